"""Natural cubic smoothing splines, in a basis where the penalty ∫f''² is diagonal."""

from collections.abc import Iterator
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from semicens.errors import DataError
from semicens.frame import Array
from semicens.record import Name, number_or
from semicens.terms.base import Criterion, Sample
from semicens.terms.curves.base import Curve, PenalisedCurve
from semicens.terms.curves.cubic import cubic_basis, integrate_twice
from semicens.terms.curves.cyclic import Cyclic, cycle_fields
from semicens.terms.curves.knots import MOST_KNOTS, Knots, interior_knots, knots_or, quantiles
from semicens.terms.curves.varying import VaryingSpec

DEFAULT_KNOTS = 50


class Smooth(PenalisedCurve):
    """The first column is the straight line, which is not penalised. `knots` includes both ends.

    The basis is a function of the knots alone. It is built from second derivatives, whose penalty is well
    conditioned however close the knots are, and then rotated to be orthogonal at the knots.
    """

    kind: str = "smooth"

    @property
    def width(self) -> int:
        return len(self.knots) - 1

    @cached_property
    def _pieces(self) -> tuple[Array, Array, Array, Array]:
        """The knots on [0, 1]; the basis's values and second derivatives there; the penalty."""
        length = self.span[1] - self.span[0]
        knots = (np.array(self.knots) - self.span[0]) / length
        gaps, count = np.diff(knots), len(knots)
        overlap = np.diag((gaps[:-1] + gaps[1:]) / 3) + np.diag(gaps[1:-1] / 6, -1) + np.diag(gaps[1:-1] / 6, 1)
        curvatures = np.zeros((count, count - 2))
        curvatures[1:-1] = np.linalg.inv(np.linalg.cholesky(overlap)).T
        values = integrate_twice(gaps, curvatures)
        lines = np.linalg.qr(np.column_stack([np.ones(count), knots]))[0]
        values -= lines @ (lines.T @ values)
        _, sizes, rotation = np.linalg.svd(values, full_matrices=False)
        # Singular vectors have arbitrary signs, and a saved model must mean the same on every machine.
        largest = np.argmax(np.abs(rotation) * (1 + 1e-4 * np.linspace(1, 0, count - 2)), axis=1)
        rotation = rotation.T * np.sign(rotation[np.arange(count - 2), largest]) * np.sqrt(count) / sizes
        return (
            knots,
            np.column_stack([knots, values @ rotation]),
            np.column_stack([np.zeros(count), curvatures @ rotation]),
            np.concatenate([[0.0], count / sizes**2 / length**3]),
        )

    def inside(self, x: Array) -> Array:
        return cubic_basis((x - self.span[0]) / (self.span[1] - self.span[0]), *self._pieces[:3])

    def end_slopes(self) -> Array:
        knots, values, curvatures, _ = self._pieces
        first, last = np.diff(knots)[[0, -1]]
        low = (values[1] - values[0]) / first - first * curvatures[1] / 6
        high = (values[-1] - values[-2]) / last + last * curvatures[-2] / 6
        return np.asarray(np.array([low, high]) / (self.span[1] - self.span[0]))

    def roughness(self) -> Array:
        return self._pieces[3]

    def flaws(self) -> Iterator[str]:
        yield from super().flaws()
        if len(self.knots) < 3 or (self.knots[0], self.knots[-1]) != self.span:
            yield "lacks the knots at its ends"


class SmoothSpec(VaryingSpec):
    """`{smooth: column}`: a penalised cubic spline, natural or cyclic."""

    kind: ClassVar[str] = "smooth"
    noun: ClassVar[str] = "a smooth curve in"
    state: ClassVar[type[Curve]] = Smooth

    column: Name = Field(alias="smooth")
    smoothing: Annotated[float | Criterion, number_or("reml", "aic", "gcv", positive=False)] | None = Field(
        None, alias="lambda"
    )
    knots: Annotated[Knots, knots_or("all", fewest=3)] | None = None
    period: Annotated[float | Literal["year"], number_or("year")] | None = None

    @property
    def _length(self) -> float | None:
        """Dates are read as years."""
        return 1.0 if self.period == "year" else self.period

    def identity(self) -> tuple[object, ...]:
        return (*super().identity(), self._length)

    def periods(self) -> dict[str, float]:
        return {} if self._length is None else {self.column: self._length}

    def bars_search(self, column: str) -> bool:
        return column == self.column and not (self.period or self.times)

    def details(self) -> list[str]:
        return [] if self.period is None else ["seasonal" if self.period == "year" else f"of period {self.period:g}"]

    def made(self, sample: Sample, x: Array, fields: dict[str, Any]) -> Curve:
        if self._length is None:
            return super().made(sample, x, fields)
        own = cycle_fields(sample, self.column, x, self._length, self.knots)
        return Cyclic.model_validate(fields | own | {"smoothing": self.smoothing, "yearly": self.period == "year"})

    def shape(self, sample: Sample, span: tuple[float, float]) -> dict[str, Any]:
        inner = self._candidates(sample, span)
        # Knots that rounding alone tells apart are one knot.
        resolution = 1e-9 * (span[1] - span[0])
        inner = inner[(inner > span[0] + resolution) & (inner < span[1] - resolution)]
        inner = inner[np.diff(inner, prepend=span[0]) > resolution]
        if not inner.size:
            raise DataError(
                f'A smooth of "{self.column}" needs at least 3 distinct knots, and its values give only 2.\n'
                "Use the column as a linear term."
            )
        return {"knots": (span[0], *inner.tolist(), span[1]), "smoothing": self.smoothing}

    def _candidates(self, sample: Sample, span: tuple[float, float]) -> Array:
        if isinstance(self.knots, tuple):
            return np.array(interior_knots(sample, self.column, self.knots, "quantile", span))
        x = sample.frame.numbers(self.column)
        distinct = np.unique(x)
        if self.knots == "all" and len(distinct) > MOST_KNOTS:
            raise DataError(
                f'"{self.column}" has {len(distinct):,} distinct values, and a smooth may have {MOST_KNOTS:,} knots.\n'
                "Give `knots` a number; more than 100 seldom changes the curve."
            )
        count = self.knots if isinstance(self.knots, int) else DEFAULT_KNOTS
        if self.knots == "all" or len(distinct) <= count:
            return distinct
        shares = np.linspace(0, 1, count)
        knots = np.unique(quantiles(x, sample.counts, shares))
        # Ties may draw every quantile to the ends.
        return knots if len(knots) > 2 else quantiles(distinct, None, shares)

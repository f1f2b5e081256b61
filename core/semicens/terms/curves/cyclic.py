"""Cyclic cubic smoothing splines: the curve, its slope and its curvature all join up after one period."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np

from semicens.errors import DataError, Notice
from semicens.frame import Array, Frame
from semicens.terms.base import Sample, Term
from semicens.terms.curves.base import PenalisedCurve
from semicens.terms.curves.cubic import cubic_basis, integrate_twice
from semicens.terms.curves.knots import MOST_KNOTS, Knots, quantiles

DEFAULT_KNOTS = 24


class Cyclic(PenalisedCurve):
    """`span` is from 0 to the period. Every column is penalised, and the penalty ∫f''² is the identity's multiple."""

    unsure_lambda: ClassVar[bool] = True

    kind: str = "cyclic"
    yearly: bool = False
    unseen: tuple[float, float] | None = None
    """A long stretch of the cycle that has no rows: where it starts, and its length."""

    @property
    def periodic(self) -> bool:
        return True

    @property
    def width(self) -> int:
        return len(self.knots) - 1

    @property
    def stem(self) -> str:
        return f"season({self.column})" if self.yearly else f"cycle({self.column}, {self.span[1]:.10g})"

    @property
    def axis(self) -> str:
        return self.column if self.yearly else f"{self.column}, modulo {self.span[1]:g}"

    @cached_property
    def _pieces(self) -> tuple[Array, Array, Array]:
        """The knots on [0, 1], from the first round to itself; the basis's values and second derivatives there."""
        knots = np.append(np.array(self.knots) - self.knots[0], self.span[1]) / self.span[1]
        gaps, count = np.diff(knots), len(self.knots)
        beside, areas = np.roll(np.diag(gaps / 6), 1, axis=1), (gaps + np.roll(gaps, 1)) / 2
        overlap = np.diag(2 * areas / 3) + beside + beside.T
        # The slope joins up if the second derivative integrates to 0. Eigenvectors would come in arbitrary pairs.
        balanced = np.eye(count)[:, 1:] - areas[1:]
        curvatures = balanced @ np.linalg.inv(np.linalg.cholesky(balanced.T @ overlap @ balanced)).T
        curvatures = np.vstack([curvatures, curvatures[0]])
        values = integrate_twice(gaps, curvatures)
        return knots, values - knots[:, None] * values[-1], curvatures

    def inside(self, x: Array) -> Array:
        return cubic_basis((x - self.knots[0]) / self.span[1] % 1, *self._pieces)

    def continued(self, x: Array) -> Array:
        return self.inside(x)

    def form(self, column: str) -> Literal["other"]:
        return "other"

    def places(self, frame: Frame) -> Array:
        return frame.numbers(self.column) % self.span[1]

    def roughness(self) -> Array:
        return np.full(self.width, self.span[1] ** -3)

    def outside(self, frame: Frame) -> Array:
        start, length = self.unseen or (0.0, 0.0)
        past, rounding = (self.places(frame) - start) % self.span[1], 1e-6 * self.span[1]
        return np.asarray(self.members(frame) & (past > rounding) & (past < length - rounding))

    def cautions(self, beside: list[Term]) -> Iterator[Notice]:
        if self.unseen and (share := self.unseen[1] / self.span[1]) > 0.5:
            yield Notice(
                "part-of-a-cycle",
                f"The rows of {self.label} cover only {1 - share:.0%} of its period of {self.span[1]:g}, so the rest "
                "of the curve is extrapolated. Check that `period` is in the column's units; dates are in years.",
            )

    def flaws(self) -> Iterator[str]:
        yield from super().flaws()
        if len(self.knots) < 3 or self.span[0] != 0 or self.knots[-1] >= self.span[1]:
            yield "needs 3 knots or more, within one period"


def _phases(x: Array, period: float) -> Array:
    """Places in the cycle. Those that rounding alone tells apart are one."""
    return np.asarray(np.round(x / period % 1, 9) % 1)


def cycle_fields(sample: Sample, column: str, x: Array, period: float, knots: Knots | None) -> dict[str, Any]:
    """`x` holds the values of the curve's own rows. Levels of `by` share the whole sample's knots."""
    phases = _phases(sample.frame.numbers(column), period)
    distinct, own = np.unique(phases), np.unique(_phases(x, period))
    needed = knots if isinstance(knots, int) else 3
    if (found := len(own) if len(own) < 3 else len(distinct)) < needed:
        advice = "Use fewer `knots`." if found >= 3 else "Check `period`; `year` is for dates. Or use a `factor`."
        raise DataError(
            f'A cyclic smooth of "{column}" needs {needed} distinct values within its period of {period:g}, one for '
            f"each knot, and has only {found}.\n{advice}"
        )
    count = knots if isinstance(knots, int) else MOST_KNOTS if knots == "all" else DEFAULT_KNOTS
    if isinstance(knots, tuple):
        placed = np.unique(_phases(np.array(knots), period))
        if len(placed) < 3:
            raise DataError(f'The knots of "{column}" give fewer than 3 places within its period.\nList more of them.')
    elif len(distinct) <= count:
        placed = distinct
    elif knots == "all":
        raise DataError(
            f'"{column}" has {len(distinct):,} distinct values, and a smooth may have {MOST_KNOTS:,} knots.\n'
            "Give `knots` a number; more than 30 seldom changes a cycle."
        )
    else:
        placed = quantiles(distinct, None, np.arange(count) / count)
    gaps = np.diff(own, append=own[0] + 1)
    second, longest = np.argsort(gaps)[-2:]
    long = gaps[longest] > max(1 / 5, 2 * gaps[second])
    unseen = (float(own[longest] * period), float(gaps[longest] * period)) if long else None
    return {"span": (0.0, period), "knots": tuple((placed * period).tolist()), "unseen": unseen}

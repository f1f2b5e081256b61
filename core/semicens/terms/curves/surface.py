"""Surfaces: the tensor product of two natural cubic splines, with a penalty along each (Wood 2006)."""

from collections.abc import Iterator
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field, PlainValidator, model_validator

from semicens.errors import DataError
from semicens.frame import Array, Frame, Use
from semicens.record import Name, is_count, is_number
from semicens.terms.base import Penalty, Sample, Term, TermSpec, column_means
from semicens.terms.curves.base import Flexible
from semicens.terms.curves.knots import quantiles
from semicens.terms.curves.smooth import Smooth

GRID_POINTS = 41
"""Along each column, for tables, plots and the map of where the rows are."""
_REACH = 4
"""A place is near a row within this many steps of that grid: a tenth of each column's range."""
_MOST_KNOTS = 50


def _nodes(margins: tuple[Smooth, Smooth], frame: Frame) -> tuple[Array, ...]:
    """The point of the grid that is nearest to each row."""
    shares = (np.interp(frame.numbers(margin.column), margin.span, (0, GRID_POINTS - 1)) for margin in margins)
    return tuple(np.rint(share).astype(np.intp) for share in shares)


def _near(margins: tuple[Smooth, Smooth], frame: Frame) -> tuple[str, ...]:
    occupied, steps = np.zeros((GRID_POINTS, GRID_POINTS), dtype=bool), np.arange(-_REACH, _REACH + 1)
    occupied[_nodes(margins, frame)] = True
    disc = np.hypot(steps, steps[:, None]) <= _REACH
    near = (sliding_window_view(np.pad(occupied, _REACH), disc.shape) & disc).any(axis=(2, 3))
    return tuple("".join(line) for line in np.where(near, "#", "."))


def _orthonormal(margin: Smooth, x: Array) -> Array:
    """A constant, a line and the smooth's bends, orthonormal over its knots. Both penalties are then diagonal."""
    basis, knots = np.column_stack([np.ones(len(x)), margin.continued(x)]), np.array(margin.knots)
    basis[:, 1] = (x - knots.mean()) / knots.std()
    return basis


class Surface(Flexible):
    """Each penalty is the squared curvature along one column, rescaled to [0, 1], averaged over the other's knots."""

    unsure_lambda: ClassVar[bool] = True

    kind: str = "surface"
    margins: tuple[Smooth, Smooth]
    near: tuple[str, ...]
    """A line for each of the grid's values of the first column, with `#` where a row is near."""

    @property
    def label(self) -> str:
        return f"surface({self.column})"

    @property
    def names(self) -> list[str]:
        count = len(self.margins[0].knots) * len(self.margins[1].knots)
        return [f"{self.label}[{index}]" for index in range(1, count)]

    def uses(self) -> dict[str, Use]:
        return {margin.column: "number" for margin in self.margins}

    def listed_knots(self) -> list[tuple[float, ...]]:
        return [margin.knots for margin in self.margins]

    def basis(self, frame: Frame) -> Array:
        first, second = (_orthonormal(margin, frame.numbers(margin.column)).T for margin in self.margins)
        return np.asarray(first[:, None] * second).reshape(len(first) * len(second), len(frame))[1:].T

    def centred(self, basis: Array, sample: Sample, out: Array) -> Self:
        centre = column_means(basis, sample.weights)
        np.subtract(basis, centre, out=out)
        return self.model_copy(update={"centre": tuple(centre.tolist())})

    def penalties(self) -> list[Penalty]:
        bends = (np.append(0.0, margin.roughness() * np.ptp(margin.span) ** 3) for margin in self.margins)
        pairs = zip(np.meshgrid(*bends, indexing="ij"), self.margins, strict=True)
        return [Penalty(diagonal.ravel()[1:], margin.smoothing) for diagonal, margin in pairs]

    def stating(self, lambdas: list[float], factor: float) -> Self:
        margins = tuple(margin.stating([each], factor) for margin, each in zip(self.margins, lambdas, strict=True))
        return self.model_copy(update={"margins": margins})

    def grid(self) -> Frame:
        """Evenly spaced places over both columns' ranges. The second column changes fastest."""
        axes = np.meshgrid(*(np.linspace(*margin.span, GRID_POINTS) for margin in self.margins), indexing="ij")
        return Frame(dict(zip(self.uses(), map(np.ravel, axes), strict=True)), np.arange(1, GRID_POINTS**2 + 1))

    @cached_property
    def _far(self) -> Array:
        return np.asarray(np.array([list(line) for line in self.near]) != "#")

    def outside(self, frame: Frame) -> Array:
        first, second = self.margins
        return np.asarray(first.outside(frame) | second.outside(frame) | self._far[_nodes(self.margins, frame)])

    def difference_step(self, column: str, x: Array) -> float:
        return next(margin for margin in self.margins if margin.column == column).difference_step(column, x)

    def why_collinear(self, frame: Frame, others: str | None) -> str:
        if others is None:
            return (
                "has more coefficients than the places of its rows can support: they lie along a line or a curve, or "
                "leave part of the plane empty.\nUse fewer `knots`, a `lambda` above 0, or a `smooth` of one column."
            )
        return (
            f"is collinear with {others}. A surface includes the main effects of both its columns.\n"
            "Take out the term that repeats one."
        )

    def flaws(self) -> Iterator[str]:
        yield from (flaw for margin in self.margins for flaw in margin.flaws())
        if len(self.uses()) < 2 or [len(line) for line in self.near] != [GRID_POINTS] * GRID_POINTS:
            yield "needs two columns, and a map of its rows"
        yield from super().flaws()


def _one_or_two(is_valid: Any, wanted: str, schema: Any) -> PlainValidator:
    """A validator for one value for both margins, or a list with one for each."""

    def check(value: Any) -> Any:
        pair = isinstance(value, list | tuple) and len(value) == 2
        if not all(map(is_valid, value if pair else [value])):
            raise ValueError(f"expected {wanted}, or a list of two of them")
        return tuple(value) if pair else value

    return PlainValidator(check, json_schema_input_type=schema | list[schema])


class SurfaceSpec(TermSpec):
    """`{surface: [column, column]}`."""

    kind: ClassVar[str] = "surface"
    estimators: ClassVar[tuple[str, ...]] = ("likelihood",)
    tables: ClassVar[tuple[str, ...]] = ("surfaces",)

    columns: tuple[Name, ...] = Field(alias="surface", min_length=2, max_length=2)
    knots: Annotated[
        Any,
        _one_or_two(lambda k: is_count(k) and 3 <= k <= _MOST_KNOTS, f"a count of knots from 3 to {_MOST_KNOTS}", int),
    ] = 5
    smoothing: Annotated[
        Any,
        _one_or_two(
            lambda value: value == "reml" or (is_number(value) and value >= 0),
            "a non-negative number or reml",
            float | Literal["reml"],
        ),
    ] = Field("reml", alias="lambda")

    @model_validator(mode="after")
    def _columns_differ(self) -> Self:
        if len(set(self.columns)) < 2:
            raise ValueError("a surface needs two different columns; for one, use `smooth`")
        return self

    def uses(self) -> dict[str, Use]:
        return dict.fromkeys(self.columns, "either")

    def bars_search(self, column: str) -> bool:
        return column in self.columns

    def phrase(self) -> str:
        return "a surface in " + " and ".join(self.columns)

    def build(self, sample: Sample) -> list[Term]:
        counts, settings = (each if isinstance(each, tuple) else (each, each) for each in (self.knots, self.smoothing))
        first, second = (_margin(sample, *each) for each in zip(self.columns, counts, settings, strict=True))
        near = _near((first, second), sample.frame)
        return [Surface(column=", ".join(self.columns), margins=(first, second), near=near)]


def _margin(sample: Sample, column: str, count: int, smoothing: Any) -> Smooth:
    if sample.frame.is_text(column) or column in sample.factors:
        raise DataError(
            f'A surface needs two numeric columns, and "{column}" is a factor.\n'
            f"For a curve at each of its levels, use `smooth` with `by: {column}`."
        )
    x, shares = sample.frame.numbers(column), np.linspace(0, 1, count)
    distinct = np.unique(x)
    # Values that rounding alone tells apart are one value.
    resolution = 1e-9 * np.ptp(distinct)
    distinct = distinct[np.diff(distinct, append=np.inf) > resolution]
    if len(distinct) < count:
        advice = "Use fewer `knots` for it." if len(distinct) >= 3 else "Use it in `by` or `times` of a `smooth`."
        raise DataError(
            f'The surface has {count} knots in "{column}", which has too few distinct values ({len(distinct)}).\n'
            + advice
        )
    knots = quantiles(x, sample.counts, shares)
    if np.diff(knots).min() <= resolution:
        knots = quantiles(distinct, None, shares)
    span = (float(x.min()), float(x.max()))
    return Smooth(column=column, span=span, knots=(span[0], *knots[1:-1].tolist(), span[1]), smoothing=smoothing)

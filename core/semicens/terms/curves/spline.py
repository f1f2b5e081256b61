"""Regression B-splines, optionally monotone."""

from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from semicens.errors import counted
from semicens.frame import Array
from semicens.record import Count, Name
from semicens.terms.base import Direction, Sample
from semicens.terms.curves.base import Curve
from semicens.terms.curves.knots import RULES, Knots, Placement, interior_knots, knots_or
from semicens.terms.curves.varying import VaryingSpec


def b_splines(x: Array, knots: tuple[float, ...], span: tuple[float, float], degree: int) -> Array:
    """Every B-spline at points within `span`, by de Boor's recurrence.

    SciPy has this too, but importing it takes longer than most fits.
    """
    padded = np.concatenate([[span[0]] * degree, knots, [span[1]] * degree])
    basis = np.zeros((len(knots) + degree + 1, len(x)))
    # Comparing beats a binary search, whose branches cannot be predicted, until there are many knots.
    if len(knots) < 16:
        piece = np.add.reduce((x >= np.array(knots)[:, None]).view(np.uint8), dtype=np.uint8).astype(np.intp)
    else:
        piece = np.searchsorted(knots, x, side="right")
    left = [x - padded[degree - 1 - step :].take(piece, mode="clip") for step in range(degree)]
    right = [padded[degree + step :].take(piece, mode="clip") - x for step in range(degree)]
    values: list[Any] = [1.0]
    for order in range(degree):
        carried: Any = None
        for index in range(order + 1):
            share = right[index] + left[order - index]
            np.divide(values[index], share, out=share)
            values[index] = right[index] * share
            if index:
                values[index] += carried
            carried = np.multiply(left[order - index], share, out=share)
        values.append(carried)
    position = piece * len(x) + np.arange(len(x))
    for index, value in enumerate(values):
        basis.ravel()[index * len(x) :][position] = value
    return basis.T


class Spline(Curve):
    """The first B-spline is left out, so each coefficient is a difference from the first."""

    kind: str = "spline"
    degree: int
    monotone: Direction | None = None

    @property
    def width(self) -> int:
        return len(self.knots) + self.degree

    def inside(self, x: Array) -> Array:
        return b_splines(x, self.knots, self.span, self.degree)[:, 1:]

    def end_slopes(self) -> Array:
        breaks = [self.span[0], *self.knots, self.span[1]]
        slopes = np.zeros((2, self.width + 1))
        slopes[0, :2] = np.array([-1, 1]) * self.degree / (breaks[1] - breaks[0])
        slopes[1, -2:] = np.array([-1, 1]) * self.degree / (breaks[-1] - breaks[-2])
        return slopes[:, 1:]

    @property
    def direction(self) -> Direction | None:
        return self.monotone

    @property
    def rigid(self) -> bool:
        return self.monotone is None

    def features(self) -> list[str]:
        name = repr(self.column) + (f" where {self.level!r}" if self.by else "")
        powers = [f"{name} power {power + 1}" for power in range(self.degree)]
        return [*powers, *(f"{name} knot {knot:.12g} of degree {self.degree}" for knot in self.knots)]

    def vertices(self) -> Array | None:
        return None if self.by else np.eye(self.width + 1)[:, 1:] - np.array(self.centre)

    def constraints(self) -> Array | None:
        if self.monotone is None:
            return None
        rises = np.eye(self.width) - np.eye(self.width, k=-1)
        return rises if self.monotone == "increasing" else -rises


class SplineSpec(VaryingSpec):
    """`{spline: column}`: a regression spline, with no penalty."""

    kind: ClassVar[str] = "spline"
    noun: ClassVar[str] = "a spline in"
    state: ClassVar[type[Curve]] = Spline

    column: Name = Field(alias="spline")
    knots: Annotated[Knots, knots_or(*RULES)] = "fifth-root"
    degree: Annotated[Count, Field(ge=1, le=5)] = 3
    placement: Placement = "quantile"
    monotone: Direction | None = None

    @model_validator(mode="after")
    def _listed_knots_have_no_placement(self) -> Self:
        if isinstance(self.knots, tuple) and "placement" in self.model_fields_set:
            raise ValueError("`placement` has no effect on a list of knots; leave one of them out")
        return self

    def searched_knots(self) -> tuple[str, str]:
        return self.column, self.placement

    def bars_search(self, column: str) -> bool:
        return False

    def details(self) -> list[str]:
        return list(filter(None, [counted(self.knots, "knot") if isinstance(self.knots, int) else "", self.monotone]))

    def shape(self, sample: Sample, span: tuple[float, float]) -> dict[str, Any]:
        knots = interior_knots(sample, self.column, self.knots, self.placement, span)
        return {"knots": knots, "degree": self.degree, "monotone": self.monotone}

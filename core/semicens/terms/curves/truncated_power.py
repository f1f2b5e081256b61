"""Penalised splines in the truncated-power basis (Aydin and Yilmaz 2018)."""

from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from semicens.frame import Array
from semicens.record import Count, Name, number_or
from semicens.terms.base import Criterion, Sample
from semicens.terms.curves.base import Curve, CurveSpec, PenalisedCurve
from semicens.terms.curves.knots import RULES, Knots, interior_knots, knots_or


class TruncatedPower(PenalisedCurve):
    """Powers of the distance from the middle of `span`, then one penalised (x - knot)₊^degree for each knot."""

    kind: str = "truncated_power"
    degree: int

    @property
    def width(self) -> int:
        return self.degree + len(self.knots)

    def inside(self, x: Array) -> Array:
        basis = np.empty((self.width, len(x)))
        basis[: self.degree] = (x - sum(self.span) / 2) ** np.arange(1, self.degree + 1)[:, None]
        pieces = basis[self.degree :]
        np.subtract(x, np.array(self.knots)[:, None], out=pieces)
        np.maximum(pieces, 0, out=pieces)
        pieces **= self.degree
        return basis.T

    def end_slopes(self) -> Array:
        ends, powers = np.array(self.span)[:, None], np.arange(1, self.degree + 1)
        past = ends - np.array(self.knots)
        polynomial = powers * (ends - sum(self.span) / 2) ** (powers - 1)
        return np.hstack([polynomial, (past > 0) * self.degree * past ** (self.degree - 1)])

    def roughness(self) -> Array:
        return np.concatenate([np.zeros(self.degree), np.ones(len(self.knots))])


class TruncatedPowerSpec(CurveSpec):
    """`{truncated_power: column}`: a polynomial with penalised bends."""

    kind: ClassVar[str] = "truncated_power"
    noun: ClassVar[str] = "a penalised spline in"
    state: ClassVar[type[Curve]] = TruncatedPower

    column: Name = Field(alias="truncated_power")
    degree: Annotated[Count, Field(ge=1, le=3)] = 2
    knots: Annotated[Knots, knots_or(*RULES, fewest=1)] | None = None
    smoothing: Annotated[float | Criterion, number_or("reml", "aic", "gcv", positive=False)] | None = Field(
        None, alias="lambda"
    )

    def shape(self, sample: Sample, span: tuple[float, float]) -> dict[str, Any]:
        knots = self.knots
        if knots is None:
            knots = max(1, min(len(np.unique(sample.frame.numbers(self.column))) // 4, 35))
        placed = interior_knots(sample, self.column, knots, "quantile", span)
        return {"knots": placed, "degree": self.degree, "smoothing": self.smoothing}

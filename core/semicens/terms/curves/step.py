"""Monotone step functions. The fit decides where they step."""

from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from semicens.frame import Array
from semicens.record import Name
from semicens.terms.base import Direction, Sample
from semicens.terms.curves.base import Curve, CurveSpec


class Step(Curve):
    """Each knot is the first value of a new level, and its coefficient is the jump there."""

    comparable: ClassVar[bool] = False
    stepped: ClassVar[bool] = True
    knotted: ClassVar[bool] = False

    kind: str = "step"
    monotone: Direction

    @property
    def width(self) -> int:
        return len(self.knots)

    def inside(self, x: Array) -> Array:
        return np.asarray(x >= np.array(self.knots)[:, None], dtype=float).T

    @property
    def direction(self) -> Direction | None:
        return self.monotone

    def vertices(self) -> Array | None:
        return None if self.by else np.tri(self.width + 1)[:, 1:] - np.array(self.centre)

    def constraints(self) -> Array:
        return np.eye(self.width) * (1 if self.monotone == "increasing" else -1)


class StepSpec(CurveSpec):
    """`{step: column}`: a monotone step function."""

    kind: ClassVar[str] = "step"
    noun: ClassVar[str] = "a step function of"
    state: ClassVar[type[Curve]] = Step
    estimators: ClassVar[tuple[str, ...]] = ("likelihood",)

    column: Name = Field(alias="step")
    monotone: Direction

    def details(self) -> list[str]:
        return [self.monotone]

    def shape(self, sample: Sample, span: tuple[float, float]) -> dict[str, Any]:
        return {"monotone": self.monotone}

"""What curves in one numeric column share: centring, straight continuation, and one curve for each level."""

from abc import abstractmethod
from typing import Any, ClassVar, Literal, Self, TypeAlias

import numpy as np

from semicens.errors import DataError
from semicens.frame import Array, Frame, Use
from semicens.record import Name
from semicens.terms.base import Criterion, Sample, Term, TermSpec, column_means
from semicens.terms.factor import FactorSpec

Direction: TypeAlias = Literal["increasing", "decreasing"]


def _uses(column: str, by: str | None) -> dict[str, Use]:
    return {column: "number"} if by is None else {column: "number", by: "label"}


class Curve(Term):
    span: tuple[float, float]
    knots: tuple[float, ...] = ()
    by: str | None = None
    level: str | None = None
    """With `by`, the curve is zero on the rows of every other level."""

    @abstractmethod
    def inside(self, x: Array) -> Array:
        """The basis at points within `span`."""

    @abstractmethod
    def end_slopes(self) -> Array:
        """The basis's derivatives at the two ends of `span`, as two rows."""

    @property
    @abstractmethod
    def width(self) -> int:
        """The number of coefficients."""

    @property
    def label(self) -> str:
        return f"{self.kind}({self.column})" + (f":{self.by}={self.level}" if self.by else "")

    @property
    def names(self) -> list[str]:
        return [f"{self.label}[{index + 1}]" for index in range(self.width)]

    def uses(self) -> dict[str, Use]:
        return _uses(self.column, self.by)

    def at(self, x: Array) -> Array:
        """The centred basis at any points."""
        return np.asarray(self._continued(x) - (self.centre or 0.0))

    def members(self, frame: Frame) -> Array:
        """The rows that the curve applies to."""
        if self.by is None:
            return np.ones(len(frame), dtype=bool)
        labels = frame.labels(self.by)
        return np.array([level == self.level for level in labels.levels], dtype=bool)[labels.codes]

    def basis(self, frame: Frame) -> Array:
        return self._continued(frame.numbers(self.column))

    def matrix(self, frame: Frame) -> Array:
        matrix = self.at(frame.numbers(self.column))
        return matrix * self.members(frame)[:, None] if self.by else matrix

    def centred(self, basis: Array, sample: Sample, out: Array) -> Self:
        weights = sample.weights
        if self.by:
            members = self.members(sample.frame)
            weights = members * (1.0 if weights is None else weights)
        centre = column_means(basis, weights)
        np.subtract(basis, centre, out=out)
        if self.by:
            out *= members[:, None]
        return self.model_copy(update={"centre": tuple(centre.tolist())})

    def outside(self, frame: Frame) -> Array:
        x = frame.numbers(self.column)
        return self.members(frame) & ((x < self.span[0]) | (x > self.span[1]))

    def _continued(self, x: Array) -> Array:
        within = np.clip(x, *self.span)
        basis = self.inside(within)
        beyond = np.flatnonzero(x != within)
        if beyond.size:
            distance = (x - within)[beyond]
            basis[beyond] += distance[:, None] * self.end_slopes()[(distance > 0).astype(int)]
        return basis


class PenalisedCurve(Curve):
    smoothing: float | Criterion | None
    """λ, or the criterion that chooses it; None for the estimator's own default."""

    @abstractmethod
    def penalty(self) -> Array: ...


class CurveSpec(TermSpec):
    """Subclasses give `column` the alias that is their kind."""

    state: ClassVar[type[Curve]]

    column: Name
    by: Name | None = None

    @abstractmethod
    def shape(self, sample: Sample, span: tuple[float, float]) -> dict[str, Any]:
        """The state's own fields, for a curve over `span`. Levels of `by` share the whole sample's knots."""

    def uses(self) -> dict[str, Use]:
        return _uses(self.column, self.by)

    def implied(self) -> list[TermSpec]:
        # Each curve is centred, so the levels need their own means.
        return [FactorSpec(factor=self.by)] if self.by else []

    def build(self, sample: Sample) -> list[Term]:
        x = sample.frame.numbers(self.column)
        if self.by is None:
            return [self._curve(sample, x, None)]
        labels = sample.frame.labels(self.by)
        return [self._curve(sample, x[labels.codes == labels.levels.index(at)], at) for at in labels.present()]

    def _curve(self, sample: Sample, x: Array, level: str | None) -> Curve:
        span = (float(x.min()), float(x.max()))
        if span[0] == span[1]:
            rows = f'row of level "{level}" of "{self.by}"' if self.by else "row used"
            raise DataError(
                f'Column "{self.column}" is constant: it is {span[0]:g} in every {rows}.\n'
                f"A {self.kind} needs several distinct values, so take the term out of the model."
            )
        fields = {"column": self.column, "span": span, "by": self.by, "level": level}
        return self.state.model_validate(fields | self.shape(sample, span))

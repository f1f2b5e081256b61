"""What curves in one numeric column share: centring, straight continuation, and one curve for each level."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar, Self

import numpy as np

from semicens.errors import DataError, counted
from semicens.frame import Array, Frame, Use
from semicens.record import Name
from semicens.terms.base import NO_CONSTRAINTS, Criterion, Direction, Penalty, Sample, Term, TermSpec, column_means
from semicens.terms.factor import FactorSpec


def _uses(column: str, by: str | None) -> dict[str, Use]:
    return {column: "number"} if by is None else {column: "number", by: "label"}


class Flexible(Term):
    """A curve or a surface: a function that is tabulated and drawn, whose coefficients mean something only together."""

    flexible: ClassVar[bool] = True
    unsure_lambda: ClassVar[bool] = False
    """Whether its band allows for the choice of λ, which may smooth a weak effect away altogether."""

    @abstractmethod
    def listed_knots(self) -> tuple[float, ...] | list[tuple[float, ...]]:
        """Its knots, or those along each of its columns."""

    def tuning(self) -> list[float | str | None]:
        """Each setting that governs how smooth it is: a number, a criterion, or None for the default criterion."""
        return [penalty.setting for penalty in self.penalties()]

    def stating(self, lambdas: list[float], factor: float) -> Self:
        """The same term with its smoothing stated: `factor` times each penalty's λ, or the like in a bandwidth."""
        return self


class Curve(Flexible):
    """A function of one numeric column, which goes on as a straight line beyond `span`."""

    comparable: ClassVar[bool] = True
    """Whether its coefficients mean the same in a refit to other rows."""
    local: ClassVar[bool] = False
    """Whether its coefficients are local means, which a bandwidth smooths, and not those of least squares."""
    additive: ClassVar[bool] = True
    """Whether its height is what it adds to the predictor."""
    knotted: ClassVar[bool] = True
    """Whether its knots are the joins of its pieces, and so worth drawing."""

    span: tuple[float, float]
    knots: tuple[float, ...] = ()
    by: str | None = None
    level: str | None = None
    """With `by`, the curve is zero on the rows of every other level."""

    @abstractmethod
    def inside(self, x: Array) -> Array:
        """The basis at points within `span`."""

    def end_slopes(self) -> Array:
        """The slopes with which the basis goes on from the two ends of `span`, as two rows."""
        return np.zeros((2, self.width))

    @property
    def periodic(self) -> bool:
        """Whether it goes round a cycle."""
        return False

    @property
    @abstractmethod
    def width(self) -> int:
        """The number of coefficients."""

    @property
    def label(self) -> str:
        return self.stem + (f":{self.by}={self.level}" if self.by else "")

    @property
    def stem(self) -> str:
        """The label that the levels of `by` share."""
        return f"{self.kind}({self.column})"

    @property
    def meaning(self) -> str:
        """What its height is, for an axis."""
        return "effect"

    @property
    def axis(self) -> str:
        """What its `places` are."""
        return self.column

    @property
    def rigid(self) -> bool:
        """Whether its knots alone limit how closely it follows the data."""
        return False

    def listed_knots(self) -> tuple[float, ...]:
        return self.knots

    def places(self, frame: Frame) -> Array:
        """Where the rows lie along `span`."""
        return frame.numbers(self.column)

    @property
    def names(self) -> list[str]:
        return [f"{self.label}[{index + 1}]" for index in range(self.width)]

    def uses(self) -> dict[str, Use]:
        return _uses(self.column, self.by)

    def at(self, x: Array) -> Array:
        """The centred basis at any points."""
        return np.asarray(self.continued(x) - (self.centre or 0.0))

    @property
    def siblings(self) -> str | None:
        # Curves without a penalty are narrow, and only dense columns can be fitted in a stack.
        return f"{self.stem}:{self.by}" if self.by and self.penalties() else None

    def members(self, frame: Frame) -> Array:
        if self.by is None:
            return super().members(frame)
        labels = frame.labels(self.by)
        return np.array([level == self.level for level in labels.levels], dtype=bool)[labels.codes]

    def basis(self, frame: Frame) -> Array:
        return self.continued(frame.numbers(self.column))

    def matrix(self, frame: Frame) -> Array:
        x = frame.numbers(self.column)
        if self.by is None:
            return self.at(x)
        matrix, members = np.zeros((len(x), self.width)), self.members(frame)
        matrix[members] = self.at(x[members])
        return matrix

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

    @property
    def direction(self) -> Direction | None:
        """The way that it is held to go."""
        return None

    def difference_step(self, column: str, x: Array) -> float:
        gaps = np.diff(np.union1d(self.knots, self.span))
        return float(max(1e-5 * gaps.min(), 1e-8 * gaps.sum(), 1e-12 * np.abs(x).max()))

    def why_collinear(self, frame: Frame, others: str | None) -> str:
        if others is not None:
            return super().why_collinear(frame, others)
        distinct = len(np.unique(frame.numbers(self.column)[self.members(frame)]))
        return (
            f'has {counted(self.width, "coefficient")}, but "{self.column}" has too few distinct values '
            f"({distinct:,} in all) between its knots to estimate them.\nUse fewer knots or a lower degree."
        )

    def flaws(self) -> Iterator[str]:
        knots, (low, high) = np.array(self.knots), self.span
        if not 1 <= getattr(self, "degree", 1) <= 5:
            yield "has an impossible degree"
        if low >= high or (np.diff(knots) <= 0).any() or (knots < low).any() or (knots > high).any():
            yield "has knots that are out of order, or outside its range"
        if (self.by is None) != (self.level is None):
            yield "needs both `by` and `level`, or neither"
        yield from super().flaws()

    def continued(self, x: Array) -> Array:
        """The basis at any points, before centring."""
        within = np.clip(x, *self.span)
        basis = self.inside(within)
        beyond = np.flatnonzero(x != within)
        if beyond.size:
            distance = (x - within)[beyond]
            basis[beyond] += distance[:, None] * self.end_slopes()[(distance > 0).astype(int)]
        return basis


class PenalisedCurve(Curve):
    """A curve with one penalty on its roughness."""

    smoothing: float | Criterion | None

    @abstractmethod
    def roughness(self) -> Array:
        """The diagonal of its one penalty."""

    def penalties(self) -> list[Penalty]:
        return [Penalty(self.roughness(), self.smoothing)]

    def stating(self, lambdas: list[float], factor: float) -> Self:
        return self.model_copy(update={"smoothing": factor * lambdas[0]})


class CurveSpec(TermSpec):
    """Subclasses give `column` the alias that is their kind."""

    state: ClassVar[type[Curve]]
    noun: ClassVar[str] = "a curve in"

    column: Name
    by: Name | None = None

    @abstractmethod
    def shape(self, sample: Sample, span: tuple[float, float]) -> dict[str, Any]:
        """The state's own fields, for a curve over `span`. Levels of `by` share the whole sample's knots."""

    def uses(self) -> dict[str, Use]:
        return _uses(self.column, self.by)

    def details(self) -> list[str]:
        """What `phrase` says in brackets."""
        return []

    def phrase(self) -> str:
        details = self.details()
        if self.by:
            details = [*details, f"one for each {self.by}"]
        words = f"{self.noun} {self.column}"
        return f"{words} ({', '.join(details)})" if details else words

    def identity(self) -> tuple[object, ...]:
        return (self.kind, self.column, self.by)

    def objections(self, estimator: str) -> Iterator[tuple[str, str]]:
        synthetic, criterion = estimator == "synthetic", getattr(self, "smoothing", None)
        if synthetic and getattr(self, "monotone", None):
            yield "monotone", NO_CONSTRAINTS
        if synthetic and criterion in ("reml", "aic"):
            yield "lambda", f"{criterion} needs a likelihood. Use gcv or a number, or `estimator: likelihood`."
        elif not synthetic and criterion == "gcv":
            yield "lambda", "gcv is for least squares (`estimator: synthetic`). Use reml, aic or a number."
        if self.by == self.column:
            yield "by", f'"{self.by}" is the curve\'s own column. `by` takes a factor.'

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
            remedy = "merge that level with another, or filter it out" if self.by else "take the term out of the model"
            raise DataError(
                f'Column "{self.column}" is constant: it is {span[0]:g} in every {rows}.\n'
                f"A {self.kind} needs several distinct values, so {remedy}."
            )
        return self.made(sample, x, {"column": self.column, "span": span, "by": self.by, "level": level})

    def made(self, sample: Sample, x: Array, fields: dict[str, Any]) -> Curve:
        """One curve, from its own rows' values and the fields that every curve has."""
        return self.state.model_validate(fields | self.shape(sample, fields["span"]))

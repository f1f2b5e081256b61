"""What every kind of term provides: options that build it, and saved state that evaluates it."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal, NamedTuple, Self, TypeAlias

import numpy as np

from semicens.errors import Notice
from semicens.frame import Array, Frame, Labels, Use
from semicens.numerics.design import Design, Indicators
from semicens.record import Record

Criterion: TypeAlias = Literal["reml", "aic", "gcv"]
Direction: TypeAlias = Literal["increasing", "decreasing"]

MOST_COEFFICIENTS = 3000
NO_CONSTRAINTS = "synthetic least squares has no constraints. Leave it out, or use `estimator: likelihood`."

_SAVED_KINDS: dict[str, type["Term"]] = {}


@dataclass(frozen=True)
class Sample:
    """The rows that a term is built from."""

    frame: Frame
    weights: Array | None = None
    counts: Array | None = None
    """Frequency weights: knots are placed as if the rows were repeated."""
    intercept: bool = True
    """Whether the block has an intercept, or an earlier factor that stands in for one."""
    factors: Mapping[str, "TermSpec"] = field(default_factory=dict)
    """The block's `factor` terms, by column."""
    clusters: Array | None = None
    earlier: tuple["Term", ...] = ()
    """The block's terms that have been built."""
    covariates: tuple[str, ...] = ()
    """The columns that the whole model's terms read."""

    def size(self, column: str) -> int:
        """How many observations speak of a column. The rows of a cluster that share a value count once."""
        if self.clusters is not None:
            values = np.unique(self.frame.numbers(column), return_inverse=True)[1]
            return len(np.unique(values * (self.clusters.max() + 1) + self.clusters))
        return len(self.frame) if self.counts is None else int(self.counts.sum())


class Penalty(NamedTuple):
    """λ times β' diag(diagonal) β."""

    diagonal: Array
    setting: float | Criterion | None
    """λ, or the criterion that chooses it; None for the estimator's own default."""


def column_means(matrix: Array, weights: Array | None) -> Array:
    return np.asarray(np.add.reduce(matrix) / len(matrix) if weights is None else weights @ matrix / weights.sum())


class Term(Record):
    """A term as built from data. Its fields are plain JSON, and they alone evaluate it on new rows."""

    flexible: ClassVar[bool] = False
    """Whether its coefficients mean something only together, as a curve's do. It then stays centred."""
    stepped: ClassVar[bool] = False
    """Whether it moves by jumps that the fit places. It then has no slope, and always lies on a boundary."""
    plain: ClassVar[bool] = False
    """Whether it is one column's straight line or levels."""

    kind: str
    column: str
    centre: tuple[float, ...] = ()
    """Subtracted from the columns; empty if they are left as they are."""

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        """A public subclass that names its `kind` can be read from a saved model."""
        if isinstance(kind := cls.model_fields["kind"].default, str) and not cls.__name__.startswith("_"):
            _SAVED_KINDS.setdefault(kind, cls)

    @property
    def label(self) -> str:
        return self.column

    @property
    @abstractmethod
    def names(self) -> list[str]:
        """One name for each coefficient."""

    @abstractmethod
    def basis(self, frame: Frame) -> Array | Indicators:
        """The columns before centring, rows by coefficients. The frame has no missing values."""

    def uses(self) -> dict[str, Use]:
        return {self.column: "number"}

    def matrix(self, frame: Frame) -> Array:
        basis = self.basis(frame)
        if isinstance(basis, Indicators):
            return basis.dense()
        return basis - np.array(self.centre) if self.centre else basis

    def times(self, frame: Frame, coefficients: Array) -> Array:
        """`matrix` times the coefficients, a run of rows at a time."""
        runs = (frame.take(slice(start, start + 8192)) for start in range(0, max(len(frame), 1), 8192))
        return np.concatenate([self.matrix(run) @ coefficients for run in runs])

    def centred(self, basis: Array, sample: Sample, out: Array) -> Self:
        """Choose the centre, and write the centred columns to `out`.

        For plain columns this only conditions the problem: the reported intercept undoes it.
        """
        if not sample.intercept:
            out[:] = basis
            return self
        centre = column_means(basis, sample.weights)
        np.subtract(basis, centre, out=out)
        return self.model_copy(update={"centre": tuple(centre.tolist())})

    @property
    def siblings(self) -> str | None:
        """A name that it shares with the terms beside it, if their `members` divide the rows between them."""
        return None

    def members(self, frame: Frame) -> Array:
        """The rows that it applies to. Its columns are 0 in the others."""
        return np.ones(len(frame), dtype=bool)

    def offset(self, frame: Frame) -> Array | None:
        """A known part of the predictor."""
        return None

    def penalties(self) -> list[Penalty]:
        return []

    def constraints(self) -> Array | None:
        """A matrix A such that the coefficients must satisfy Aβ ≥ 0."""
        return None

    def vertices(self) -> Array | None:
        """One more row than there are coefficients, such that each row of `matrix` is a weighted mean of them."""
        return None

    def outside(self, frame: Frame) -> Array:
        """Which rows lie beyond the values that the term was built from."""
        return np.zeros(len(frame), dtype=bool)

    def form(self, column: str) -> Literal["line", "curve", "other"]:
        """What it makes of one of its numeric columns. A curve includes the straight line."""
        return "curve" if self.flexible else "line"

    @property
    def holds_intercept(self) -> bool:
        """Whether its columns add up to 1, so that it stands in for the intercept."""
        return False

    def design(self, frame: Frame) -> Design:
        """`matrix` and `offset`, in the form that is cheapest to multiply."""
        return replace(Design.of(self.matrix(frame)), offset=self.offset(frame))

    def slopes(self, frame: Frame, column: str) -> Design:
        """The derivatives of `design` in one of its numeric columns."""
        x = frame.numbers(column)
        step = self.difference_step(column, x)
        up, down = (self.design(frame.having({column: x + shift})) for shift in (step, -step))
        width = (x + step) - (x - step)
        offset = None if up.offset is None or down.offset is None else (up.offset - down.offset) / width
        return replace(up, dense=(up.dense - down.dense) / width, offset=offset)

    def difference_step(self, column: str, x: Array) -> float:
        return 1e-5 * float(np.abs(x).max() or 1.0)

    def known_levels(self) -> dict[str, tuple[str, ...]]:
        """The levels of each column that it takes as a factor, the reference level first."""
        return {}

    def groups(self, frame: Frame) -> Labels | None:
        """The classes of rows, if all that it does is to give each class a value of its own."""
        return None

    def gives_level_means(self, frame: Frame) -> bool:
        """Whether it does the work of a factor of its column, beside an intercept."""
        return False

    def features(self) -> list[str]:
        """A model spans another if it has all of the other's features."""
        return [f"{self.kind} {self.label!r}"]

    def why_collinear(self, frame: Frame, others: str | None) -> str:
        """What follows its name in the error. `others` names the other terms' columns that explain one of its own."""
        if others is None:
            return "is constant in the rows used, so its effect cannot be estimated.\nTake it out of the model."
        return (
            f"is collinear with {others}: one can be computed from the rest, or all but, so their effects cannot be "
            "told apart.\nTake one of them out of the model. If they are powers of a column that lies far from 0, "
            "as a year does, centre it first: subtract a typical value in `derive`."
        )

    def cautions(self, beside: list["Term"]) -> Iterator[Notice]:
        """What a user should know about it, given all the terms of its block."""
        yield from ()

    def flaws(self) -> Iterator[str]:
        """What is wrong with saved state that has the right fields."""
        if len(self.centre) not in (0, len(self.names)):
            yield f"has {len(self.centre)} centres for {len(self.names)} coefficients"


def saved_term(state: Any) -> Any:
    """A validator for a term of any kind."""
    if isinstance(state, Term):
        return state
    if not isinstance(state, dict) or not isinstance(state.get("kind"), str) or state["kind"] not in _SAVED_KINDS:
        raise ValueError("not a known kind of term")
    return _SAVED_KINDS[state["kind"]].model_validate(state)


class TermSpec(Record):
    """A term as the spec states it. The key `kind` holds its column."""

    kind: ClassVar[str]
    estimators: ClassVar[tuple[str, ...]] = ("likelihood", "synthetic")
    blocks: ClassVar[tuple[str, ...]] = ("location", "scale", "shape", "zero", "cure")
    tables: ClassVar[tuple[str, ...]] = ()
    """Those of a fit's tables that it has only with such a term."""

    @abstractmethod
    def uses(self) -> dict[str, Use]:
        """The columns that it reads. A row that lacks one is left out."""

    @abstractmethod
    def build(self, sample: Sample) -> list[Term]:
        """One term, or one for each level of `by`."""

    def optional_columns(self) -> tuple[str, ...]:
        """Numeric columns that it reads, in which a blank or an infinity has a meaning."""
        return ()

    def periods(self) -> dict[str, float]:
        """The columns in which it repeats, each with its period."""
        return {}

    def settled(self, sample: Sample) -> Self:
        """With what turns on the model's other columns decided, so that a search keeps it the same in every model."""
        return self

    def phrase(self) -> str:
        """The term in words."""
        return f"a {self.kind} term in {' and '.join(self.uses())}"

    def identity(self) -> tuple[object, ...]:
        """What two terms of a block may not share."""
        return (self.kind, *sorted(self.uses()))

    def objections(self, estimator: str) -> Iterator[tuple[str, str]]:
        """Each of its keys that cannot work with the others or with this estimator, and why."""
        yield from ()

    def searched_knots(self) -> tuple[str, str] | None:
        """The column whose knots a search may count for it, and their placement."""
        return None

    def bars_search(self, column: str) -> bool:
        """Whether it takes the place of a line or a spline in this column."""
        return getattr(self, "column", None) == column

    def coded(self) -> dict[str, "TermSpec"]:
        """The columns whose coding it settles for the whole block."""
        return {}

    def implied(self) -> list["TermSpec"]:
        """Terms that it needs beside it; they are added if the block lacks them."""
        return []

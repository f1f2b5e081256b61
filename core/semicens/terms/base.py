"""What every kind of term provides: options that build it, and saved state that evaluates it."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar, Literal, Self, TypeAlias

import numpy as np

from semicens.frame import Array, Frame, Use
from semicens.numerics.design import Indicators
from semicens.record import Record

Criterion: TypeAlias = Literal["reml", "aic", "gcv"]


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

    @property
    def size(self) -> int:
        return len(self.frame) if self.counts is None else int(self.counts.sum())


def column_means(matrix: Array, weights: Array | None) -> Array:
    return np.asarray(matrix.mean(axis=0) if weights is None else weights @ matrix / weights.sum())


class Term(Record):
    """A term as built from data. Its fields are plain JSON, and they alone evaluate it on new rows."""

    kind: str
    column: str
    centre: tuple[float, ...] = ()
    """Subtracted from the columns; empty if they are left as they are."""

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

    def optional_columns(self) -> tuple[str, ...]:
        """Numeric columns that it reads, in which a blank or an infinity has a meaning."""
        return ()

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

    def offset(self, frame: Frame) -> Array | None:
        """A known part of the predictor."""
        return None

    def penalty(self) -> Array | None:
        """The diagonal of S, where the penalty is λ times β'Sβ."""
        return None

    def constraints(self) -> Array | None:
        """A matrix A such that the coefficients must satisfy Aβ ≥ 0."""
        return None

    def vertices(self) -> Array | None:
        """One more row than there are coefficients, such that each row of `matrix` is a weighted mean of them."""
        return None

    def outside(self, frame: Frame) -> Array:
        """Which rows lie beyond the values that the term was built from."""
        return np.zeros(len(frame), dtype=bool)


class TermSpec(Record):
    """A term as the spec states it. The key `kind` holds its column."""

    kind: ClassVar[str]
    state: ClassVar[type[Term]]
    estimators: ClassVar[tuple[str, ...]] = ("likelihood", "synthetic")
    blocks: ClassVar[tuple[str, ...]] = ("location", "scale", "shape")

    @abstractmethod
    def uses(self) -> dict[str, Use]:
        """The columns that it reads. A row that lacks one is left out."""

    @abstractmethod
    def build(self, sample: Sample) -> list[Term]:
        """One term, or one for each level of `by`."""

    def optional_columns(self) -> tuple[str, ...]:
        """Numeric columns that it reads, in which a blank or an infinity has a meaning."""
        return ()

    def implied(self) -> list["TermSpec"]:
        """Terms that it needs beside it; they are added if the block lacks them."""
        return []

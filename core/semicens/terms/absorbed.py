"""A factor whose levels' effects are estimated with the coefficients, but are not among them."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import BeforeValidator, Field

from semicens.frame import Array, Frame, Use
from semicens.numerics.design import Design
from semicens.record import Name, Number
from semicens.terms.base import Sample, Term, TermSpec

TABLE = "absorbed"


@dataclass(frozen=True, eq=False)
class LevelEffects:
    """Each level's estimate, with all that its standard error needs."""

    rows: Array
    values: Array
    errors: Array
    """The standard errors that they would have if the coefficients were known. These are independent."""
    slopes: Array
    """Levels by coefficients: how each estimate moves with them."""

    def checksum(self) -> str:
        numbers = np.column_stack([self.values, self.errors, self.slopes]) + 0.0
        return hashlib.sha256(numbers.astype("<f8").tobytes()).hexdigest()[:16]


def combinations(frame: Frame, columns: tuple[str, ...]) -> tuple[Array, Array]:
    """Each row's combination of the columns' levels, as a code from 0; and one row that has each."""
    codes = np.zeros(len(frame), dtype=np.intp)
    for place, column in enumerate(columns):
        labels = frame.labels(column)
        codes = codes * (len(labels.levels) + 1) + labels.codes + 1
        if place:
            codes = np.unique(codes, return_inverse=True)[1]
    codes = (np.cumsum(np.bincount(codes) > 0) - 1)[codes]
    rows = np.empty(codes.max(initial=-1) + 1, dtype=np.intp)
    rows[codes] = np.arange(len(codes))
    return codes, rows


def level_names(frame: Frame, columns: tuple[str, ...], rows: Array) -> tuple[tuple[str, ...], ...]:
    """For each column, its level in each of these rows."""
    return tuple(tuple(frame.labels(column)[rows].text().tolist()) for column in columns)


class Absorbed(Term):
    """An effect for each level, or for each combination of several columns' levels. It stands in for the intercept."""

    kind: str = "absorb"
    columns: tuple[str, ...]
    levels: tuple[tuple[str, ...], ...] = ()
    """For each column, its part of each level's name."""
    estimate: tuple[Number, ...] = ()
    """The model's coefficients, at which the effects were found."""
    scale_bias: Number = 0.0
    """About how far log σ is still too low."""
    skew: Number = 0.0
    """About how far an effect is biased, for each unit of its variance."""
    bend: Number = 0.0
    """How fast the slope of a mean or a chance may change with the location, as a share of itself."""
    checksum: str = ""
    """Of the effects, which are saved in a table of their own."""
    effects: Any = Field(None, exclude=True)
    """`LevelEffects`, once it is fitted."""

    @property
    def names(self) -> list[str]:
        return []

    @property
    def holds_intercept(self) -> bool:
        return True

    @property
    def count(self) -> int:
        return len(self.levels[0])

    def uses(self) -> dict[str, Use]:
        return dict.fromkeys(self.columns, "label")

    def basis(self, frame: Frame) -> Array:
        return np.empty((len(frame), 0))

    @cached_property
    def _places(self) -> dict[tuple[str, ...], int]:
        return {level: place for place, level in enumerate(zip(*self.levels, strict=True))}

    def index(self, frame: Frame) -> Array:
        """Each row's place among the levels; -1 where its level has no effect."""
        codes, rows = combinations(frame, self.columns)
        present = zip(*level_names(frame, self.columns, rows), strict=True)
        return np.asarray(np.array([self._places.get(level, -1) for level in present], dtype=np.intp)[codes])

    def offset(self, frame: Frame) -> Array | None:
        if self.effects is None:
            return None
        return np.asarray(np.append(self.effects.values, np.nan)[self.index(frame)])

    def design(self, frame: Frame) -> Design:
        """In all of the model's coefficients, since each effect moves as they leave the estimate."""
        index = self.index(frame)
        slopes = self.effects.slopes[index]
        offset = np.where(index < 0, np.nan, self.effects.values[index] - slopes @ np.array(self.estimate))
        return replace(Design.of(slopes), offset=offset)

    def fitted(self, effects: LevelEffects) -> Self:
        return self.model_copy(update={"effects": effects, "checksum": effects.checksum()})

    def flaws(self) -> Iterator[str]:
        if len(self.levels) != len(self.columns) or len({*map(len, self.levels)}) != 1:
            yield "does not name each level in each of its columns"


class AbsorbSpec(TermSpec):
    """`{absorb: column}`, or `{absorb: [column, column]}` for their combinations."""

    kind: ClassVar[str] = "absorb"
    estimators: ClassVar[tuple[str, ...]] = ("likelihood",)
    blocks: ClassVar[tuple[str, ...]] = ("location",)
    tables: ClassVar[tuple[str, ...]] = (TABLE,)

    columns: Annotated[
        tuple[Name, ...],
        BeforeValidator(
            lambda value: value if isinstance(value, list | tuple) else [value], json_schema_input_type=str | list[str]
        ),
    ] = Field(alias="absorb", min_length=1)

    def uses(self) -> dict[str, Use]:
        return dict.fromkeys(self.columns, "label")

    def phrase(self) -> str:
        noun = "combination" if self.columns[1:] else "level"
        return f"an absorbed effect for each {noun} of {' and '.join(self.columns)}"

    def build(self, sample: Sample) -> list[Term]:
        levels = level_names(sample.frame, self.columns, combinations(sample.frame, self.columns)[1])
        return [Absorbed(column=":".join(self.columns), columns=self.columns).model_copy(update={"levels": levels})]

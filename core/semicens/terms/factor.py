"""One coefficient for each level of a column, but the reference level."""

from collections.abc import Iterator
from typing import Annotated, ClassVar

import numpy as np
from pydantic import BeforeValidator, Field

from semicens.errors import DataError, listed, suggestion
from semicens.frame import Array, Frame, Labels, Use
from semicens.numerics.design import Design, Indicators
from semicens.record import Name
from semicens.terms.base import Sample, Term, TermSpec
from semicens.text import level_name


def level_index(frame: Frame, column: str, levels: tuple[str, ...]) -> Array:
    """Each row's position among `levels`. A level that is not among them is an error."""
    labels = frame.labels(column)
    position = {level: index for index, level in enumerate(levels)}
    index: Array = np.array([position.get(level, -1) for level in labels.levels], dtype=np.intp)[labels.codes]
    unseen = np.flatnonzero(index < 0)
    if unseen.size:
        raise DataError(
            f'Row {frame.rows[unseen[0]]}, column "{column}": the model was fitted without the level '
            f'"{labels.levels[labels.codes[unseen[0]]]}" (rows with such levels: {listed(frame.rows[unseen])}).\n'
            f"Its levels are {listed(levels, 20)}. Correct those rows, or leave them out."
        )
    return index


class Factor(Term):
    """An indicator for each level of a column, but the reference level if the block has an intercept."""

    plain: ClassVar[bool] = True

    kind: str = "factor"
    levels: tuple[str, ...]
    reference: str | None
    """None where the factor stands in for the intercept, so that every level has a coefficient."""

    @property
    def names(self) -> list[str]:
        return [f"{self.column}={level}" for level in self.levels if level != self.reference]

    def uses(self) -> dict[str, Use]:
        return {self.column: "label"}

    def basis(self, frame: Frame) -> Indicators:
        coded = np.array([level != self.reference for level in self.levels])
        position = np.where(coded, np.cumsum(coded) - 1, -1)
        return Indicators(position[level_index(frame, self.column, self.levels)], int(coded.sum()))

    def design(self, frame: Frame) -> Design:
        basis = self.basis(frame)
        return Design(np.empty((0, len(frame))), slice(0), ((slice(basis.width), basis),))

    @property
    def holds_intercept(self) -> bool:
        return self.reference is None

    def known_levels(self) -> dict[str, tuple[str, ...]]:
        return {self.column: tuple(sorted(self.levels, key=lambda level: level != self.reference))}

    def groups(self, frame: Frame) -> Labels:
        return frame.labels(self.column)

    def gives_level_means(self, frame: Frame) -> bool:
        return True

    def flaws(self) -> Iterator[str]:
        if len(set(self.levels)) != len(self.levels) or self.reference not in (None, *self.levels):
            yield "has repeated levels, or a reference that is not among them"
        yield from super().flaws()

    def vertices(self) -> Array:
        return np.eye(len(self.names) + 1)[:, 1:]


def _level(value: object) -> object:
    return level_name(str(value)) if isinstance(value, int | float) else value


class FactorSpec(TermSpec):
    """`{factor: column}`, which takes numbers as levels too."""

    kind: ClassVar[str] = "factor"

    column: Name = Field(alias="factor")
    reference: Annotated[str, BeforeValidator(_level, json_schema_input_type=str | float | bool)] | None = None

    def uses(self) -> dict[str, Use]:
        return {self.column: "label"}

    def phrase(self) -> str:
        return f"the levels of {self.column}"

    def identity(self) -> tuple[object, ...]:
        return ("linear", self.column)

    def coded(self) -> dict[str, TermSpec]:
        return {self.column: self}

    def build(self, sample: Sample) -> list[Term]:
        levels = sample.frame.labels(self.column).present()
        if len(levels) < 2 and sample.intercept:
            raise DataError(
                f'Column "{self.column}" is constant: every row used has the level "{levels[0]}".\n'
                "Its effect cannot be estimated, so take it out of the model."
            )
        return [Factor(column=self.column, levels=levels, reference=self._reference(levels, sample.intercept))]

    def _reference(self, levels: tuple[str, ...], intercept: bool) -> str | None:
        if self.reference is None:
            return levels[0] if intercept else None
        wanted = self.reference if self.reference in levels else level_name(self.reference)
        if wanted in levels:
            return wanted
        raise DataError(
            f'The reference level "{wanted}" is not among the rows used of column "{self.column}".'
            f"{suggestion(wanted, levels)}\nSet `reference` to one of: {listed(levels, 20)}."
        )

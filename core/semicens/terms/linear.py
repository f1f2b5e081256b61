"""A straight line in one column."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from pydantic import Field

from semicens.errors import DataError
from semicens.frame import Array, Frame, Labels, Use
from semicens.numerics.design import Design
from semicens.record import Name
from semicens.terms.base import NO_CONSTRAINTS, Direction, Sample, Term, TermSpec
from semicens.terms.factor import FactorSpec


class Linear(Term):
    """One column, times its coefficient."""

    plain: ClassVar[bool] = True

    kind: str = "linear"
    span: tuple[float, float]
    monotone: Direction | None = Field(None, exclude_if=lambda value: value is None)

    @property
    def names(self) -> list[str]:
        return [self.column]

    def basis(self, frame: Frame) -> Array:
        return frame.numbers(self.column)[:, None]

    def slopes(self, frame: Frame, column: str) -> Design:
        return Design.of(np.ones((len(frame), 1)))

    def groups(self, frame: Frame) -> Labels | None:
        x = frame.numbers(self.column)
        if all(((part == self.span[0]) | (part == self.span[1])).all() for part in (x[:50], x)):
            return Labels((x == self.span[1]).astype(np.intp), tuple(f"{end:g}" for end in self.span))
        return None

    def gives_level_means(self, frame: Frame) -> bool:
        if self.groups(frame) is None:
            raise DataError(
                f'`by` takes the numbers in "{self.column}" as levels, but the block also has a line in them.\n'
                f"Write that term as {{factor: {self.column}}}."
            )
        return True

    def constraints(self) -> Array | None:
        return None if self.monotone is None else np.array([[1.0 if self.monotone == "increasing" else -1.0]])

    def features(self) -> list[str]:
        return [f"{self.column!r} power 1"]

    def vertices(self) -> Array:
        return np.asarray(np.array(self.span)[:, None] - (self.centre or 0.0))

    def outside(self, frame: Frame) -> Array:
        x = frame.numbers(self.column)
        return (x < self.span[0]) | (x > self.span[1])


class LinearSpec(TermSpec):
    """What a bare column name stands for: a line if the column is numeric, a factor if it is text."""

    kind: ClassVar[str] = "linear"

    column: Name = Field(alias="linear")
    monotone: Direction | None = Field(None, exclude_if=lambda value: value is None)

    def uses(self) -> dict[str, Use]:
        return {self.column: "number" if self.monotone else "either"}

    def objections(self, estimator: str) -> Iterator[tuple[str, str]]:
        if self.monotone and estimator == "synthetic":
            yield "monotone", NO_CONSTRAINTS

    def bars_search(self, column: str) -> bool:
        return False

    def phrase(self) -> str:
        return self.column

    def build(self, sample: Sample) -> list[Term]:
        if sample.frame.is_text(self.column):
            return FactorSpec(factor=self.column).build(sample)
        low, high = sample.frame.span(self.column)
        if 0 < high - low < 2e-15 * abs(high):
            raise DataError(
                f'Column "{self.column}" is constant: but for rounding, it is {high:.12g} in every row used.\n'
                "Its effect cannot be estimated, so take it out of the model."
            )
        return [Linear(column=self.column, span=(low, high), monotone=self.monotone)]

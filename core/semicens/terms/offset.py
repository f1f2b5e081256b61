"""A column that enters the predictor with its coefficient known to be 1."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from semicens.frame import Array, Frame, Use
from semicens.record import Name
from semicens.terms.base import Sample, Term, TermSpec


class Offset(Term):
    """A term with no coefficient."""

    kind: str = "offset"

    @property
    def label(self) -> str:
        return f"offset({self.column})"

    @property
    def names(self) -> list[str]:
        return []

    def basis(self, frame: Frame) -> Array:
        return np.empty((len(frame), 0))

    def offset(self, frame: Frame) -> Array:
        return frame.numbers(self.column)


class OffsetSpec(TermSpec):
    """`{offset: column}`."""

    kind: ClassVar[str] = "offset"

    column: Name = Field(alias="offset")

    def uses(self) -> dict[str, Use]:
        return {self.column: "number"}

    def phrase(self) -> str:
        return f"the offset {self.column}"

    def build(self, sample: Sample) -> list[Term]:
        return [Offset(column=self.column)]

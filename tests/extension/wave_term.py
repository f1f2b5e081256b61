"""A term from outside the package: `{wave: x, period: p}` is a sine and a cosine."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from semicens.terms import TERMS
from semicens.terms.base import Term, TermSpec


class Wave(Term):
    kind: str = "wave"
    period: float

    @property
    def names(self):
        return [f"sin({self.column})", f"cos({self.column})"]

    def basis(self, frame):
        angle = 2 * np.pi * frame.numbers(self.column) / self.period
        return np.column_stack([np.sin(angle), np.cos(angle)])


class WaveSpec(TermSpec):
    kind: ClassVar[str] = "wave"

    column: str = Field(alias="wave")
    period: float = Field(gt=0)

    def uses(self):
        return {self.column: "number"}

    def build(self, sample):
        return [Wave(column=self.column, period=self.period)]


TERMS[WaveSpec.kind] = WaveSpec

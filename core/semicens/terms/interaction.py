"""Products of the columns of two or more linear terms and factors."""

from functools import reduce
from itertools import product
from typing import ClassVar

import numpy as np
from pydantic import Field

from semicens.frame import Array, Frame, Use, merge_uses
from semicens.record import Name
from semicens.terms.base import Sample, Term, TermSpec
from semicens.terms.factor import Factor
from semicens.terms.linear import Linear, LinearSpec


def _row_products(left: Array, right: Array) -> Array:
    return np.asarray(left[:, :, None] * right[:, None, :]).reshape(len(left), left.shape[1] * right.shape[1])


class Interaction(Term):
    kind: str = "interaction"
    parts: tuple[Linear | Factor, ...]

    @property
    def names(self) -> list[str]:
        return [":".join(names) for names in product(*(part.names for part in self.parts))]

    def uses(self) -> dict[str, Use]:
        return merge_uses(part.uses() for part in self.parts)

    def basis(self, frame: Frame) -> Array:
        return reduce(_row_products, (part.matrix(frame) for part in self.parts))

    def outside(self, frame: Frame) -> Array:
        return np.asarray(np.any([part.outside(frame) for part in self.parts], axis=0))


class InteractionSpec(TermSpec):
    kind: ClassVar[str] = "interaction"
    state: ClassVar[type[Term]] = Interaction

    columns: tuple[Name, ...] = Field(alias="interaction", min_length=2, max_length=4)

    def uses(self) -> dict[str, Use]:
        return dict.fromkeys(self.columns, "either")

    def build(self, sample: Sample) -> list[Term]:
        parts = [self._part(column, sample) for column in self.columns]
        return [Interaction.model_validate({"column": ":".join(self.columns), "parts": parts})]

    @staticmethod
    def _part(column: str, sample: Sample) -> Term:
        """A column is coded as the block's own factor codes it."""
        coding = sample.factors.get(column, LinearSpec(linear=column))
        return coding.build(Sample(sample.frame))[0]

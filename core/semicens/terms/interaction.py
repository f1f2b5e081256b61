"""Products of the columns of two or more linear terms and factors."""

from collections.abc import Iterator
from functools import reduce
from itertools import combinations, product
from typing import ClassVar

import numpy as np
from pydantic import Field

from semicens.errors import Notice, listed
from semicens.frame import Array, Frame, Use, merge_uses
from semicens.record import Name
from semicens.terms.base import Sample, Term, TermSpec
from semicens.terms.factor import Factor
from semicens.terms.linear import Linear, LinearSpec


def _row_products(left: Array, right: Array) -> Array:
    return np.asarray(left[:, :, None] * right[:, None, :]).reshape(len(left), left.shape[1] * right.shape[1])


class Interaction(Term):
    """Each column of one part times each column of the others."""

    kind: str = "interaction"
    parts: tuple[Linear | Factor, ...]

    @property
    def names(self) -> list[str]:
        return [":".join(names) for names in product(*(part.names for part in self.parts))]

    def uses(self) -> dict[str, Use]:
        return merge_uses(part.uses() for part in self.parts)

    def basis(self, frame: Frame) -> Array:
        return reduce(_row_products, (part.matrix(frame) for part in self.parts))

    def known_levels(self) -> dict[str, tuple[str, ...]]:
        return {column: levels for part in self.parts for column, levels in part.known_levels().items()}

    def why_collinear(self, frame: Frame, others: str | None) -> str:
        return (
            f"{f'is collinear with {others}' if others else 'is constant'} in the rows used, so its effect cannot be "
            "estimated.\nIf a combination of levels has too few rows, merge levels. If a column lies far from 0, as a "
            "timestamp does, subtract a typical value in `derive`. Otherwise take the interaction out of the model."
        )

    def flaws(self) -> Iterator[str]:
        if len(self.parts) < 2:
            yield "has fewer than two parts"
        yield from (flaw for part in self.parts for flaw in part.flaws())
        yield from super().flaws()

    def cautions(self, beside: list[Term]) -> Iterator[Notice]:
        """Without the terms within it, a product holds an effect at 0 at a reference level or at an origin."""
        held = [set(term.uses()) for term in beside if term.names]
        within = combinations(self.uses(), len(self.parts) - 1)
        if lacking := [":".join(columns) for columns in within if set(columns) not in held]:
            yield Notice(
                "no-main-effect",
                f'The interaction "{self.column}" lacks {listed(lacking)} beside it. That '
                "effect is then held at 0 for the reference level, or where the other column is 0, so the estimates "
                "and p-values depend on the coding. Add it to the block, unless that is meant.",
            )

    def outside(self, frame: Frame) -> Array:
        return np.asarray(np.any([part.outside(frame) for part in self.parts], axis=0))


class InteractionSpec(TermSpec):
    """`{interaction: [column, column]}`."""

    kind: ClassVar[str] = "interaction"

    columns: tuple[Name, ...] = Field(alias="interaction", min_length=2, max_length=4)

    def uses(self) -> dict[str, Use]:
        return dict.fromkeys(self.columns, "either")

    def phrase(self) -> str:
        return "the interaction of " + " with ".join(self.columns)

    def build(self, sample: Sample) -> list[Term]:
        parts = [self._part(column, sample) for column in self.columns]
        return [Interaction.model_validate({"column": ":".join(self.columns), "parts": parts})]

    @staticmethod
    def _part(column: str, sample: Sample) -> Term:
        """A column is coded as the block's own factor codes it."""
        coding = sample.factors.get(column, LinearSpec(linear=column))
        return coding.build(Sample(sample.frame))[0]

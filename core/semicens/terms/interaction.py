"""Products of the columns of two or more linear terms and factors."""

from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import combinations, product
from math import prod
from typing import ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from semicens.errors import DataError, Notice, listed
from semicens.frame import Array, Frame, Use, merge_uses
from semicens.record import Name
from semicens.terms.base import MOST_COEFFICIENTS, Sample, Term, TermSpec
from semicens.terms.factor import Factor, FactorSpec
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

    @property
    def holds_intercept(self) -> bool:
        return all(part.holds_intercept for part in self.parts)

    def features(self) -> list[str]:
        alone = {frozenset([part.column]): part.features()[0] for part in self.parts}
        return [alone.get(effect, f"interaction {sorted(effect)}") for effect in _effects(self) if effect]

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
        held += [set(effect) for term in beside for effect in _effects(term)]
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


def _effects(term: Term) -> set[frozenset[str]]:
    """The main effects and interactions that a term's columns span, each as a set of columns.

    A factor with a column for every level spans a constant too, so a product with it spans the product without it.
    """
    parts = term.parts if isinstance(term, Interaction) else [term] if isinstance(term, Linear | Factor) else []
    columns = frozenset(part.column for part in parts)
    return _without_some(columns, [part.column for part in parts if part.holds_intercept]) if parts else set()


def _without_some(columns: frozenset[str], optional: Sequence[str]) -> set[frozenset[str]]:
    return {columns.difference(some) for count in range(len(optional) + 1) for some in combinations(optional, count)}


class InteractionSpec(TermSpec):
    """`{interaction: [column, column]}`."""

    kind: ClassVar[str] = "interaction"

    columns: tuple[Name, ...] = Field(alias="interaction", min_length=2, max_length=4)
    all_levels: tuple[Name, ...] = ()
    """Those that, if they are factors, have no reference level here: a slope for each group, say."""
    factors: tuple[Name, ...] = ()
    """Those that are factors even if they hold numbers."""

    @model_validator(mode="after")
    def _names_its_own(self) -> Self:
        if others := [name for name in (*self.all_levels, *self.factors) if name not in self.columns]:
            raise ValueError(f'"{others[0]}" is not one of this interaction\'s columns')
        return self

    def uses(self) -> dict[str, Use]:
        return {column: "label" if column in self.factors else "either" for column in self.columns}

    def phrase(self) -> str:
        return "the interaction of " + " with ".join(self.columns)

    def build(self, sample: Sample) -> list[Term]:
        """With `all_levels`, the effects that earlier terms span are left out, which may take several terms."""
        parts = {column: self._part(column, sample) for column in self.columns}
        whole = [column for column in self.all_levels if isinstance(parts[column], Factor)]
        wanted = _without_some(frozenset(self.columns), whole)
        if whole:
            wanted = wanted.difference(*map(_effects, sample.earlier), [frozenset()] if sample.intercept else [])
        terms: list[Term] = []
        while wanted:
            columns = max(wanted, key=lambda effect: [len(effect), *(name not in effect for name in self.columns)])
            unreferenced: list[str] = []
            for column in whole:
                if column in columns and _without_some(columns, [*unreferenced, column]) <= wanted:
                    unreferenced.append(column)
            wanted -= _without_some(columns, unreferenced)
            terms.insert(0, _product([parts[name] for name in self.columns if name in columns], unreferenced))
        return terms

    def _part(self, column: str, sample: Sample) -> Term:
        """A column is coded as the block's own factor codes it."""
        plain = FactorSpec(factor=column) if column in self.factors else LinearSpec(linear=column)
        return sample.factors.get(column, plain).build(Sample(sample.frame))[0]


def _product(parts: list[Term], unreferenced: list[str]) -> Term:
    parts = [part.model_copy(update={"reference": None}) if part.column in unreferenced else part for part in parts]
    if len(parts) == 1:
        return parts[0]
    # From the counts alone: to name so many coefficients would take a gigabyte.
    if (size := prod(len(part.names) for part in parts)) > MOST_COEFFICIENTS:
        raise DataError(
            f"The interaction of {listed(part.column for part in parts)} has {size:,} coefficients, and the limit is "
            f"{MOST_COEFFICIENTS:,}.\nUse fewer levels, or `absorb` their combinations."
        )
    return Interaction.model_validate({"column": ":".join(part.column for part in parts), "parts": parts})

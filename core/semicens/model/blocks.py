"""A model's structure: a family, and a block of terms for each of its predictors. It is plain JSON."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Annotated, Any, Literal, NamedTuple, TypeAlias

import numpy as np
from pydantic import BeforeValidator, SerializeAsAny

from semicens.families import FAMILIES
from semicens.families.base import Family
from semicens.frame import Array, Frame, Use, merge_uses
from semicens.numerics.design import Value
from semicens.record import Record
from semicens.terms.base import Possibilities, Term, saved_term

LinkName: TypeAlias = Literal["identity", "log", "logit", "variance"]

LOCATION, SCALE = 0, 1
"""The order of the predictors, in the lists that hold one value or derivative for each."""


def _slices(widths: Sequence[int], start: int = 0) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(widths, initial=start))]


class Block(Record):
    """`location`, `scale`, or one of the family's parameters."""

    name: str
    link: LinkName = "identity"
    intercept: bool = True
    terms: tuple[Annotated[SerializeAsAny[Term], BeforeValidator(saved_term)], ...] = ()
    fixed: float | None = None
    """A known σ or parameter. The block then has no coefficients."""

    @property
    def constant(self) -> bool:
        return not self.terms

    @property
    def additive_variance(self) -> bool:
        """Whether the predictor is σ². A constant variance is estimated as log σ, and only reported as σ²."""
        return self.link == "variance" and bool(self.terms)

    @property
    def names(self) -> list[str]:
        return ["intercept"] * self.intercept + [name for term in self.terms for name in term.names]

    def matrix(self, frame: Frame) -> Array:
        """Rows by coefficients, for any complete rows."""
        return np.hstack([np.ones((len(frame), int(self.intercept))), *(term.matrix(frame) for term in self.terms)])

    def offset(self, frame: Frame) -> Array | None:
        offsets = [offset for term in self.terms if (offset := term.offset(frame)) is not None]
        return np.sum(offsets, axis=0) if offsets else None


class Placed(NamedTuple):
    """A term, its block, and its coefficients' place among all the model's."""

    block: str
    term: Term
    at: slice


class Conditional(NamedTuple):
    """The law of the transformed response given the covariates: location + scale × family."""

    location: Value
    scale: Value
    family: Family


@dataclass(frozen=True)
class Model:
    family: str
    blocks: tuple[Block, ...]
    """Location, scale, then the family's parameters in its own order."""

    @cached_property
    def slices(self) -> list[slice]:
        """Each block's place among the coefficients."""
        return _slices([len(block.names) for block in self.blocks])

    @cached_property
    def at(self) -> dict[str, slice]:
        """The same, by name."""
        return {block.name: at for block, at in zip(self.blocks, self.slices, strict=True)}

    @cached_property
    def _named(self) -> dict[str, Block]:
        return {block.name: block for block in self.blocks}

    def block(self, name: str) -> Block:
        return self._named[name]

    @property
    def location(self) -> Block:
        return self._named["location"]

    @property
    def scale(self) -> Block:
        return self._named["scale"]

    @property
    def family_blocks(self) -> list[Block]:
        return [self._named[parameter.name] for parameter in FAMILIES[self.family].parameters]

    @property
    def family_coefficients(self) -> range:
        """The places of those of the family's parameters that are estimated."""
        return range(self.at["scale"].stop, self.size)

    @cached_property
    def latent(self) -> Placed | None:
        """The term over whose unseen values the likelihood sums. A model has at most one."""
        return next((placed for placed in self.terms if placed.term.latent), None)

    @cached_property
    def spreads(self) -> Array:
        """Which coefficients are those of a term that `spreads`."""
        spreads = np.zeros(self.size, dtype=bool)
        for placed in self.terms:
            spreads[placed.at] = placed.term.spreads
        return spreads

    @property
    def grouping(self) -> str | None:
        """The column whose groups of rows share something unseen."""
        return next((term.column for _, term, _ in self.terms if term.spreads), None)

    def marginal(self) -> "Model":
        """The model for new groups."""
        blocks = (b.model_copy(update={"terms": tuple(term.marginal() for term in b.terms)}) for b in self.blocks)
        return Model(self.family, tuple(blocks))

    def revealed(self) -> "Model":
        """The model for rows in which the unseen is spelt out, as `possibilities` and `drawn` give them."""
        blocks = (b.model_copy(update={"terms": tuple(term.revealed() for term in b.terms)}) for b in self.blocks)
        return Model(self.family, tuple(blocks))

    def possibilities(self, frame: Frame, theta: Array) -> Possibilities:
        found = self.latent and self.latent.term.possibilities(frame, theta[self.latent.at])
        return found or Possibilities(frame, np.arange(len(frame)), np.ones(len(frame)))

    def known_levels(self) -> dict[str, tuple[str, ...]]:
        """The levels of each column that is taken as a factor, the reference level first."""
        return {name: levels for _, term, _ in self.terms[::-1] for name, levels in term.known_levels().items()}

    @property
    def size(self) -> int:
        return int(self.slices[-1].stop)

    @cached_property
    def terms(self) -> list[Placed]:
        return [
            Placed(block.name, term, at)
            for block, whole in zip(self.blocks, self.slices, strict=True)
            for term, at in zip(
                block.terms,
                _slices([len(term.names) for term in block.terms], whole.start + block.intercept),
                strict=True,
            )
        ]

    def index(self, block: str) -> int:
        return list(self._named).index(block)

    def uses(self) -> dict[str, Use]:
        return merge_uses(placed.term.uses() for placed in self.terms)

    def parameter_blocks(self) -> Iterator[tuple[int, Any]]:
        """The position of each of the family's blocks, with its `Parameter`."""
        return enumerate(FAMILIES[self.family].parameters, 2)

    def sigma(self, predictor: Value) -> Value:
        """From the scale's predictor. A variance below 0 gives NaN."""
        scale = self.scale
        if scale.fixed is not None:
            return scale.fixed
        if not scale.additive_variance:
            return np.exp(predictor)
        return np.sqrt(np.where(predictor <= 0, np.nan, predictor))

    def conditional(self, predictors: Sequence[Value]) -> Conditional:
        """Apply the links to one predictor for each block."""
        values = [
            parameter.natural(predictors[index]) if self.blocks[index].fixed is None else self.blocks[index].fixed
            for index, parameter in self.parameter_blocks()
        ]
        return Conditional(predictors[LOCATION], self.sigma(predictors[SCALE]), FAMILIES[self.family](*values))

    def predictors(self, frame: Frame, theta: Array) -> list[Value]:
        """Each block's predictor on any complete rows; one number for a block without terms."""
        predictors = []
        for block, at in zip(self.blocks, self.slices, strict=True):
            value: Value = float(theta[at.start]) if block.intercept else 0.0
            for placed in self.terms:
                if placed.block == block.name:
                    value = value + placed.term.times(frame, theta[placed.at])
            offset = block.offset(frame)
            predictors.append(value if offset is None else value + offset)
        return predictors

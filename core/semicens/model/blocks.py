"""A model's structure: a family, and a block of terms for each of its predictors. It is plain JSON."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Annotated, Any, Generic, Literal, NamedTuple, TypeAlias, TypeVar

import numpy as np
from pydantic import BeforeValidator, SerializeAsAny

from semicens.families import FAMILIES
from semicens.frame import Array, Frame, Use, merge_uses
from semicens.model.laws.conditional import Conditional
from semicens.model.laws.point_mass import MASSES, WithPointMass
from semicens.model.laws.transformed import Transformed
from semicens.numerics.design import Value
from semicens.record import Record
from semicens.terms.absorbed import Absorbed
from semicens.terms.base import Term, saved_term
from semicens.terms.correlation import Correlation
from semicens.terms.curves.base import Curve
from semicens.terms.groupings import Groupings
from semicens.terms.latent import Latent, Possibilities
from semicens.terms.random import Random
from semicens.transforms import UNTRANSFORMED
from semicens.transforms.estimated import EstimatedTransform
from semicens.transforms.fixed import FixedTransform

LinkName: TypeAlias = Literal["identity", "log", "logit", "variance"]

LOCATION, SCALE = 0, 1
"""The order of the predictors, in the lists that hold one value or derivative for each."""


def _slices(widths: Sequence[int], start: int = 0) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(widths, initial=start))]


class Block(Record):
    """`location`, `scale`, a parameter of the family or the transform, or the logit of a point mass."""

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
        names = [name for term in self.terms for name in term.names]
        return ["intercept", *names] if self.intercept else names

    def absorbing(self, absorbed: Absorbed) -> "Block":
        """With this in place of its absorbed factor."""
        terms = tuple(absorbed if isinstance(term, Absorbed) else term for term in self.terms)
        return self.model_copy(update={"terms": terms})

    def matrix(self, frame: Frame) -> Array:
        """Rows by coefficients, for any complete rows."""
        return np.hstack([np.ones((len(frame), int(self.intercept))), *(term.matrix(frame) for term in self.terms)])

    def offset(self, frame: Frame) -> Array | None:
        offsets = [offset for term in self.terms if (offset := term.offset(frame)) is not None]
        return np.sum(offsets, axis=0) if offsets else None


Kind_co = TypeVar("Kind_co", bound=Term, covariant=True)


class PlacedTerm(NamedTuple, Generic[Kind_co]):
    """A term of some kind, its block, and its coefficients' place among all the model's."""

    block: str
    term: Kind_co
    at: slice


Placed: TypeAlias = PlacedTerm[Term]


@dataclass(frozen=True)
class Model:
    """A family, a transform of the response, and the blocks whose coefficients, end to end, are `theta`."""

    family: str
    blocks: tuple[Block, ...]
    """Location, scale, the family's parameters in its own order, an estimated transform's, then a point mass."""
    transform: FixedTransform = UNTRANSFORMED
    estimated: EstimatedTransform | None = None
    """A further transform, of the log, whose parameters are estimated."""

    restricted: bool = False
    """Whether its variances are estimated by the restricted likelihood."""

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
        """The places of all that shapes the law: the family's parameters, a transform's and a point mass's."""
        return range(self.at["scale"].stop, self.size)

    @property
    def error_coefficients(self) -> range:
        """Of those, the family's own."""
        return range(self.at["scale"].stop, self.slices[SCALE + len(self.family_blocks)].stop)

    @property
    def point_mass(self) -> str | None:
        """`zero` or `cure`, if the model has that block."""
        return name if (name := self.blocks[-1].name) in MASSES else None

    @property
    def extended(self) -> bool:
        """Whether the law is more than a family with a location and a scale, after a fixed transform."""
        return self.estimated is not None or self.point_mass is not None

    @property
    def transform_coefficients(self) -> slice:
        names = self.estimated.parameters if self.estimated else []
        return slice(self.at[names[0]].start, self.at[names[-1]].stop) if names else slice(0, 0)

    def transform_at(self, theta: Array) -> EstimatedTransform | None:
        return self.estimated and self.estimated.at(list(theta[self.transform_coefficients]))

    def of_kind(self, kind: type[Kind_co]) -> list[PlacedTerm[Kind_co]]:
        return [PlacedTerm(block, term, at) for block, term, at in self.terms if isinstance(term, kind)]

    @cached_property
    def curves(self) -> list[PlacedTerm[Curve]]:
        return self.of_kind(Curve)  # type: ignore[type-abstract]

    @cached_property
    def random(self) -> list[PlacedTerm[Random]]:
        return self.of_kind(Random)

    @cached_property
    def absorbed(self) -> Absorbed | None:
        """The factor whose levels' effects are not among the coefficients. A model has at most one."""
        return next((term for term in self.location.terms if isinstance(term, Absorbed)), None)

    @cached_property
    def correlation(self) -> PlacedTerm[Correlation] | None:
        return next(iter(self.of_kind(Correlation)), None)  # type: ignore[type-abstract]

    @cached_property
    def latent(self) -> PlacedTerm[Latent] | None:
        """The term over whose unseen values the likelihood sums. Several random terms are taken as one."""
        if len(self.random) > 1:
            at = slice(self.random[0].at.start, self.random[-1].at.stop)
            return PlacedTerm("location", Groupings.of([placed.term for placed in self.random]), at)
        return next((PlacedTerm(block, term, at) for block, term, at in self.terms if isinstance(term, Latent)), None)

    @cached_property
    def observed(self) -> list[Placed]:
        """The terms whose columns are known in every row."""
        return [placed for placed in self.terms if not isinstance(placed.term, Latent)]

    def optional_columns(self) -> tuple[str, ...]:
        """Numeric columns that it reads, in which a blank or an infinity has a meaning."""
        return self.latent.term.optional_columns() if self.latent else ()

    @cached_property
    def spreads(self) -> Array:
        """Which coefficients are say how the rows vary together, and not where the location lies."""
        spreads = np.zeros(self.size, dtype=bool)
        for _, term, at in self.terms:
            spreads[at] = isinstance(term, Random | Correlation)
        return spreads

    @property
    def grouping(self) -> str | None:
        """What the groups of rows that share something unseen are called. Of several, those with fewest levels."""
        if self.correlation:
            return self.correlation.term.within
        terms = sorted((placed.term for placed in self.random), key=lambda term: len(term.levels))
        return terms[0].column if terms else None

    def marginal(self) -> "Model":
        """The model for new groups."""
        return self._with_latent(lambda term: term.marginal())

    def revealed(self) -> "Model":
        """The model for rows in which the unseen is spelt out, as `possibilities` and `drawn` give them."""
        return self._with_latent(lambda term: term.revealed())

    def _with_latent(self, change: Callable[[Latent], Term]) -> "Model":
        blocks = []
        for block in self.blocks:
            terms = tuple(change(term) if isinstance(term, Latent) else term for term in block.terms)
            blocks.append(block.model_copy(update={"terms": terms}))
        return replace(self, blocks=tuple(blocks))

    def possibilities(self, frame: Frame, theta: Array) -> Possibilities:
        if self.latent is None:
            return Possibilities.certain(frame)
        return self.latent.term.possibilities(frame, theta[self.latent.at])

    def known_levels(self) -> dict[str, tuple[str, ...]]:
        """The levels of each column that is taken as a factor, the reference level first."""
        return {name: levels for _, term, _ in self.terms[::-1] for name, levels in term.known_levels().items()}

    @property
    def size(self) -> int:
        return int(self.slices[-1].stop)

    @cached_property
    def terms(self) -> list[Placed]:
        return [
            PlacedTerm(block.name, term, at)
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
        location, scale = predictors[LOCATION], self.sigma(predictors[SCALE])
        family = FAMILIES[self.family].at_scale(scale, values)
        law = Conditional(location, scale, family, self.transform)
        if self.estimated is not None:
            estimated = self.estimated.at([predictors[self.index(name)] for name in self.estimated.parameters])
            law = Transformed(location, scale, family, self.transform, estimated=estimated)
        return WithPointMass.beside(law, self.point_mass, predictors[-1]) if self.point_mass else law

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

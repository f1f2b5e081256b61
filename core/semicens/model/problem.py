"""A model together with its rows: terms are built, and their columns laid out."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import TypeAlias

import numpy as np

from semicens.data.dataset import Dataset
from semicens.data.response import Readings, Response
from semicens.errors import DataError, SpecError, counted
from semicens.families import FAMILIES
from semicens.frame import Array, Frame
from semicens.model.absorption import usable_rows
from semicens.model.blocks import Block, LinkName, Model
from semicens.model.extensions import check_rows_for_mass, starting_transform
from semicens.model.laws.conditional import Conditional
from semicens.model.laws.point_mass import MASSES
from semicens.model.yardsticks import Yardsticks
from semicens.numerics.design import ByLevel, Design, Indicators, Sparse, Value, chunks
from semicens.spec.model import Spec
from semicens.spec.sections.blocks import BlockSpec
from semicens.terms.absorbed import AbsorbSpec
from semicens.terms.base import MOST_COEFFICIENTS, Sample, Term, TermSpec
from semicens.terms.groupings import together
from semicens.transforms import UNTRANSFORMED

ONE_PIECE = "Crossed groupings, or one series, leave no parts of the data that are independent of each other."
_MANY_LEVELS = 24
_MANY_COLUMNS = 60
"""With more than this, curves by a factor are quicker to multiply a level at a time."""
_HUGE = 2_000_000


@dataclass(frozen=True)
class Problem:
    """What an estimator is given: a model, its rows, and their columns."""

    model: Model
    data: Dataset
    designs: tuple[Design, ...]
    """One for each block."""

    @property
    def joint_readings(self) -> Readings | None:
        """Those of censored pairs, if the model is one that can be fitted with them."""
        plain = self.model.family == "normal" and len(self.model.blocks) == 2 and not self.model.terms
        return self.data.response.readings if plain else None

    def __len__(self) -> int:
        return len(self.data)

    @cached_property
    def weights(self) -> Array:
        return np.ones(len(self)) if self.data.weights is None else self.data.weights

    @cached_property
    def yardsticks(self) -> Yardsticks:
        if self.model.extended:
            return self.core.yardsticks
        values, offset = self.data.response.modelled, self.design("location").offset
        found = Yardsticks.of(values)
        if offset is None and self.model.location.intercept:
            return found
        # An offset, or the lack of an intercept, can leave residuals far wider than the responses are.
        left = values.typical() - (0.0 if offset is None else offset)
        return found._replace(
            extent=max(found.extent, np.ptp(left) if self.model.location.intercept else abs(left).max())
        )

    def without_mass(self) -> "Problem":
        """The model less its point mass, on the rows that are not true zeros."""
        lesser = Problem(replace(self.model, blocks=self.model.blocks[:-1]), self.data, self.designs[:-1])
        positive = self.data.response.modelled.upper > -np.inf
        return lesser if positive.all() else lesser.take(np.flatnonzero(positive))

    @cached_property
    def core(self) -> "Problem":
        """The problem with no point mass, and with an estimated transform fixed where it starts."""
        model, response = self.model, self.data.response
        if model.point_mass:
            return self.without_mass().core
        if model.estimated is None:
            return self
        kept = len(model.blocks) - len(model.estimated.parameters)
        window = response.truncation and response.truncation.transformed(model.transform).transformed(model.estimated)
        data = replace(self.data, response=Response(response.modelled.transformed(model.estimated), truncation=window))
        plain = replace(model, blocks=model.blocks[:kept], transform=UNTRANSFORMED, estimated=None)
        return Problem(plain, data, self.designs[:kept])

    @cached_property
    def _grams(self) -> dict[str, Array]:
        return {}

    @cached_property
    def _first_designs(self) -> list[Design]:
        return [design.take(slice(1)) for design in self.designs]

    @cached_property
    def is_one_piece(self) -> bool:
        """Whether crossed groupings or a series tie most of the rows together, so that no units are independent."""
        if self.data.groups is None or not (self.model.correlation or self.model.random[1:]):
            return False
        return bool(np.bincount(self.data.groups).max() > 0.6 * len(self))

    def design(self, block: str) -> Design:
        return self.designs[self.model.index(block)]

    def gram(self, block: str) -> Array:
        """The block's X'WX, computed once."""
        if block not in self._grams:
            self._grams[block] = self.design(block).gram(self.data.weights)
        return self._grams[block]

    def first_law(self, theta: Array) -> Conditional:
        """That of the first row: a cheap way to whatever is the same in every row."""
        pairs = zip(self._first_designs, self.model.slices, strict=True)
        return self.model.conditional([design.predict(theta[at]) for design, at in pairs])

    def take(self, rows: Array | slice) -> "Problem":
        return Problem(self.model, self.data.take(rows), tuple(design.take(rows) for design in self.designs))

    def predictors(self, theta: Array) -> list[Value]:
        return [design.predict(theta[at]) for design, at in zip(self.designs, self.model.slices, strict=True)]

    def conditional(self, theta: Array) -> Conditional:
        return self.model.conditional(self.predictors(theta))

    def scale(self, theta: Array) -> Value:
        """`conditional`'s σ, without the location's cost."""
        model = self.model
        known = not (model.scale.intercept or model.scale.terms)
        return model.sigma(0.0 if known else self.design("scale").predict(theta[model.at["scale"]]))

    def having(self, block: Block, design: Design | None = None) -> "Problem":
        """With the block of that name replaced. Without a design, the block's terms are centred and laid out here."""
        if design is None:
            block, design = lay_out(block, self.data)
        index = self.model.index(block.name)
        blocks, designs = list(self.model.blocks), list(self.designs)
        blocks[index], designs[index] = block, design
        return replace(self, model=replace(self.model, blocks=tuple(blocks)), designs=tuple(designs))


DesignCache: TypeAlias = dict[tuple[str, str], tuple[Block, Design]]
"""Blocks that are laid out on one set of rows, by name and spec, for the models that have them in common."""


def build_problem(spec: Spec, data: Dataset, cache: DesignCache | None = None) -> Problem:
    if spec.family.brings_log and data.response.transform.name != "log":
        raise SpecError(f"The {spec.family.name} family needs the response's log.\nAdd `response.transform: log`.")
    given = spec.built_blocks
    if absorb := _absorbed(spec.location):
        data, cache = usable_rows(data, absorb.columns), None
    keys = {} if cache is None else {name: (name, repr(block)) for name, block in given.items()}
    if spec.known_scale is not None:
        # A family or a transform may fix σ, though the spec's `scale` is the same as that of a model which does not.
        keys.pop("scale", None)
    ready = {name: cache[key] for name, key in keys.items() if key in cache} if cache else {}

    def built(name: str, link: LinkName = "identity") -> Block:
        return ready[name][0] if name in ready else _block(name, given[name], data, link, tuple(spec.covariates()))

    blocks = [built("location")]
    if spec.known_scale is None:
        blocks.append(built("scale", spec.scale_link))
    else:
        blocks.append(Block(name="scale", link="log", intercept=False, fixed=spec.known_scale))
    for parameter in FAMILIES[spec.family.errors].parameters:
        if parameter.name in given:
            blocks.append(built(parameter.name))
        else:
            fixed = spec.family.fixed.get(parameter.name)
            blocks.append(Block(name=parameter.name, link=parameter.link, intercept=fixed is None, fixed=fixed))
    check_rows_for_mass(spec, data)
    estimated = starting_transform(spec, data)
    blocks += [Block(name=name) for name in (estimated.parameters if estimated else ())]
    blocks += [built(name, "logit") for name in MASSES if name in given]
    _check_size(blocks)
    if latent := Model(spec.family.errors, tuple(blocks)).latent:
        data = replace(data, groups=latent.term.units(data.frame))
    laid_out = [ready.get(block.name) or lay_out(block, data) for block in blocks]
    if cache is not None and sum(design.dense.size for _, design in (*laid_out, *cache.values())) <= _HUGE:
        cache |= {keys[block.name]: (block, design) for block, design in laid_out if block.name in keys}
    model = Model(spec.family.errors, tuple(block for block, _ in laid_out), data.response.transform, estimated)
    model = replace(model, restricted=spec.variances == "reml")
    return Problem(model, data, tuple(design for _, design in laid_out))


def _absorbed(block: BlockSpec) -> AbsorbSpec | None:
    return next((term for term in block.terms if isinstance(term, AbsorbSpec)), None)


def _block(name: str, spec: BlockSpec, data: Dataset, link: LinkName, covariates: tuple[str, ...]) -> Block:
    wanted: list[TermSpec] = list(spec.terms)
    if not wanted:
        return Block(name=name, link=link, intercept=spec.intercept)
    factors = {column: coding for term in wanted for column, coding in term.coded().items()}
    # Absorbed levels take the intercept's place, and the other terms are coded as beside one.
    absorbs = _absorbed(spec) is not None
    sample = Sample(
        data.frame, data.weights, data.counts, spec.intercept or absorbs, factors, data.clusters, covariates=covariates
    )
    terms: list[Term] = []
    for place, term in enumerate([*wanted, *(implied for stated in wanted for implied in stated.implied())]):
        if place >= len(wanted) and term not in wanted and sample.intercept and _has_levels(terms, term, data.frame):
            continue
        terms += term.build(replace(sample, earlier=tuple(terms)))
        if not sample.intercept and any(built.holds_intercept for built in terms):
            sample = replace(sample, intercept=True)
    return Block(name=name, link=link, intercept=spec.intercept and not absorbs, terms=together(terms, sample))


def _has_levels(terms: list[Term], implied: TermSpec, frame: Frame) -> bool:
    """Whether the block gives each level of a `by` its own mean already, as a line in a two-valued column does."""
    return any(built.gives_level_means(frame) for built in terms if built.column in implied.uses())


def _check_size(blocks: list[Block]) -> None:
    if (size := sum(len(block.names) for block in blocks)) > MOST_COEFFICIENTS:
        widest = max((term for block in blocks for term in block.terms), key=lambda term: len(term.names))
        raise DataError(
            f"The model has {counted(size, 'coefficient')}, and the limit is {MOST_COEFFICIENTS:,}. "
            f'The {widest.kind} of "{widest.column}" alone has {len(widest.names):,}.\n'
            "If that column identifies rows, use it as `id` or as a cluster, not as a term."
        )


def _filled(out: Array, term: Term, frame: Frame) -> Array:
    """A run of rows at a time, since a curve's basis may be most of the design."""
    for rows in chunks(len(frame)):
        out[rows] = term.basis(frame.take(rows))
    return out


def lay_out(block: Block, data: Dataset) -> tuple[Block, Design]:
    """The block with its terms centred on these rows, and its design."""
    if block.constant and block.intercept:
        return block, Design.ones(len(data))
    sample = Sample(data.frame, data.weights, data.counts, block.intercept)
    runs = [list(run) for _, run in groupby(block.terms, lambda term: term.siblings or id(term))]
    sparse = [_stays_sparse(run, data) for run in runs]
    width = sum(len(term.names) for run, apart in zip(runs, sparse, strict=True) if not apart for term in run)
    dense = np.empty((block.intercept + width, len(data)))
    dense[: block.intercept] = 1
    terms, factors = [], []
    start = int(block.intercept)
    places = list(range(start))
    for run, apart in zip(runs, sparse, strict=True):
        if apart:
            centred, columns = _sparse_columns(run, sample)
            terms += centred
            factors.append((slice(start, start + columns.width), columns))
            start += columns.width
            continue
        for term in run:
            width = len(term.names)
            terms.append(_centred(term, sample, dense[len(places) : len(places) + width].T))
            places += range(start, start + width)
            start += width
    at = np.array(places, dtype=np.intp) if factors else slice(None)
    design = Design(dense, at, tuple(factors), block.offset(data.frame))
    return block.model_copy(update={"terms": tuple(terms)}), design


def _stays_sparse(run: list[Term], data: Dataset) -> bool:
    """Of one term, or of siblings."""
    width = sum(len(term.names) for term in run)
    if len(run) > 1:
        return width > _MANY_COLUMNS and bool(np.all(sum(term.members(data.frame) for term in run) == 1))
    # Totals within absorbed levels cost a pass over the rows for each dense column, and one for a whole factor.
    many = _MANY_LEVELS if data.absorbed is None else 2
    return width > many and isinstance(run[0].basis(data.frame.take(slice(1))), Indicators)


def _centred(term: Term, sample: Sample, out: Array) -> Term:
    """The term with its centre chosen. Its columns are written to `out`."""
    basis = _filled(out, term, sample.frame) if term.flexible else term.basis(sample.frame)
    if not isinstance(basis, Indicators):
        return term.centred(basis, sample, out)
    out[:] = basis.dense()
    return term


def _sparse_columns(run: list[Term], sample: Sample) -> tuple[list[Term], Sparse]:
    """One factor's columns; or those of siblings, each centred on its own rows."""
    frame = sample.frame
    if len(run) == 1 and isinstance(basis := run[0].basis(frame), Indicators):
        return run, basis
    widths, terms = [len(term.names) for term in run], []
    index, values = np.empty(len(frame), dtype=np.intp), np.zeros((len(frame), max(widths)))
    for level, (term, width) in enumerate(zip(run, widths, strict=True)):
        rows = np.flatnonzero(term.members(frame))
        own = Sample(frame.take(rows), None if sample.weights is None else sample.weights[rows])
        columns = np.empty((len(rows), width))
        terms.append(_centred(term, own, columns))
        index[rows], values[rows, :width] = level, columns
    return terms, ByLevel(index, values, np.cumsum([0, *widths]))

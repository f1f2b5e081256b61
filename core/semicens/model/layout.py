"""A model on some rows, as a function of a few coordinates, and the chain rule from those to its coefficients.

The coordinates are each block's predictor, then each coefficient of the latent term, if there is one.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple, Self

import numpy as np

from semicens.frame import Array, Column, Frame, Labels
from semicens.model.blocks import LOCATION, SCALE, Model
from semicens.model.expanded import expanded_law
from semicens.model.laws.base import Law
from semicens.model.laws.mixture import Mixture
from semicens.model.laws.rows import of_rows
from semicens.model.quantities import Predictive, Quantity, RowLimits
from semicens.numerics.chebyshev import Grid, codes_of, most_strata
from semicens.numerics.design import Design, Value, chunks
from semicens.numerics.expansion import Expansion, Pair, value_of, where
from semicens.terms.censored.given import SHIFT
from semicens.terms.factor import Factor
from semicens.terms.latent import Possibilities

_CELLS = 2**22
"""Lines times coefficients that are held at once."""
_FEW_LEVELS = 8


class Columns(NamedTuple):
    """A term's part of a coordinate, or of its derivative."""

    coordinate: int
    at: slice
    design: Design


def runs_of(model: Model, rows: int, dense: bool = True) -> list[slice]:
    """Runs of rows that are few enough to lay out at once. Unless `dense`, a factor is held as one column."""
    lines, width = model.latent.term.lines() if model.latent else 1, model.size
    if not (dense or model.absorbed):
        width -= sum(at.stop - at.start for _, _, at in model.of_kind(Factor))
    return chunks(rows, int(np.clip(_CELLS // max(width, 16 * lines), 16, 32_768)))


@dataclass(frozen=True)
class Layout:
    """Terms are laid out one by one, so that a contrast redoes only those that change."""

    model: Model
    frame: Frame
    row_limits: RowLimits
    terms: list[Columns]
    constants: list[Columns]
    _unseen: dict[bytes, tuple[Possibilities, Array]] = field(default_factory=dict)
    _needed: dict[str, int] = field(default_factory=dict)
    """The most nodes that each kind of quantity has needed."""

    @classmethod
    def of(cls, model: Model, frame: Frame, row_limits: RowLimits) -> Self:
        terms = [Columns(model.index(b), at, term.design(frame)) for b, term, at in model.observed]
        if model.absorbed:
            place = [placed.term.kind for placed in model.observed].index(model.absorbed.kind)
            terms[place] = terms[place]._replace(at=slice(0, model.size))
        places = {index: at.start for index, at in enumerate(model.slices) if model.blocks[index].intercept}
        if model.latent:
            frame = model.latent.term.pinned(frame)
            places |= dict(enumerate(range(model.size)[model.latent.at], len(model.blocks)))
        constants = [Columns(index, slice(at, at + 1), Design.ones(len(frame))) for index, at in places.items()]
        return cls(model, frame, row_limits, terms, constants)

    def having(self, changed: Mapping[str, Column]) -> Self:
        frame = self.frame.having(changed)
        terms = [
            old._replace(design=term.design(frame)) if changed.keys() & term.uses() else old
            for old, (_, term, _) in zip(self.terms, self.model.observed, strict=True)
        ]
        return replace(self, frame=frame, terms=terms, _unseen={})

    def coordinates(self, theta: Array) -> list[Value]:
        found: dict[int, Value] = dict.fromkeys(range(len(self.model.blocks)), 0.0)
        for coordinate, at, design in (*self.constants, *self.terms):
            found[coordinate] = found.get(coordinate, 0.0) + design.predict(theta[at])
        return list(found.values())

    def _lines(self, coefficients: Array) -> tuple[Possibilities, Array]:
        """What is unseen, spelt out, and the latent term's columns on those lines."""
        assert self.model.latent
        if (key := coefficients.tobytes()) not in self._unseen:
            lines = self.model.latent.term.possibilities(self.frame, coefficients)
            self._unseen.clear()
            columns = self.model.latent.term.revealed().matrix(lines.frame)
            self._unseen[key] = lines._replace(frame=self.frame), columns
        return self._unseen[key]

    def _unseen_part(self, coefficients: Array, order: int) -> Value:
        """Of the location, on each line. With several random effects, the lines turn as the coefficients change."""
        count, columns = len(self.model.blocks), self._lines(coefficients)[1]
        if not order:
            return columns @ coefficients
        second: dict[Pair, Value] = {}
        for k, step in enumerate(np.eye(len(coefficients)) * 1e-6 * np.abs(coefficients).max()):
            if order > 1 and len(coefficients) > 1 and step.any():
                turn = (self._lines(coefficients + step)[1] - columns) / step[k]
                second |= {(count + j, count + k): turn[:, j] for j in range(k + 1)}
        return Expansion(columns @ coefficients, dict(enumerate(columns.T, count)), second if order > 1 else None)

    def law(self, coordinates: Sequence[Value], order: int = 0) -> Law:
        """Its answers have their derivatives in the coordinates, up to this order."""
        count = len(self.model.blocks)
        predictors, size, unseen = list(coordinates[:count]), len(self.frame), 0.0
        if self.model.latent:
            _, owner, chance = self._lines(coefficients := np.array(coordinates[count:]))[0]
            predictors, size = [of_rows(value, owner) for value in predictors], len(owner)
            unseen = self._unseen_part(coefficients, order)
        predictors[LOCATION] = np.broadcast_to(predictors[LOCATION], size)
        parts = self.model.conditional([predictors[LOCATION] + value_of(unseen), *predictors[1:]])
        plain = Mixture(parts, owner, chance) if size > len(self.frame) else parts
        if not order:
            return plain
        for index, at in enumerate(self.model.slices):
            if index == LOCATION or at.stop > at.start:
                predictors[index] = Expansion(predictors[index], {index: 1.0}, {} if order > 1 else None)
        return expanded_law(self.model, [predictors[LOCATION] + unseen, *predictors[1:]], plain)

    def predictive(self, theta: Array) -> Predictive:
        return Predictive(self.law(self.coordinates(theta)), self.row_limits)

    def row_by_row(self, coordinates: Sequence[Value], quantities: Sequence[Quantity], order: int) -> list[Expansion]:
        """`expand`, with no interpolation. A row with no σ has no law, though a formula for its mean may not notice."""
        if not quantities:
            return []
        predictive, found = Predictive(self.law(coordinates, order), self.row_limits), []
        lawless = np.isnan(self.model.sigma(coordinates[SCALE]))
        for quantity in quantities:
            own = quantity.working(predictive)
            own = where(np.isinf(own), value_of(own), own) if order else own
            own = own if isinstance(own, Expansion) else Expansion(own, {}, {} if order > 1 else None)
            found.append(replace(own, value=np.where(lawless, np.nan, own.value)) if lawless.any() else own)
        return found

    def expand(
        self, coordinates: Sequence[Value], quantities: Sequence[Quantity], order: int, averaged: bool = False
    ) -> list[Expansion]:
        """Working values, with their derivatives in the coordinates up to this order.

        Rows that differ only in their location lie on one smooth curve, so an integral is interpolated where a few
        nodes are seen to give all its digits. Values that will be `averaged` need only those of the greatest.
        """
        left = [quantity for quantity in quantities if quantity.is_integral(self.model)]
        found: dict[Quantity, Expansion] = {}
        least = min((self._needed.get(quantity.kind, 0) for quantity in left), default=0)
        for grid in self.grids(coordinates, least) if left else ():
            nodes, at_nodes = self.on_nodes(grid, coordinates)
            tried = dict(zip(left, nodes.row_by_row(at_nodes, left, order), strict=True))
            good = {quantity: own for quantity, own in tried.items() if grid.resolves(own.value, averaged)}
            found |= zip(good, _interpolated(grid, list(good.values())), strict=True)
            self._needed.update({quantity.kind: grid.count for quantity in left})
            if not (left := [each for each in left if each not in good and np.isfinite(tried[each].value).all()]):
                break
        left = [quantity for quantity in quantities if quantity not in found]
        found |= zip(left, self.row_by_row(coordinates, left, order), strict=True)
        return [found[quantity] for quantity in quantities]

    def values(self, coordinates: Sequence[Value], quantities: Sequence[Quantity]) -> Array:
        """Working values: quantities by rows."""
        return np.array([each.value for each in self.expand(coordinates, quantities, 0)])

    def slopes(self, expansions: Sequence[Expansion]) -> dict[int, Array]:
        """Their first derivatives in each coordinate that is not fixed: quantities by rows."""
        found = {coordinate: np.empty((len(expansions), len(self.frame))) for coordinate in self.by_coordinate}
        for (coordinate, slopes), (place, own) in product(found.items(), enumerate(expansions)):
            slopes[place] = own.first.get(coordinate, 0.0)
        return found

    @cached_property
    def _alike(self) -> Array | None:
        """Codes of the rows that have the same limits, and the same law of what is unseen; None if there are many."""
        names: list[str] = []
        if self.model.latent:
            term = self.model.latent.term
            names = [*term.revealed().uses(), *term.optional_columns(), SHIFT]
            names += [] if term == term.marginal() else term.uses()
        keys = [*keys_of(self.frame, names), *self.row_limits.ends()]
        return codes_of(keys, len(self.frame), most_strata(len(self.frame)))

    def grids(self, coordinates: Sequence[Value], least: int = 0) -> Iterator[Grid]:
        """Over the location, for the sets of rows that differ in nothing else. There are none if the sets are many."""
        rows = len(self.frame)
        if most_strata(rows) and (codes := self._alike) is not None:
            others = [each for each in coordinates[SCALE:] if np.ndim(each)]
            strata = codes_of([codes, *others], rows, most_strata(rows)) if others else codes
            yield from Grid.ever_finer(np.broadcast_to(coordinates[LOCATION], rows), strata, least)

    def on_nodes(self, grid: Grid, coordinates: Sequence[Value], times: int = 1) -> tuple["Layout", list[Value]]:
        """A layout with no terms, and its coordinates, for the grid's nodes so many times over."""
        owners = np.tile(grid.owners, times)
        nodes = Layout(self.model, self.frame.take(owners), self.row_limits.take(owners), [], [])
        return nodes, [np.tile(grid.nodes, times), *(of_rows(each, owners) for each in coordinates[SCALE:])]

    def gradient(self, by_coordinate: Mapping[int, Array], columns: list[Columns] | None = None) -> Array:
        """Quantities by coefficients, from weighted derivatives in the coordinates; through only these `columns`."""
        totals = np.zeros((len(next(iter(by_coordinate.values()))), self.model.size))
        for coordinate, at, design in (*self.constants, *self.terms) if columns is None else columns:
            if at.stop > at.start:
                totals[:, at] += [design.total(weights) for weights in by_coordinate[coordinate]]
        return totals

    def level_totals(self, by_location: Array) -> Array:
        """Quantities by the absorbed levels, from weighted derivatives in the location."""
        term = self.model.absorbed
        assert term
        index = term.index(self.frame)
        return np.array([np.bincount(index, weights, term.count) for weights in by_location])

    def summed(self, terms: Expansion) -> tuple[Array, Array]:
        """The gradient and the Hessian, in the coefficients, of a sum over the rows."""
        terms, hessian = terms.holding(iter(terms.arrays())), np.zeros((self.model.size,) * 2)
        gradient = np.zeros(self.model.size)
        for coordinate, weights in terms.first.items():
            for _, at, design in self.by_coordinate[coordinate]:
                gradient[at] += design.total(weights)
        for (j, k), weights in (terms.second or {}).items():
            for one, other in product(self.by_coordinate[j], self.by_coordinate[k]) if weights.any() else ():
                block = one.design.cross(weights, other.design)
                hessian[one.at, other.at] += block
                if j != k:
                    hessian[other.at, one.at] += block.T
        return gradient, hessian

    @cached_property
    def by_coordinate(self) -> dict[int, list[Columns]]:
        """The columns that have coefficients. Few are joined, since a product then costs less than its call."""
        found: dict[int, list[Columns]] = {LOCATION: []}
        for each in (*self.constants, *self.terms):
            own = found.setdefault(each.coordinate, [])
            if each.at.stop > each.at.start:
                own.append(each)
        return {coordinate: _joined(own) for coordinate, own in found.items()}

    def matrices(self) -> Iterator[tuple[int, Array, Array]]:
        """For each coordinate that is not fixed: its index, its coefficients' places, and rows by those."""
        every = np.arange(self.model.size)
        for coordinate, parts in (pair for pair in self.by_coordinate.items() if pair[1]):
            places = np.concatenate([every[part.at] for part in parts])
            yield coordinate, places, np.hstack([part.design.matrix() for part in parts])

    def derivatives(self, rates: Mapping[str, Value]) -> list[Columns]:
        """Of the terms' columns, when the data's columns move at these rates."""
        return [
            Columns(self.model.index(block), at, _scaled(term.slopes(self.frame, name), rates[name]))
            for block, term, at in self.model.terms
            for name, use in term.uses().items()
            if use == "number" and name in rates
        ]


def keys_of(frame: Frame, names: Collection[str]) -> list[Array]:
    """Those of these columns that the frame has, as numbers."""
    columns = (column for name, column in frame.columns.items() if name in names)
    return [column.codes if isinstance(column, Labels) else column for column in columns]


def _interpolated(grid: Grid, expansions: list[Expansion]) -> list[Expansion]:
    """All in one product."""
    at_nodes = [array for each in expansions for array in each.arrays()]
    at_rows = iter(grid.at_rows(np.array(at_nodes)) if at_nodes else ())
    return [each.holding(at_rows) for each in expansions]


def _joined(parts: list[Columns]) -> list[Columns]:
    """As one dense design, unless a factor has many levels."""
    if len(parts) < 2 or any(part.design.factors and part.design.width > _FEW_LEVELS for part in parts):
        return parts
    start, stop = min(part.at.start for part in parts), max(part.at.stop for part in parts)
    dense = np.zeros((stop - start, len(parts[0].design)))
    for _, at, design in parts:
        dense[at.start - start : at.stop - start] += design.matrix().T
    return [Columns(parts[0].coordinate, slice(start, stop), Design.of(dense.T))]


def _scaled(design: Design, rate: Value) -> Design:
    return replace(design, dense=design.dense * rate, offset=None if design.offset is None else design.offset * rate)


def outside(model: Model, frame: Frame, theta: Array) -> Array:
    """Which rows lie beyond the values that the model was fitted to."""
    (lines, owner, _), found = model.possibilities(frame, theta), np.zeros(len(frame), dtype=bool)
    for placed in model.revealed().terms:
        found[owner[placed.term.outside(lines)]] = True
    return found

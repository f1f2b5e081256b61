"""A model on some rows, as a function of a few coordinates, and the chain rule from those to its coefficients.

The coordinates are each block's predictor, then each coefficient of the latent term, if there is one.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple, Self

import numpy as np

from semicens.frame import Array, Column, Frame
from semicens.model.blocks import LOCATION, SCALE, Model
from semicens.model.laws.base import Law
from semicens.model.quantities import Quantity, RowLimits
from semicens.model.row_laws import RowLaws
from semicens.model.unseen import Unseen, columns_read, kinds_of
from semicens.numerics.design import Design, Value, chunks
from semicens.numerics.expansion import Expansion, value_of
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
    _unseen: dict[tuple[bytes, int], Unseen] = field(default_factory=dict)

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
        moves_unseen = self.model.latent and changed.keys() & columns_read(self.model.latent.term)
        return replace(self, frame=frame, terms=terms, _unseen={} if moves_unseen else self._unseen)

    def take(self, rows: Array) -> Self:
        terms, constants = (
            [each._replace(design=each.design.take(rows)) for each in own] for own in (self.terms, self.constants)
        )
        return type(self)(self.model, self.frame.take(rows), self.row_limits.take(rows), terms, constants)

    def coordinates(self, theta: Array) -> list[Value]:
        found: dict[int, Value] = dict.fromkeys(range(len(self.model.blocks)), 0.0)
        for coordinate, at, design in (*self.constants, *self.terms):
            found[coordinate] = found.get(coordinate, 0.0) + design.predict(theta[at])
        return list(found.values())

    @cached_property
    def _by_limits(self) -> Array | None:
        return kinds_of(self.row_limits.ends(), len(self.frame))

    def laws(self, coordinates: Sequence[Value], order: int = 0) -> tuple[RowLaws, list[Value]]:
        """And their inputs again, with their derivatives in the coordinates up to this order."""
        count, kinds = len(self.model.blocks), self._by_limits
        location = np.broadcast_to(coordinates[LOCATION], len(self.frame))
        laws = RowLaws(self.model, [location, *coordinates[SCALE:count], 0.0], self.row_limits, None, kinds)
        inputs = laws.coordinates(order)
        if not self.model.latent:
            return laws, inputs
        coefficients = np.array(coordinates[count:])
        if (key := (coefficients.tobytes(), order)) not in self._unseen:
            if any(earlier != key[0] for earlier, _ in self._unseen):
                self._unseen.clear()
            self._unseen[key] = Unseen.of(self.model.latent.term, self.frame, coefficients, count, order)
        mean, spread, shapes, marks = self._unseen[key]
        inputs = [inputs[LOCATION] + mean, *inputs[SCALE:count], spread]
        kinds = None if kinds is None else kinds_of([kinds, *marks], len(kinds))
        return replace(laws, inputs=[value_of(each) for each in inputs], shapes=shapes, kinds=kinds), inputs

    def law(self, theta: Array, order: int = 0) -> Law:
        """Its answers have their derivatives in the coordinates, up to this order."""
        laws, inputs = self.laws(self.coordinates(theta), order)
        return laws.law(inputs)

    def mixed(self, theta: Array) -> Array:
        """Which rows are mixed over something unseen."""
        shapes = self.laws(self.coordinates(theta))[0].shapes if self.model.latent else None
        return np.zeros(len(self.frame), dtype=bool) if shapes is None else shapes.mixed

    def expand(
        self, coordinates: Sequence[Value], quantities: Sequence[Quantity], order: int, averaged: bool = False
    ) -> list[Expansion]:
        """Working values, with their derivatives in the coordinates up to this order."""
        laws, inputs = self.laws(coordinates, order)
        found = laws.expand(quantities, order, averaged)
        return [each.within(inputs) for each in found] if order and self.model.latent else found

    def values(self, coordinates: Sequence[Value], quantities: Sequence[Quantity]) -> Array:
        """Working values: quantities by rows."""
        return np.array([each.value for each in self.expand(coordinates, quantities, 0)])

    def slopes(self, expansions: Sequence[Expansion]) -> dict[int, Array]:
        """Their first derivatives in each coordinate that is not fixed: quantities by rows."""
        found = {coordinate: np.empty((len(expansions), len(self.frame))) for coordinate in self.by_coordinate}
        for (coordinate, slopes), (place, own) in product(found.items(), enumerate(expansions)):
            slopes[place] = own.first.get(coordinate, 0.0)
        return found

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
    # A random effect has no range, so only a censored covariate need be spelt out.
    lines, owner, _ = Possibilities.certain(frame) if model.random else model.possibilities(frame, theta)
    found = np.zeros(len(frame), dtype=bool)
    for placed in model.revealed().terms:
        found[owner[placed.term.outside(lines)]] = True
    return found

"""A model on some rows, as a function of a few coordinates, and the chain rule from those to its coefficients.

The coordinates are each block's predictor, then each coefficient of the latent term, if there is one.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple, Self

import numpy as np

from semicens.frame import Array, Column, Frame
from semicens.model.blocks import LOCATION, SCALE, Model
from semicens.model.expansion import Expansion, expand
from semicens.model.laws.base import Law
from semicens.model.laws.mixture import Mixture
from semicens.model.laws.rows import of_rows
from semicens.model.quantities import Predictive, Quantity, RowLimits
from semicens.numerics.design import Design, Value, chunks
from semicens.terms.latent import Possibilities

_CELLS = 2**22
"""Lines times coefficients that are held at once."""
_FAR = 100
"""So many σ from 0, a location is counted from itself when it is differenced."""


class Columns(NamedTuple):
    """A term's part of a coordinate, or of its derivative."""

    coordinate: int
    at: slice
    design: Design


def runs_of(model: Model, rows: int) -> list[slice]:
    """Runs of rows that are few enough to lay out at once."""
    lines = model.latent.term.lines() if model.latent else 1
    return chunks(rows, int(np.clip(_CELLS // (max(model.size, 16) * lines), 16, 32_768)))


@dataclass(frozen=True)
class Layout:
    """Terms are laid out one by one, so that a contrast redoes only those that change."""

    model: Model
    frame: Frame
    row_limits: RowLimits
    terms: list[Columns]
    constants: list[Columns]
    _unseen: dict[tuple[float, ...], tuple[Possibilities, Array]] = field(default_factory=dict)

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

    def _lines(self, coordinates: Sequence[Value]) -> tuple[Possibilities, Array]:
        """What is unseen, spelt out, and the latent term's columns on those lines."""
        assert self.model.latent
        term, coefficients = self.model.latent.term, tuple(coordinates[len(self.model.blocks) :])
        if coefficients not in self._unseen:
            lines = term.possibilities(self.frame, np.array(coefficients))
            self._unseen.clear()
            self._unseen[coefficients] = lines._replace(frame=self.frame), term.revealed().matrix(lines.frame)
        return self._unseen[coefficients]

    def law(self, coordinates: Sequence[Value]) -> Law:
        count = len(self.model.blocks)
        predictors, size = list(coordinates[:count]), len(self.frame)
        if self.model.latent:
            (_, owner, chance), columns = self._lines(coordinates)
            predictors, size = [of_rows(value, owner) for value in predictors], len(owner)
            predictors[LOCATION] = predictors[LOCATION] + columns @ np.array(coordinates[count:])
        if not np.ndim(predictors[LOCATION]):
            predictors[LOCATION] = np.full(size, predictors[LOCATION])
        law = self.model.conditional(predictors)
        return Mixture(law, owner, chance) if size > len(self.frame) else law

    def predictive(self, theta: Array) -> Predictive:
        return Predictive(self.law(self.coordinates(theta)), self.row_limits)

    def values(self, theta: Array, quantity: Quantity) -> Array:
        """Working values. A row with no σ has no law, though a formula for its mean may not notice."""
        predictive = self.predictive(theta)
        return np.where(np.isnan(predictive.law.parameters()["scale"]), np.nan, quantity.working(predictive))

    def _sizes(self, coordinates: Sequence[Value]) -> dict[int, Value]:
        """A change that matters, in each coordinate that is not fixed."""
        model, count = self.model, len(self.model.blocks)
        scale = model.conditional(coordinates[:count]).scale
        sizes = {LOCATION: scale, SCALE: coordinates[SCALE] if model.scale.additive_variance else 1.0}
        if model.latent:
            reach = np.abs(self._lines(coordinates)[1]).max(axis=0)
            sizes |= dict(enumerate(np.nanmin(scale) / np.where(reach > 0, reach, 1.0), count))
        moving = [each.coordinate for each in (*self.constants, *self.terms)]
        if model.latent and LOCATION not in moving:
            moving.append(LOCATION)
        return {coordinate: sizes.get(coordinate, 1.0) for coordinate in moving}

    def expand(self, theta: Array, quantities: Sequence[Quantity], varying: Iterable[int] | None = ()) -> Expansion:
        """Working values, with second derivatives in the `varying` coordinates; None is all of them."""
        coordinates = self.coordinates(theta)
        sizes, location = self._sizes(coordinates), coordinates[LOCATION]

        def counted_from(origin: Value) -> Callable[[Sequence[Value]], Array]:
            def values(at: Sequence[Value]) -> Array:
                predictive = Predictive(self.law(at), self.row_limits, origin)
                return np.array([quantity.working(predictive) for quantity in quantities])

            return values

        varying = sizes if varying is None else varying
        far = np.abs(location) > _FAR * sizes.get(LOCATION, np.inf)
        # Under an estimated transform, a shift of the location is no shift of the law.
        if not np.any(far) or self.model.estimated:
            return expand(counted_from(None), coordinates, sizes, varying)
        origin = location * far
        found = expand(counted_from(origin), [location - origin, *coordinates[1:]], sizes, varying)
        return found._replace(value=counted_from(None)(coordinates))

    def gradient(self, by_coordinate: Mapping[int, Array], columns: list[Columns] | None = None) -> Array:
        """Quantities by coefficients, from weighted derivatives in the coordinates; through only these `columns`."""
        totals = np.zeros((len(next(iter(by_coordinate.values()))), self.model.size))
        for coordinate, at, design in (*self.constants, *self.terms) if columns is None else columns:
            totals[:, at] += [design.total(weights) for weights in by_coordinate[coordinate]]
        return totals

    def level_totals(self, by_location: Array) -> Array:
        """Quantities by the absorbed levels, from weighted derivatives in the location."""
        term = self.model.absorbed
        assert term
        index = term.index(self.frame)
        return np.array([np.bincount(index, weights, term.count) for weights in by_location])

    def hessian(self, by_pair: Mapping[tuple[int, int], Array]) -> Array:
        """Of one quantity, from its weighted second derivatives in the coordinates."""
        found = np.zeros((self.model.size,) * 2)
        for (k, j), weights in by_pair.items():
            for one, other in product(self.by_coordinate[k], self.by_coordinate[j]) if k <= j and weights.any() else ():
                found[one.at, other.at] = block = one.design.cross(weights, other.design)
                found[other.at, one.at] = block.T
        return found

    @cached_property
    def by_coordinate(self) -> dict[int, list[Columns]]:
        """The columns that have coefficients."""
        found: dict[int, list[Columns]] = {LOCATION: []}
        for each in (*self.constants, *self.terms):
            own = found.setdefault(each.coordinate, [])
            if each.at.stop > each.at.start:
                own.append(each)
        return found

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


def _scaled(design: Design, rate: Value) -> Design:
    return replace(design, dense=design.dense * rate, offset=None if design.offset is None else design.offset * rate)


def outside(model: Model, frame: Frame, theta: Array) -> Array:
    """Which rows lie beyond the values that the model was fitted to."""
    (lines, owner, _), found = model.possibilities(frame, theta), np.zeros(len(frame), dtype=bool)
    for placed in model.revealed().terms:
        found[owner[placed.term.outside(lines)]] = True
    return found

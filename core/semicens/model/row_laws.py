"""The laws of many rows, each a function of a few inputs; and quantities of them, with their derivatives in those.

The inputs are each block's predictor, then the spread of what is unseen. Rows that differ in nothing else lie on one
smooth surface, so a costly integral is interpolated where a few nodes are seen to give all its digits.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from semicens.frame import Array
from semicens.model.blocks import LOCATION, SCALE, Model
from semicens.model.expanded import expanded_law
from semicens.model.laws.base import Law
from semicens.model.laws.mixture import Mixture
from semicens.model.laws.rows import of_rows
from semicens.model.quantities import Predictive, Quantity, RowLimits
from semicens.model.unseen import Shapes
from semicens.numerics.chebyshev import FEWEST_ROWS, Grid
from semicens.numerics.design import Value
from semicens.numerics.expansion import Expansion, combined, value_of, where

_FEW_USES = 8


@dataclass(frozen=True)
class RowLaws:
    model: Model
    inputs: list[Value]
    """The location has a value for each row. Any other may be one number for them all."""
    row_limits: RowLimits
    shapes: Shapes | None
    """Of what is unseen."""
    kinds: Array | None
    """Codes of the rows that differ only in their inputs; None if there are many."""

    def __len__(self) -> int:
        return len(self.inputs[LOCATION])

    def take(self, rows: Array | slice) -> Self:
        inputs, shapes = [of_rows(each, rows) for each in self.inputs], self.shapes and self.shapes.take(rows)
        return replace(self, inputs=inputs, row_limits=self.row_limits.take(rows), shapes=shapes, kinds=None)

    def law(self, inputs: Sequence[Value]) -> Law:
        """At its own inputs. Where they are given as expansions, so are the law's answers."""
        *predictors, spread = inputs
        if self.shapes is None or not self.shapes.mixed.any():
            plain: Law = self.model.conditional([value_of(each) for each in predictors])
        else:
            owner, steps, chances = self.shapes.lines()
            *predictors, spread = (each[owner] if np.ndim(each) else each for each in inputs)
            predictors[LOCATION] = predictors[LOCATION] + spread * steps
            plain = Mixture(self.model.conditional([value_of(each) for each in predictors]), owner, chances)
        return expanded_law(self.model, predictors, plain) if isinstance(predictors[LOCATION], Expansion) else plain

    def coordinates(self, order: int) -> list[Value]:
        """The inputs, each that is not fixed as a coordinate of its own."""
        moving = [*(at.stop > at.start for at in self.model.slices), self.shapes is not None]
        moving[LOCATION] = True
        return [
            Expansion(each, {index: 1.0}, {} if order > 1 else None) if order and moving[index] else each
            for index, each in enumerate(self.inputs)
        ]

    def row_by_row(self, quantities: Sequence[Quantity], order: int) -> list[Expansion]:
        """`expand`, with no interpolation. A row with no σ has no law, though a formula for its mean may not notice."""
        predictive, found = Predictive(self.law(self.coordinates(order)), self.row_limits), []
        lawless = np.isnan(self.model.sigma(self.inputs[SCALE]))
        for quantity in quantities:
            own = quantity.working(predictive)
            own = where(np.isinf(own), value_of(own), own) if order else own
            own = own if isinstance(own, Expansion) else Expansion(own, {}, {} if order > 1 else None)
            found.append(replace(own, value=np.where(lawless, np.nan, own.value)) if lawless.any() else own)
        return found

    def strata(self) -> list[Array]:
        """Sets of rows that differ only in their inputs, and are enough to be worth a grid."""
        if self.kinds is None:
            return []
        return [np.flatnonzero(self.kinds == kind) for kind in np.flatnonzero(np.bincount(self.kinds) >= FEWEST_ROWS)]

    def _varying(self) -> list[int]:
        """The location, and the inputs that differ by more than rounding."""
        others = ((index, each) for index, each in enumerate(self.inputs) if index != LOCATION and np.ndim(each))
        return [LOCATION, *(index for index, each in others if not np.ptp(each) <= 1e-14 * abs(each[0]))]

    def grid(self) -> Grid:
        """Of one stratum."""
        return Grid.coarsest([self.inputs[index] for index in self._varying()])

    def gains_by(self, grid: Grid, uses: int = 1) -> bool:
        """In several variables, to interpolate costs more than a few uses of a law that is not itself a sum."""
        is_sum = self.shapes is not None or self.model.estimated is not None
        return grid.pays and (len(grid.counts) == 1 or is_sum or uses > _FEW_USES)

    def on_nodes(self, grid: Grid) -> Self:
        nodes = self.take(np.zeros(len(grid), dtype=np.intp))
        moved = dict(zip(self._varying(), grid.nodes(), strict=True))
        return replace(nodes, inputs=[moved.get(index, each) for index, each in enumerate(nodes.inputs)])

    def _interpolated(self, quantities: list[Quantity], order: int, averaged: bool) -> dict[Quantity, Expansion]:
        """Those of one stratum's quantities that a grid resolves."""
        grid, found = self.grid(), dict[Quantity, Expansion]()
        while quantities and self.gains_by(grid):
            tried = dict(zip(quantities, self.on_nodes(grid).row_by_row(quantities, order), strict=True))
            judged = ((quantity, grid.too_coarse(own.value, averaged)) for quantity, own in tried.items())
            coarse = {quantity: axes for quantity, axes in judged if axes is not None}
            if good := [quantity for quantity, axes in coarse.items() if not axes.any()]:
                at_rows = iter(grid.at_rows(np.array([part for each in good for part in tried[each].arrays()])))
                found |= {quantity: tried[quantity].holding(at_rows) for quantity in good}
            quantities = [quantity for quantity in coarse if quantity not in good]
            grid = grid.finer(np.any([*coarse.values()], axis=0))
        return found

    def expand(self, quantities: Sequence[Quantity], order: int, averaged: bool) -> list[Expansion]:
        """Working values, with their derivatives up to this order. If they will be `averaged`, fewer digits serve."""
        costly = [quantity for quantity in dict.fromkeys(quantities) if quantity.is_integral(self.model)]
        strata = self.strata() if costly else []
        done = [self._some(rows)._interpolated(costly, order, averaged) for rows in strata]
        # Quantities that leave the same rows over are worked out together there, since they share much.
        alike: dict[tuple[int, ...], list[Quantity]] = {}
        for quantity in quantities:
            alike.setdefault(tuple(place for place, own in enumerate(done) if quantity in own), []).append(quantity)
        found = {}
        for places, own in alike.items():
            rows, pieces = (
                [strata[place] for place in places],
                [[done[place][each] for each in own] for place in places],
            )
            if (left := rows_left(len(self), rows)).size:
                rows.append(left)
                pieces.append(self._some(left).row_by_row(own, order))
            for quantity, *parts in zip(own, *pieces, strict=True):
                found[quantity] = combined(partial(_placed, rows), parts) if parts[1:] else parts[0]
        return [found[quantity] for quantity in quantities]

    def _some(self, rows: Array) -> Self:
        """These distinct rows, in ascending order."""
        return self if len(rows) == len(self) else self.take(rows)


def rows_left(count: int, taken: Iterable[Array]) -> Array:
    left = np.ones(count, dtype=bool)
    for rows in taken:
        left[rows] = False
    return np.flatnonzero(left)


def _placed(rows: list[Array], parts: list[Value]) -> Array:
    whole = np.empty(sum(map(len, rows)))
    for own, part in zip(rows, parts, strict=True):
        whole[own] = part
    return whole

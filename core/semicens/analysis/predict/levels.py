"""A target's total over the rows, with all of them at one level of a factor; and that total's gradient."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import scipy

from semicens.frame import Array, Frame, Labels
from semicens.model.blocks import LOCATION
from semicens.model.layout import Columns, Layout, runs_of
from semicens.model.quantities import Quantity
from semicens.model.row_laws import RowLaws, rows_left
from semicens.numerics.chebyshev import Grid
from semicens.numerics.design import Design, Indicators, Value
from semicens.numerics.expansion import Expansion, combined


def natural(expansions: Sequence[Expansion], targets: Sequence[Quantity]) -> list[Expansion]:
    return [own.natural(target.scale) for own, target in zip(expansions, targets, strict=True)]


def gradients(layout: Layout, by_coordinate: Mapping[int, Array]) -> Array:
    """In the coefficients, and then in any absorbed effects."""
    found = layout.gradient(by_coordinate)
    return np.hstack([found, layout.level_totals(by_coordinate[LOCATION])]) if layout.model.absorbed else found


def totals(layout: Layout, theta: Array, targets: Sequence[Quantity], weights: Array) -> Array:
    """Targets by (the weighted sum, then its `gradients`)."""
    found = natural(layout.expand(layout.coordinates(theta), targets, 1, averaged=True), targets)
    slopes = {coordinate: own * weights for coordinate, own in layout.slopes(found).items()}
    return np.column_stack([[own.value @ weights for own in found], gradients(layout, slopes)])


def totals_by_shifts(
    layout: Layout, theta: Array, targets: Sequence[Quantity], weights: Array, column: str, levels: tuple[str, ...]
) -> tuple[Value, Array]:
    """Levels by `totals`, by one pass over the rows; and the rows that those leave out.

    Where a level moves all rows' predictors alike, it need move only the nodes of a grid that stands for them.
    """
    model, done = layout.model, []
    found: Value = 0.0
    if not all(term.plain and term.uses()[column] == "label" for _, term, _ in model.terms if column in term.uses()):
        return found, np.arange(len(weights))
    each = Frame({column: Labels(np.arange(len(levels)), levels)}, np.arange(len(levels)))
    pairs = list(zip(layout.terms, (placed.term for placed in model.observed), strict=True))
    moved = [old._replace(design=term.design(each)) for old, term in pairs if column in term.uses()]
    rest = replace(layout, terms=[old for old, term in pairs if column not in term.uses()])
    laws, inputs = rest.laws(rest.coordinates(theta), 1)
    for rows in laws.strata():
        if resolved := _on_grid(laws.take(rows), theta, moved, targets):
            own = [part[rows] if np.ndim(part) else part for part in inputs]
            found = found + _summed(rest.take(rows), own, weights[rows], moved, *resolved)
            done.append(rows)
    return found, rows_left(len(weights), done)


def _on_grid(
    laws: RowLaws, theta: Array, moved: list[Columns], targets: Sequence[Quantity]
) -> tuple[Grid, Expansion] | None:
    """A grid that is fine enough, and the expansion there: levels by targets by nodes."""
    grid, count = laws.grid(), len(moved[0].design)
    while laws.gains_by(grid, count):
        nodes = laws.on_nodes(grid).take(np.tile(np.arange(len(grid)), count))
        for block, at, design in moved:
            nodes.inputs[block] = nodes.inputs[block] + np.repeat(design.times(theta[at]), len(grid))
        runs = runs_of(laws.model, len(nodes), dense=False)
        parts = [natural(nodes.take(run).row_by_row(targets, 1), targets) for run in runs]
        whole = [each for own in zip(*parts, strict=True) for each in own]
        found = combined(partial(_arranged, whole, (len(targets), count, len(grid))), whole)
        if (coarse := grid.too_coarse(found.value, averaged=True)) is None:
            break
        if not coarse.any():
            return grid, found
        grid = grid.finer(coarse)
    return None


def _arranged(like: list[Expansion], shape: tuple[int, int, int], parts: list[Value]) -> Array:
    whole = [np.broadcast_to(part, each.shape) for part, each in zip(parts, like, strict=True)]
    return np.concatenate(whole).reshape(shape).swapaxes(0, 1)


def _summed(
    rest: Layout, inputs: list[Value], weights: Array, moved: list[Columns], grid: Grid, nodes: Expansion
) -> Array:
    """`rest` has the terms that no level moves, and `inputs` are its laws'."""
    model, whole = rest.model, weights[:, None]
    found = np.zeros((*nodes.shape[:2], 1 + model.size))
    found[..., :1] = grid.sums(nodes.value, whole)
    gradient = found[..., 1:]
    for index, slopes in nodes.first.items():
        for coordinate, rate in inputs[index].first.items():
            for _, at, design in rest.by_coordinate[coordinate]:
                gradient[..., at] += grid.sums(slopes, _weighted(design, weights * rate))
    for block, at, design in moved:
        if block in nodes.first:
            gradient[..., at] += grid.sums(nodes.first[block], whole) * design.matrix()[:, None]
    if not (absorbed := model.absorbed):
        return found
    by_level = _by_level(Indicators(absorbed.index(rest.frame), absorbed.count), weights)
    return np.concatenate([found, grid.sums(nodes.first[LOCATION], by_level)], axis=-1)


def _weighted(design: Design, weights: Array) -> Value:
    """Rows by columns. A factor's are sparse."""
    if len(design.dense) == 0 and isinstance(factor := design.factors[0][1], Indicators):
        return _by_level(factor, weights)
    return design.matrix() * weights[:, None]


def _by_level(factor: Indicators, weights: Array) -> Value:
    rows = np.flatnonzero(factor.index >= 0)
    return scipy.sparse.csr_array((weights[rows], (rows, factor.index[rows])), shape=(len(weights), factor.width))

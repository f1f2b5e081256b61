"""A target's total over the rows, with all of them at one level of a factor; and that total's gradient."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from semicens.frame import Array, Frame, Labels
from semicens.model.blocks import LOCATION
from semicens.model.layout import Columns, Layout, runs_of
from semicens.model.quantities import Quantity
from semicens.numerics.chebyshev import Grid
from semicens.numerics.design import Value
from semicens.numerics.expansion import Expansion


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
) -> Array | None:
    """The `totals` at every level, by one pass over the rows. None unless a level moves all rows' predictors alike.

    The rows are summed into weights for a grid's nodes, and each level then moves only those.
    """
    model = layout.model
    if not all(term.plain and term.uses()[column] == "label" for _, term, _ in model.terms if column in term.uses()):
        return None
    each = Frame({column: Labels(np.arange(len(levels)), levels)}, np.arange(len(levels)))
    pairs = list(zip(layout.terms, (placed.term for placed in model.observed), strict=True))
    moved = [old._replace(design=term.design(each)) for old, term in pairs if column in term.uses()]
    rest = replace(layout, terms=[old for old, term in pairs if column not in term.uses()])
    coordinates = rest.coordinates(theta)
    for grid in rest.grids(coordinates):
        if (found := _on_nodes(layout, grid, coordinates, theta, moved, targets)) is not None:
            return _summed(rest, grid.weights() * weights, moved, *found)
    return None


def _on_nodes(
    layout: Layout,
    grid: Grid,
    coordinates: list[Value],
    theta: Array,
    moved: list[Columns],
    targets: Sequence[Quantity],
) -> tuple[Array, dict[int, Array]] | None:
    """Values, and slopes in each coordinate: targets by levels by nodes. None if the grid is too coarse."""
    nodes, at_nodes = layout.on_nodes(grid, coordinates, len(moved[0].design))
    for coordinate, at, design in moved:
        at_nodes[coordinate] = at_nodes[coordinate] + np.repeat(design.times(theta[at]), len(grid.nodes))
    values = np.empty((len(targets), len(nodes.frame)))
    slopes = {coordinate: np.empty(values.shape) for coordinate in layout.by_coordinate}
    for run in runs_of(layout.model, len(nodes.frame), dense=False):
        part = Layout(layout.model, nodes.frame.take(run), nodes.row_limits.take(run), [], [])
        found = part.row_by_row([each[run] if np.ndim(each) else each for each in at_nodes], targets, 1)
        for place, own in enumerate(natural(found, targets)):
            values[place, run] = own.value
            for coordinate, slope in slopes.items():
                slope[place, run] = own.first.get(coordinate, 0.0)
    if not grid.resolves(values, averaged=True):
        return None
    shape = len(targets), -1, len(grid.nodes)
    return values.reshape(shape), {coordinate: slope.reshape(shape) for coordinate, slope in slopes.items()}


def _summed(rest: Layout, parts: Array, moved: list[Columns], values: Array, slopes: dict[int, Array]) -> Array:
    """Levels by targets by totals. `parts` are nodes by rows."""
    weights, size = parts.sum(axis=1), rest.model.size
    found = np.zeros((*values.shape[:2], size))
    for coordinate, columns in rest.by_coordinate.items():
        found += slopes[coordinate] @ rest.gradient({coordinate: parts}, columns)
    for coordinate, at, design in moved:
        found[..., at] += (slopes[coordinate] @ weights)[..., None] * design.matrix()
    by_level = [slopes[LOCATION] @ rest.level_totals(parts)] if rest.model.absorbed else []
    return np.concatenate([(values @ weights)[..., None], found, *by_level], axis=-1).swapaxes(0, 1)

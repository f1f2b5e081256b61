"""One estimate for each group of rows."""

from dataclasses import dataclass

import numpy as np

from semicens.data.response import Response
from semicens.frame import Array
from semicens.npmle import bivariate, univariate
from semicens.npmle.ends import Spans
from semicens.npmle.masses import Masses
from semicens.spec.model import SolverSpec

_LEVEL = 1e-9
"""A cumulative mass this near to a quantile's share equals it."""


@dataclass(frozen=True)
class Estimate:
    group: str | None
    index: Array
    """The group's rows, among those used."""
    cells: tuple[Spans, ...]
    """Those that carry mass, in order: their extent in each variable."""
    masses: Array
    intersections: int
    solution: Masses
    unique: bool = True

    def cdf(self) -> Array:
        """The mass that lies wholly at or below each cell's upper corner."""
        if len(self.cells) == 1:
            cumulative = np.cumsum(self.masses)
            return np.asarray(cumulative / cumulative[-1])
        x, y = (cells.last for cells in self.cells)
        parts = np.array_split(np.arange(len(x)), 1 + len(x) // 256)
        below = [((x <= x[part, None]) & (y <= y[part, None])) @ self.masses for part in parts]
        return np.asarray(np.minimum(np.concatenate(below), 1.0))

    def quantile_ranges(self, variable: int, shares: Array) -> tuple[Array, Array]:
        """The least and the greatest that each quantile can be, wherever in its cell each mass may lie."""
        cells = self.cells[variable]
        return self._passing(cells.lower, shares - _LEVEL), self._passing(cells.upper, shares + _LEVEL)

    def _passing(self, values: Array, shares: Array) -> Array:
        order = np.argsort(values, kind="stable")
        return np.asarray(values[order][np.searchsorted(np.cumsum(self.masses[order])[:-1], shares)])


def spans_of(response: Response, closed: str | None) -> Spans:
    """On the response's own scale, since an increasing transform changes no mass."""
    lower, upper = response.values.lower, response.values.upper
    lower_closed = closed == "both" if response.lower_closed is None else response.lower_closed
    upper_closed = True if response.upper_closed is None else response.upper_closed
    if response.transform.logarithmic:
        lower, lower_closed = np.maximum(lower, 0.0), lower_closed & (lower > 0)
    return Spans.of(lower, upper, lower_closed, upper_closed)


def estimate_group(
    group: str | None, index: Array, variables: list[Spans], weights: Array, solver: SolverSpec
) -> Estimate:
    spans, settings = [each[index] for each in variables], (solver.tolerance, solver.max_iterations or 200)
    if len(spans) == 1:
        cells, found = univariate.estimate(spans[0], weights[index], *settings)
        return Estimate(group, index, (cells[found.support],), found.masses, len(cells), found)
    boxes, found, unique = bivariate.estimate(bivariate.Rectangles(*spans), weights[index], *settings)
    order = np.lexsort([end[found.support] for end in (boxes.y.first, boxes.x.last, boxes.x.first)])
    kept = boxes[found.support[order]]
    return Estimate(group, index, (kept.x, kept.y), found.masses[order], len(boxes), found, unique)

"""The joint estimate for two censored variables (Betensky and Finkelstein 1999). Each row is a rectangle."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from semicens.errors import DataError
from semicens.frame import Array
from semicens.npmle.algebra import Dense, Sparse
from semicens.npmle.ends import Spans
from semicens.npmle.masses import Masses, maximise

MOST_RECTANGLES = 5_000
_MOST_DENSE_CELLS = 500


@dataclass(frozen=True)
class Rectangles:
    x: Spans
    y: Spans

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, index: Array) -> "Rectangles":
        return Rectangles(self.x[index], self.y[index])


def estimate(
    rows: Rectangles, weights: Array, tolerance: float = 1e-10, max_iterations: int = 200
) -> tuple[Rectangles, Masses, bool]:
    """The maximal intersections, the masses on them, and whether those masses are sure to be unique."""
    keys = np.column_stack([rows.x.keys(), rows.y.keys()])
    _, first, index = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    if len(first) > MOST_RECTANGLES:
        raise DataError(
            f"The two responses form {len(first):,} distinct pairs of intervals, and the limit for a joint "
            f"distribution is {MOST_RECTANGLES:,}.\nRound the bounds outwards to a coarser grid, so that rows "
            "share them, or estimate each distribution on its own."
        )
    rows, weights = rows[first], np.bincount(index.ravel(), weights)
    cells, cover = maximal_intersections(rows)
    incidence = Containment(rows, cells)
    masses = maximise(incidence, weights, cover, None, tolerance, max_iterations)
    return cells, masses, _is_unique(incidence, masses)


def _events(spans: Spans) -> tuple[Array, Array]:
    """All the ends in order, lower before upper at a tie: which end each is (upper ones from n), and where."""
    order = np.argsort(np.concatenate([2 * spans.first, 2 * spans.last + 1]), kind="stable")
    return order, np.concatenate([spans.first, spans.last])[order]


def maximal_intersections(rows: Rectangles) -> tuple[Rectangles, Array]:
    """The peaks of the height map (Maathuis 2005), and a few of them among which every rectangle holds one.

    A line sweeps along x. Strip k lies between the k-th and the next end in y. When a rectangle closes, a stretch
    of it from a lower to an upper end is a peak, unless some other has closed over it since it last rose.
    """
    count = len(rows)
    (x_order, x_at), (y_order, y_at) = _events(rows.x), _events(rows.y)
    rank = np.argsort(y_order)
    edges = np.zeros(2 * count, dtype=np.int8)
    risen_at, newest, chosen = np.full((3, 2 * count), -1)
    peaks_before, found, peaks = np.zeros(count, dtype=np.intp), 0, []
    cover = []
    for end, x in zip(x_order.tolist(), x_at.tolist(), strict=True):
        row = end % count
        low, high = rank[row], rank[row + count]
        if end < count:
            edges[low], edges[high], risen_at[low:high], peaks_before[row] = 1, -1, x, found
            continue
        ends = low + np.flatnonzero(edges[low : high + 1])
        is_peak = (np.diff(edges[ends]) == -2) & (np.minimum.reduceat(risen_at[:high], ends[:-1]) >= 0)
        bottom, top = ends[:-1][is_peak], ends[1:][is_peak]
        peaks.append(np.array([risen_at[bottom], np.full(len(top), x), y_at[bottom], y_at[top]], np.int32))
        newest[bottom], found = found + np.arange(len(top)), found + len(top)
        if chosen[low:high].max() < peaks_before[row]:
            strip = low + np.argmax(newest[low:high])
            chosen[strip] = newest[strip]
            cover.append(newest[strip])
        edges[low], edges[high], risen_at[low:high] = 0, 0, -1
    left, right, bottom, top = np.hstack(peaks)
    return Rectangles(Spans(left, right, rows.x.bounds), Spans(bottom, top, rows.y.bounds)), np.unique(cover)


@dataclass(frozen=True)
class Marginal:
    """The cells' distinct upper ends along one variable: where each cell is, and the run that each row covers."""

    cell: Array
    start: Array
    stop: Array
    size: int

    @classmethod
    def of(cls, rows: Spans, cells: Spans) -> "Marginal":
        points = np.unique(cells.last)
        start, stop = np.searchsorted(points, rows.first), np.searchsorted(points, rows.last, "right")
        return cls(np.searchsorted(points, cells.last), start, stop, len(points))

    def holds(self, cells: Array) -> Array:
        at = self.cell[cells, None]
        return np.asarray((self.start <= at) & (at < self.stop))


@dataclass(frozen=True)
class Containment:
    """Which rectangles hold which cells. A rectangle that meets a maximal intersection holds all of it."""

    rows: Rectangles
    cells: Rectangles

    @cached_property
    def axes(self) -> tuple[Marginal, Marginal]:
        return Marginal.of(self.rows.x, self.cells.x), Marginal.of(self.rows.y, self.cells.y)

    def totals(self, values: Array) -> Array:
        x, y = self.axes
        grid = np.zeros((x.size + 1, y.size + 1))
        for across, sign in ((x.start, 1), (x.stop, -1)):
            np.add.at(grid, (across, y.start), sign * values)
            np.add.at(grid, (across, y.stop), -sign * values)
        np.cumsum(grid, axis=1, out=grid)
        np.cumsum(grid, axis=0, out=grid)
        return np.asarray(grid[x.cell, y.cell])

    def holds(self, cells: Array) -> Array:
        """Cells by rows."""
        x, y = self.axes
        return np.asarray(x.holds(cells) & y.holds(cells))

    def columns(self, cells: Array) -> Dense | Sparse:
        if len(cells) <= _MOST_DENSE_CELLS:
            return Dense(self.holds(cells).astype(float))
        from scipy.sparse import csr_array

        return Sparse(csr_array(self.holds(cells), dtype=float))

    def neighbourhoods(self, support: Array, cells: Array) -> Array:
        (x, y), side = self.axes, math.isqrt(len(support)) + 4
        return np.asarray(x.cell[cells] * side // x.size * side + y.cell[cells] * side // y.size)


def _is_unique(incidence: Containment, masses: Masses) -> bool:
    """Every maximum gives the rows the same probabilities, on cells whose derivative is 0; so it is enough that
    those cells' columns are independent (Gentleman and Geyer 1994)."""
    from scipy.linalg import lapack

    level = np.union1d(masses.support, np.flatnonzero(masses.derivatives > -1e-9))
    if len(level) > len(incidence.rows):
        return False
    holds = incidence.holds(level)
    # A cell that some row holds alone depends on no others.
    shared = holds[~holds[:, holds.sum(axis=0) == 1].any(axis=1)].astype(float)
    return not len(shared) or bool(lapack.dpstrf(shared @ shared.T, tol=1e-7)[2] == len(shared))

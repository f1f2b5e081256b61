"""Turnbull's (1976) estimate. Each row covers a run of cells, so every product with A is a running sum."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from semicens.frame import Array
from semicens.npmle.algebra import conjugate_gradients
from semicens.npmle.ends import Spans
from semicens.npmle.masses import Masses, maximise

_BAND_WORK = 2e7
"""Floating-point operations to spend on factorising a preconditioner."""


def estimate(spans: Spans, weights: Array, tolerance: float = 1e-10, max_iterations: int = 200) -> tuple[Spans, Masses]:
    """The maximal intersections, and the masses on them."""
    cells = maximal_intersections(spans)
    runs, weights = Runs.of(spans, cells).merged(weights)
    return cells, maximise(runs, weights, runs.cover(), None, tolerance, max_iterations)


def maximal_intersections(spans: Spans) -> Spans:
    """Wherever a lower end is followed at once by an upper end."""
    ends = np.sort(np.concatenate([2 * spans.first, 2 * spans.last + 1]))
    turns = np.flatnonzero((ends[:-1] % 2 == 0) & (ends[1:] % 2 == 1))
    return Spans(ends[turns] // 2, ends[turns + 1] // 2, spans.bounds)


def _running(values: Array) -> Array:
    return np.concatenate([[0], np.cumsum(values)])


def _coarse(values: Array) -> Array:
    """The values rounded so far that every sum of them is exact."""
    unit = np.ldexp(1.0, max(int(np.frexp(np.abs(values).sum())[1]) - 50, -1000))
    return np.asarray(np.rint(values / unit) * unit)


@dataclass(frozen=True)
class Runs:
    """Row i covers the cells from start[i] up to, but not including, stop[i]."""

    start: Array
    stop: Array
    size: int

    @classmethod
    def of(cls, spans: Spans, cells: Spans) -> "Runs":
        start, stop = np.searchsorted(cells.first, spans.first), np.searchsorted(cells.last, spans.last, "right")
        return cls(start, stop, len(cells))

    def merged(self, weights: Array) -> tuple["Runs", Array]:
        """The distinct runs that are not empty, with their total weights."""
        kept = self.stop > self.start
        keys, index = np.unique((self.start * (self.size + 1) + self.stop)[kept], return_inverse=True)
        return Runs(keys // (self.size + 1), keys % (self.size + 1), self.size), np.bincount(index, weights[kept])

    def cover(self) -> Array:
        """Few cells, with one in every run: the roundest number in each, in binary, since runs share those."""
        shift = np.frexp(self.start ^ self.stop)[1] - 1
        return np.flatnonzero(np.bincount((self.stop >> shift << shift) - 1))

    def rough_times(self, masses: Array) -> Array:
        cumulative = _running(masses)
        return np.asarray(cumulative[self.stop] - cumulative[self.start])

    def rough_totals(self, values: Array) -> Array:
        jumps = np.bincount(self.start, values, self.size + 1) - np.bincount(self.stop, values, self.size + 1)
        return np.cumsum(jumps[:-1])

    def times(self, masses: Array) -> Array:
        # In two parts, so that a small mass is not lost in a difference of large running sums.
        coarse = _coarse(masses)
        return np.asarray(self.rough_times(coarse) + self.rough_times(masses - coarse))

    def totals(self, values: Array) -> Array:
        coarse = _coarse(values)
        return np.asarray(self.rough_totals(coarse) + self.rough_totals(values - coarse))

    def columns(self, cells: Array) -> "Runs":
        before = _running(np.bincount(cells, minlength=self.size))
        return Runs(before[self.start], before[self.stop], len(cells))

    def neighbourhoods(self, support: Array, cells: Array) -> Array:
        return np.searchsorted(support, cells)

    def curvature(self, weights: Array) -> "Springs":
        return Springs(*self.merged(weights))


@dataclass(frozen=True)
class Springs:
    """A' diag(c) A. In the cumulative masses it is sparse: each run ties its two ends with stiffness c."""

    runs: Runs
    stiffness: Array

    @cached_property
    def diagonal(self) -> Array:
        return self.runs.totals(self.stiffness)

    def times(self, vector: Array) -> Array:
        return self.runs.rough_totals(self.stiffness * self.runs.rough_times(vector))

    def damped(self, share: float) -> "Springs":
        if not share:
            return self
        runs, cells = self.runs, np.arange(self.runs.size)
        runs = Runs(np.append(runs.start, cells), np.append(runs.stop, cells + 1), runs.size)
        return Springs(runs, np.append(self.stiffness, share * self.diagonal))

    def solve(self, free: Array, target: Array) -> Array:
        # A rough step serves: the gap is computed afresh, and it alone decides when to stop.
        return Springs(self.runs.columns(np.flatnonzero(free)), self.stiffness).solution(target, 1e-7)

    def _band(self) -> tuple[Array, bool]:
        """The Cholesky factor of a band of the matrix in cumulative masses, and whether the band is all of it.

        Long runs would fill a sparse factor in completely, so they keep only their share of the diagonal.
        """
        start, stop, size = self.runs.start, self.runs.stop, self.runs.size
        length = np.where(start > 0, stop - start, 0)
        near = (length > 0) & (length <= max(np.sqrt(_BAND_WORK / size), 4))
        width = int(length[near].max(initial=0)) + 1
        at = (start[near] - 1) * width + length[near]
        band = -np.bincount(at, self.stiffness[near], size * width).reshape(size, width).T.astype(float)
        stiffness = np.where(stop > start, self.stiffness, 0.0)
        band[0] = (np.bincount(start, stiffness, size + 1) + np.bincount(stop, stiffness, size + 1))[1:]
        band[0] *= 1 + 1e-14
        return scipy.linalg.cholesky_banded(band, lower=True, check_finite=False), bool(length.max() < width)

    def solution(self, target: Array, tolerance: float) -> Array:
        factor, whole = self._band()

        def precondition(residual: Array) -> Array:
            cumulative = scipy.linalg.cho_solve_banded(
                (factor, True), -np.diff(residual, append=0.0), check_finite=False
            )
            # The band is too stiff against changes spread over many cells, where the diagonal does well.
            return np.asarray(np.diff(cumulative, prepend=0.0) + (0.0 if whole else residual / self.diagonal))

        return conjugate_gradients(self.times, precondition, target, tolerance)

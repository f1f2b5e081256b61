"""Each absorbed level's maximum for given coefficients, and its elimination, a run of levels at a time."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from semicens.frame import Array
from semicens.likelihood.absorbed.moments import ScoreMoments
from semicens.likelihood.chunks import Chunk
from semicens.likelihood.independent import symmetric
from semicens.model.blocks import LOCATION, SCALE
from semicens.model.laws.conditional import Conditional
from semicens.model.laws.rows import RowDerivatives
from semicens.numerics.design import Indicators
from semicens.numerics.newton import Evaluation

_MOST_STEPS = 100
_SHIFT = 1e-5
"""In σ, for third derivatives."""


class Profiled(NamedTuple):
    """A run of levels, each at its maximum for the coefficients `theta`."""

    theta: Array
    effects: Array
    information: Array
    slopes: Array
    """Levels by coefficients: the derivatives of the effects."""
    law: Conditional
    rows: RowDerivatives
    at: Evaluation


@dataclass
class LevelRun:
    """Whole levels, one after another. The latest maximum is the start of the next."""

    chunk: Chunk
    rows: Array | slice
    codes: Array
    """Each level's code in the data."""
    levels: Indicators
    negligible: float
    latest: Profiled | None = None

    @cached_property
    def _starts(self) -> Array:
        return np.flatnonzero(np.diff(self.levels.index, prepend=-1))

    def totals(self, values: Array) -> Array:
        """Weighted, for each level."""
        return np.asarray(np.add.reduceat(self.chunk.weighted(values), self._starts))

    def profiled(self, theta: Array) -> Profiled:
        start = np.zeros(self.levels.width)
        if (latest := self.latest) is not None:
            step = theta - latest.theta
            start = latest.effects + latest.slopes @ step
            if 0 <= step @ latest.at.information @ step <= self.negligible**2 * len(self.levels.index):
                return latest._replace(theta=theta, effects=start, at=latest.at.after(step))
        with np.errstate(all="ignore"):
            found = self._eliminated(theta, *self._climbed(theta, start))
        if found.at.is_finite():
            self.latest = found
        return found

    def _climbed(self, theta: Array, effects: Array) -> tuple[Array, Conditional, RowDerivatives]:
        """Newton's method in every level at once. A step's bound doubles until the level overshoots."""
        base = self.chunk.model.conditional(self.chunk.predictors(theta))
        bound, last = np.full(len(effects), 2 * np.mean(base.scale)), np.zeros(len(effects))
        for _ in range(_MOST_STEPS):
            law = base.located(base.location + effects[self.levels.index])
            rows = self.chunk.derivatives(law)
            score = self.totals(rows.first[LOCATION])
            step = score / np.maximum(-self.totals(rows.second[LOCATION, LOCATION]), 1e-300)
            if not np.max(step * score) > self.negligible**2 * len(self.levels.index) / len(effects):
                return effects, law, rows
            bound = np.where(step * last < 0, np.abs(last) / 2, np.maximum(bound, 2 * np.abs(last)))
            last = np.clip(step, -bound, bound)
            effects = effects + last
        return effects, law, rows._replace(value=rows.value + np.nan)

    def _eliminated(self, theta: Array, effects: Array, law: Conditional, rows: RowDerivatives) -> Profiled:
        """The Schur complement, and what the effects' last short step adds to the value and the gradient."""
        chunk, size = self.chunk, len(theta)
        score, information = self.totals(rows.first[LOCATION]), -self.totals(rows.second[LOCATION, LOCATION])
        gradient, hessian, across = np.zeros(size), np.zeros((size, size)), np.zeros((len(effects), size))
        chunk.add_cross_products(hessian, rows.second)
        for block, (design, at) in enumerate(zip(chunk.designs, chunk.model.slices, strict=True)):
            if at.stop > at.start:
                gradient[at] = design.total(chunk.weighted(rows.first[block]))
                across[:, at] = design.level_totals(chunk.weighted(rows.second[LOCATION, block]), self.levels)
        step, slopes = score / information, across / information[:, None]
        value = float(np.sum(chunk.weighted(rows.value)) + score @ step / 2)
        whole = Evaluation(value, gradient + step @ across, -symmetric(hessian) - across.T @ slopes)
        return Profiled(theta.copy(), effects + step, information, slopes, law, rows, whole)

    def tilts(self, top: Profiled, moments: ScoreMoments) -> Array:
        """The derivatives of ½ log j - log I in each row's location and scale, without the row's weight."""
        shift = _SHIFT * top.law.scale
        moved = self.chunk.derivatives(top.law.located(top.law.location + shift)).second
        third = np.array([(moved[LOCATION, k] - top.rows.second[LOCATION, k]) / shift for k in (LOCATION, SCALE)])
        own = moments.of_rows(self.rows, top.law)
        # A sampling weight enters a score's variance squared, and a frequency weight once.
        again = self.chunk.weights if moments.problem.data.sampling_weights is not None else 1.0
        expected, variance = self.totals(own[0]), self.totals(again * own[0])
        index = self.levels.index
        return np.asarray((third * (variance / top.information / -2)[index] - again * own[1:]) / expected[index])


@dataclass(frozen=True)
class LevelMaxima:
    """All the runs at their maxima, put back in the order of the data's levels and rows."""

    runs: list[LevelRun]
    tops: list[Profiled]
    codes: Array

    def _by_level(self, parts: list[Array]) -> Array:
        whole = np.zeros((self.codes.max() + 1, *parts[0].shape[1:]))
        for run, part in zip(self.runs, parts, strict=True):
            whole[run.codes] = part
        return whole

    def _by_row(self, parts: Iterable[Sequence[Array] | Array], count: int) -> Array:
        whole = np.zeros((count, len(self.codes)))
        for run, part in zip(self.runs, parts, strict=True):
            whole[:, run.rows] = part
        return whole

    @cached_property
    def effects(self) -> Array:
        return self._by_level([top.effects for top in self.tops])

    @cached_property
    def information(self) -> Array:
        return self._by_level([top.information for top in self.tops])

    @cached_property
    def slopes(self) -> Array:
        return self._by_level([top.slopes for top in self.tops])

    @cached_property
    def first(self) -> Array:
        """The rows' derivatives in the location and in the scale."""
        return self._by_row((top.rows.first for top in self.tops), 2)

    @cached_property
    def second(self) -> Array:
        """Twice in the location, across, and twice in the scale."""
        return self._by_row(([top.rows.second[pair] for pair in ((0, 0), (0, 1), (1, 1))] for top in self.tops), 3)

    def tilts(self, moments: ScoreMoments) -> Array:
        """The modification's derivatives in the location and in the scale, without the rows' weights."""
        return self._by_row((run.tilts(top, moments) for run, top in zip(self.runs, self.tops, strict=True)), 2)

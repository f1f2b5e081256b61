"""The modified profile likelihood of the coefficients, with each level's effect at its own maximum.

Levels are independent given the coefficients, so their block of the information is diagonal, and is eliminated a run
of levels at a time.

Estimating so many effects makes σ² too small by about one part in a level's rows. Severini's (1998) modification undoes
that. A level adds ½ log j - log I, with j the information about its effect, and I the covariance of that effect's
scores at the estimate and at the trial value.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import ClassVar, NamedTuple, Self

import numpy as np

from semicens.data.response import Intervals
from semicens.frame import Array
from semicens.likelihood.chunks import Chunk
from semicens.likelihood.independent import Likelihood, observed_intervals, symmetric
from semicens.likelihood.modification import ScoreMoments
from semicens.model.absorption import has_finite_effect
from semicens.model.blocks import LOCATION, SCALE
from semicens.model.laws.conditional import Conditional
from semicens.model.laws.rows import RowDerivatives, Rows
from semicens.numerics.design import Indicators
from semicens.numerics.newton import Evaluation

_ROWS_AT_ONCE = 16_384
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
class _Run:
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
class Levels:
    """All the runs at their maxima, put back in the order of the data's levels and rows."""

    runs: list[_Run]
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


@dataclass(frozen=True)
class AbsorbedLikelihood(Likelihood):
    """The modification enters by its gradient at the `anchor`, which is the estimate once that is found.

    Without an anchor it is log σ for each level, which is exact for normal rows that are not censored.
    """

    direct: ClassVar[bool] = False

    anchor: Array | None = None
    _runs: list[_Run] = field(default_factory=list, repr=False, compare=False)
    _latest: dict[bytes, Levels] = field(default_factory=dict, repr=False, compare=False)

    def anchored(self, theta: Array) -> Self:
        """It shares this one's runs, and so their latest maxima."""
        return replace(self, anchor=theta)

    @property
    def negligible(self) -> float:
        """A step of so few σ in each row is taken on the quadratic approximation, whose error is its square.

        With a million rows that saves a pass, and moves no estimate by a hundredth of its standard error.
        """
        return float(np.clip(len(self.problem) / 1e9, 1e-5, 1e-3))

    @property
    def _codes(self) -> Array:
        assert self.problem.data.absorbed is not None
        return self.problem.data.absorbed

    @property
    def runs(self) -> list[_Run]:
        """In some of the rows, as the jackknife takes them, a level's effect may be infinite. It then adds nothing."""
        if not self._runs:
            order = np.argsort(self._codes, kind="stable")
            order = order[has_finite_effect(self.problem.data, self._codes)[self._codes[order]]]
            firsts = np.flatnonzero(np.diff(self._codes[order], prepend=-1))
            cuts = firsts[np.diff(firsts // _ROWS_AT_ONCE, prepend=-1) > 0]
            bounds = observed_intervals(self.problem.data.response)
            self._runs.extend(self._run(order[start:end], *bounds) for start, end in pairwise([*cuts, len(order)]))
        return self._runs

    def _run(self, rows: Array, values: Intervals, window: Intervals | None) -> _Run:
        problem, weights = self.problem, self.problem.data.weights
        # Rows that lie together, as those of a sorted panel do, need no copy.
        taken = slice(rows[0], rows[-1] + 1) if (np.diff(rows) == 1).all() else rows
        chunk = Chunk(
            problem.model,
            slice(len(rows)),
            tuple(design.take(taken) for design in problem.designs),
            Rows.of(values[taken]),
            None if window is None else Rows.of(window[taken]),
            None if weights is None else weights[taken],
        )
        opens = np.diff(self._codes[rows], prepend=-1) > 0
        levels = Indicators(np.cumsum(opens) - 1, int(opens.sum()))
        return _Run(chunk, taken, self._codes[rows[opens]], levels, self.negligible)

    def levels(self, theta: Array) -> Levels:
        if (key := theta.tobytes()) not in self._latest:
            self._latest.clear()
            self._latest[key] = Levels(self.runs, [run.profiled(theta) for run in self.runs], self._codes)
        return self._latest[key]

    @cached_property
    def _row_tilts(self) -> Array:
        """Blocks by rows: the modification's derivatives in the predictors, without the rows' weights."""
        problem, codes = self.problem, self._codes
        if self.anchor is None:
            weights = problem.weights
            shares = 1.0 if problem.data.frequency else weights
            return np.array([np.zeros(len(codes)), shares / np.bincount(codes, weights)[codes]])
        levels = self.levels(self.anchor)
        if not all(top.at.is_finite() for top in levels.tops):
            return np.full((2, len(codes)), np.nan)
        return levels.tilts(ScoreMoments.of(problem, self.anchor, [top.law for top in levels.tops]))

    @cached_property
    def _tilt(self) -> Array:
        """The modification's gradient."""
        weighted = self._row_tilts * self.problem.weights
        tilt = np.concatenate([design.total(own) for design, own in zip(self.problem.designs, weighted, strict=True)])
        if self.anchor is not None:
            tilt += np.bincount(self._codes, weighted[LOCATION]) @ self.levels(self.anchor).slopes
        return tilt

    def evaluate(self, theta: Array) -> Evaluation:
        tilt = self._tilt
        values, gradients, informations = zip(*(top.at for top in self.levels(theta).tops), strict=True)
        return Evaluation(sum(values) + float(tilt @ theta), sum(gradients, tilt), np.sum(informations, axis=0))

    def value(self, theta: Array) -> float:
        return self.evaluate(theta).value

    def integrated(self, theta: Array) -> float:
        """The log-likelihood with each effect integrated out, by Laplace's method. It is REML's for exact rows."""
        tops = self.levels(theta).tops
        total = sum(top.at.value for top in tops)
        # A sampling weight multiplies its level's whole share; a frequency weight only adds rows.
        weights = self.problem.data.sampling_weights
        for run, top in zip(self.runs, tops, strict=True):
            means = (
                1.0 if weights is None else run.totals(weights[run.rows]) / run.totals(np.ones(len(run.levels.index)))
            )
            total += float(np.sum(means * np.log(2 * np.pi * means / top.information))) / 2
        return total

    def laws(self, theta: Array) -> Iterator[tuple[Chunk, Conditional]]:
        effects = self.levels(theta).effects
        for chunk, law in super().laws(theta):
            yield chunk, law.located(law.location + effects[self._codes[chunk.rows]])

    def _jacobians(self, rows: Array | slice, theta: Array) -> tuple[Array, Array]:
        """Rows by coefficients: the derivatives of the location, whose effect moves too, and of the scale."""
        location = self.levels(theta).slopes[self._codes[rows]]
        scale = np.zeros(location.shape)
        for whole, design, at in zip((location, scale), self.problem.designs, self.problem.model.slices, strict=True):
            whole[:, at] += design.take(rows).matrix()
        return location, scale

    def row_scores(self, theta: Array) -> Iterator[tuple[slice, Array]]:
        first = (self.levels(theta).first + self._row_tilts) * self._inflation(theta)
        for chunk in self.chunks:
            location, scale = self._jacobians(chunk.rows, theta)
            yield chunk.rows, location * first[LOCATION, chunk.rows, None] + scale * first[SCALE, chunk.rows, None]

    def _inflation(self, theta: Array) -> Array:
        """An effect draws its rows' scores towards 0 by their leverage. A cluster of whole levels loses nothing."""
        codes, clusters, levels = self._codes, self.problem.data.clusters, self.levels(theta)
        own = -levels.second[0] * (1.0 if self.problem.data.frequency else self.problem.weights)
        leverage = np.clip(own / levels.information[codes], 0.0, 0.9)
        if clusters is not None:
            some_cluster = np.zeros(len(levels.effects), dtype=np.intp)
            some_cluster[codes] = clusters
            leverage *= np.bincount(codes, clusters != some_cluster[codes])[codes] > 0
        return np.asarray((1 - leverage) ** -0.5)

    def information_of(self, rows: Array, theta: Array) -> Array:
        location, scale = self._jacobians(rows, theta)
        in_location, across, in_scale = -self.levels(theta).second[:, rows] * self.problem.weights[rows]
        mixed = (location.T * across) @ scale
        return np.asarray((location.T * in_location) @ location + mixed + mixed.T + (scale.T * in_scale) @ scale)

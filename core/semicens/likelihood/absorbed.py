"""The modified profile likelihood of the coefficients, with each level's effect at its own maximum.

Levels are independent given the coefficients, so their block of the information is diagonal, and is eliminated a run
of levels at a time. `modification.py` has the term that undoes the bias of estimating so many effects.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import ClassVar, NamedTuple, Self

import numpy as np

from semicens.data.response import Intervals
from semicens.frame import Array
from semicens.likelihood.chunks import Chunk
from semicens.likelihood.independent import Likelihood, observed_intervals, symmetric
from semicens.likelihood.modification import modification
from semicens.model.absorption import has_finite_effect
from semicens.model.blocks import LOCATION, SCALE
from semicens.model.laws.conditional import Conditional
from semicens.model.laws.rows import RowDerivatives, Rows
from semicens.numerics.design import Indicators
from semicens.numerics.newton import Evaluation

_ROWS_AT_ONCE = 16_384
_SETTLED = 1e-4
"""A step of so few standard errors is taken on the quadratic approximation, whose error is its square."""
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
    rows: Array
    codes: Array
    """Each level's code in the data."""
    levels: Indicators
    latest: Profiled | None = None

    def totals(self, values: Array) -> Array:
        return np.bincount(self.levels.index, self.chunk.weighted(values))

    def profiled(self, theta: Array) -> Profiled:
        if self.latest is None:
            start = np.zeros(self.levels.width)
        elif np.array_equal(self.latest.theta, theta):
            return self.latest
        else:
            start = self.latest.effects + self.latest.slopes @ (theta - self.latest.theta)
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
            if not np.max(step * score) > _SETTLED**2:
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

    def third_derivatives(self, top: Profiled) -> Array:
        """Blocks by rows: twice in the location, and once in each block's predictor."""
        shift = _SHIFT * top.law.scale
        moved = self.chunk.derivatives(top.law.located(top.law.location + shift)).second
        return np.array([(moved[LOCATION, k] - top.rows.second[LOCATION, k]) / shift for k in (LOCATION, SCALE)])


class Levels(NamedTuple):
    """All the levels at their maxima, by their codes; and the rows' derivatives, in the order of the data."""

    effects: Array
    information: Array
    slopes: Array
    first: Array
    """Blocks by rows."""
    second: Array
    """Twice in the location, across, and twice in the scale; by rows."""


@dataclass(frozen=True)
class AbsorbedLikelihood(Likelihood):
    """The modification enters by its gradient at the `anchor`, which is the estimate once that is found.

    Without an anchor it is log σ for each level, which is exact for normal rows that are not censored.
    """

    direct: ClassVar[bool] = False

    anchor: Array | None = None
    _runs: list[_Run] = field(default_factory=list, repr=False, compare=False)
    _levels: dict[bytes, Levels] = field(default_factory=dict, repr=False, compare=False)

    def anchored(self, theta: Array) -> Self:
        """It shares this one's runs, and so their latest maxima."""
        return replace(self, anchor=theta)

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
        return _Run(chunk, rows, self._codes[rows[opens]], Indicators(np.cumsum(opens) - 1, int(opens.sum())))

    def levels(self, theta: Array) -> Levels:
        if (key := theta.tobytes()) not in self._levels:
            count, size = self._codes.max() + 1, len(self.problem)
            found = Levels(*map(np.zeros, (count, count, (count, len(theta)), (2, size), (3, size))))
            for run in self.runs:
                top = run.profiled(theta)
                found.effects[run.codes] = top.effects
                found.information[run.codes] = top.information
                found.slopes[run.codes] = top.slopes
                found.first[:, run.rows] = top.rows.first
                found.second[:, run.rows] = [top.rows.second[pair] for pair in ((0, 0), (0, 1), (1, 1))]
            self._levels.clear()
            self._levels[key] = found
        return self._levels[key]

    @cached_property
    def _row_tilts(self) -> Array:
        """Blocks by rows: the modification's derivatives in the predictors, without the rows' weights."""
        problem, codes = self.problem, self._codes
        if self.anchor is None:
            weights = problem.weights
            shares = 1.0 if problem.data.frequency else weights
            return np.array([np.zeros(len(codes)), shares / np.bincount(codes, weights)[codes]])
        levels, third = self.levels(self.anchor), np.zeros((2, len(codes)))
        for run in self.runs:
            third[:, run.rows] = run.third_derivatives(run.profiled(self.anchor))
        return modification(problem, self.anchor, levels.effects[codes], levels.information[codes], third)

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
        values, gradients, informations = zip(*(run.profiled(theta).at for run in self.runs), strict=True)
        return Evaluation(sum(values) + float(tilt @ theta), sum(gradients, tilt), np.sum(informations, axis=0))

    def value(self, theta: Array) -> float:
        return self.evaluate(theta).value

    def integrated(self, theta: Array) -> float:
        """The log-likelihood with each effect integrated out, by Laplace's method. It is REML's for exact rows."""
        tops = [run.profiled(theta) for run in self.runs]
        total = sum(top.at.value for top in tops)
        # A sampling weight multiplies its level's whole share; a frequency weight only adds rows.
        weights = self.problem.data.sampling_weights
        for run, top in zip(self.runs, tops, strict=True):
            means = 1.0 if weights is None else run.totals(weights[run.rows]) / run.totals(np.ones(len(run.rows)))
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

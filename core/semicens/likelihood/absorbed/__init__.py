"""The modified profile likelihood of the coefficients, with each level's effect at its own maximum.

Levels are independent given the coefficients, so their block of the information is diagonal, and is eliminated a run
of levels at a time.

Estimating so many effects makes σ² too small by about one part in a level's rows. Severini's (1998) modification undoes
that. A level adds ½ log j - log I, with j the information about its effect, and I the covariance of that effect's
scores at the estimate and at the trial value.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import ClassVar, Self

import numpy as np

from semicens.data.response import Intervals
from semicens.frame import Array
from semicens.likelihood.absorbed.levels import LevelMaxima, LevelRun
from semicens.likelihood.absorbed.moments import ScoreMoments
from semicens.likelihood.chunks import Chunk
from semicens.likelihood.independent import Likelihood, observed_intervals
from semicens.model.absorption import has_finite_effect
from semicens.model.blocks import LOCATION, SCALE
from semicens.model.laws.conditional import Conditional
from semicens.model.laws.rows import Rows
from semicens.numerics.design import Indicators
from semicens.numerics.newton import Evaluation

_ROWS_AT_ONCE = 16_384


@dataclass(frozen=True)
class AbsorbedLikelihood(Likelihood):
    """The modification enters by its gradient at the `anchor`, which is the estimate once that is found.

    Without an anchor it is log σ for each level, which is exact for normal rows that are not censored.
    """

    direct: ClassVar[bool] = False

    anchor: Array | None = None
    _runs: list[LevelRun] = field(default_factory=list, repr=False, compare=False)
    _latest: dict[bytes, LevelMaxima] = field(default_factory=dict, repr=False, compare=False)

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
    def runs(self) -> list[LevelRun]:
        """In some of the rows, as the jackknife takes them, a level's effect may be infinite. It then adds nothing."""
        if not self._runs:
            order = np.argsort(self._codes, kind="stable")
            order = order[has_finite_effect(self.problem.data, self._codes)[self._codes[order]]]
            firsts = np.flatnonzero(np.diff(self._codes[order], prepend=-1))
            cuts = firsts[np.diff(firsts // _ROWS_AT_ONCE, prepend=-1) > 0]
            bounds = observed_intervals(self.problem.data.response)
            self._runs.extend(self._run(order[start:end], *bounds) for start, end in pairwise([*cuts, len(order)]))
        return self._runs

    def _run(self, rows: Array, values: Intervals, window: Intervals | None) -> LevelRun:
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
        return LevelRun(chunk, taken, self._codes[rows[opens]], levels, self.negligible)

    def levels(self, theta: Array) -> LevelMaxima:
        if (key := theta.tobytes()) not in self._latest:
            self._latest.clear()
            self._latest[key] = LevelMaxima(self.runs, [run.profiled(theta) for run in self.runs], self._codes)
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

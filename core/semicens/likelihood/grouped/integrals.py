"""Each group's integral, by adaptive quadrature whose points are raised until the group's value stops moving."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from semicens.families import FAMILIES
from semicens.frame import Array
from semicens.likelihood.grouped.integrands import Integrands, Peaks
from semicens.likelihood.grouped.posteriors import Posteriors
from semicens.numerics import cubature
from semicens.numerics.cubature import Rule
from semicens.numerics.quadrature import log_sum

TOLERANCES = (2e-6, 5e-5, 3e-4)
"""By the number of effects: how far two rungs may differ in a group's log-likelihood. The higher is then used."""
_FAR_OFF = 0.005
"""Two rungs that agree straight after so large a change may do so by accident, and both be wrong."""
_WIDE = 1.5
_FIRST_FOR_EDGES = 4
"""Where a group's effects are unsure by more σ than that, a limit is a sharp edge, which lower rungs may all miss."""
_FARTHEST = 7.0
"""No u beyond this, from the mode or from 0, matters."""
_FIRST_FOR_HEAVY_TAILS = 2
_FEW_PAIRS = 3000
"""So many rows times nodes cost no more than a run's overhead."""
_SAME_RUNGS = 0.05
_SAME_MODES = 1.0
"""How far, by `Integrands.distance`, the rungs found at one point still serve; and its modes, as starts."""


@dataclass(frozen=True)
class Integrals:
    """The integral over each group's effects: where its nodes lie, and the rung of the quadrature that it needs."""

    integrands: Integrands
    peaks: Peaks
    rungs: Array
    errors: Array
    """How much each group's log-likelihood moved on the last rung."""
    reach: float = 0.0
    """Of the trapezoid rules."""
    raised_at: Integrands | None = None
    """Where the rungs were found; None if they were not tested."""
    last_logs: Array | None = None
    """The `logs` there."""

    @classmethod
    def of(
        cls, integrands: Integrands, earlier: "Integrals | None" = None, roughness: int | None = None
    ) -> "Integrals":
        """`earlier` are the same groups' at other coefficients. For `roughness`, see `GroupedLikelihood`."""
        groups = np.arange(len(integrands.sizes))
        if earlier and not np.isfinite(earlier.peaks.mode).all():
            earlier = None
        starts = earlier.peaks.mode if earlier and integrands.distance(earlier.integrands) < _SAME_MODES else None
        parts = [part.peaks(None if starts is None else starts[some]) for some, part in integrands.runs(groups, 2)]
        peaks = Peaks(*(np.concatenate(each) for each in zip(*parts, strict=True)))
        rung = 0 if FAMILIES[integrands.model.family].concave else _FIRST_FOR_HEAVY_TAILS
        if roughness is not None:
            return cls(integrands, peaks, np.where(integrands.is_normal, 0, rung + roughness), np.zeros(len(groups)))
        if earlier and earlier.raised_at and integrands.distance(earlier.raised_at) < _SAME_RUNGS:
            return replace(earlier, integrands=integrands, peaks=peaks)
        return cls._raised(integrands, peaks, rung)

    @classmethod
    def _raised(cls, integrands: Integrands, peaks: Peaks, rung: int) -> "Integrals":
        count, effects = peaks.mode.shape
        logs, errors, pending = np.full(count, np.inf), np.full(count, np.inf), np.arange(count)
        found = cls(integrands, peaks, np.zeros(count, dtype=np.intp), errors, raised_at=integrands, last_logs=logs)
        sharp = integrands.widths(peaks) > _WIDE
        while pending.size and rung < cubature.rungs(effects):
            while rung + 1 < cubature.LAST_HERMITE and found._pairs(pending, rung + 1) < _FEW_PAIRS:
                rung += 1
            if rung == cubature.LAST_HERMITE + 1:
                found = replace(found, reach=_reach(peaks.take(pending)))
            found.rungs[pending] = rung
            now, doubted = found._logs_of(pending), np.isfinite(errors[pending]) & (errors[pending] > _FAR_OFF)
            errors[pending], logs[pending] = np.abs(now - logs[pending]), now
            errors[integrands.is_normal] = 0.0
            if not np.isfinite(now).all():
                break
            doubted |= sharp[pending] & (rung < _FIRST_FOR_EDGES)
            pending, rung = pending[doubted | (errors[pending] > TOLERANCES[effects - 1])], rung + 1
        return found

    def _logs_of(self, groups: Array) -> Array:
        logs = np.empty(len(self.rungs))
        for some, part, rule in self.runs(groups):
            logs[some] = log_sum(part.logs(self.peaks.take(some), rule))
        return np.asarray(logs[groups])

    @cached_property
    def logs(self) -> Array:
        """Each group's log-likelihood."""
        if self.raised_at is self.integrands and self.last_logs is not None:
            return self.last_logs
        with np.errstate(all="ignore"):
            return self._logs_of(np.arange(len(self.rungs)))

    @property
    def effort(self) -> float:
        """As `Likelihood.effort`."""
        nodes = np.take(cubature.POINTS, self.rungs) ** self.peaks.mode.shape[1]
        return 2 * float(np.average(nodes, weights=self.integrands.sizes))

    def _pairs(self, groups: Array, rung: int) -> int:
        return int(self.integrands.sizes[groups].sum() * cubature.POINTS[rung] ** self.peaks.mode.shape[1])

    def runs(self, groups: Array | None = None, width: int = 1) -> Iterator[tuple[Array, Integrands, Rule]]:
        """A few groups at a time that share a rule. Runs are shorter if `width` numbers are kept for each node."""
        groups = np.arange(len(self.rungs)) if groups is None else groups
        rungs, used = self.rungs[groups], list[int]()
        for rung in np.flatnonzero(np.bincount(rungs))[::-1].tolist():
            # For a few groups, a finer rule of the same kind is cheaper than a run of their own.
            alike = used and (rung > cubature.LAST_HERMITE) == (used[-1] > cubature.LAST_HERMITE)
            if alike and self._pairs(groups[rungs == rung], used[-1]) < 3 * _FEW_PAIRS:
                rungs[rungs == rung] = used[-1]
            else:
                used.append(rung)
        for rung in used:
            rule = cubature.rule(self.peaks.mode.shape[1], rung, self.reach * (rung > cubature.LAST_HERMITE))
            for chosen, part in self.integrands.runs(groups[rungs == rung], len(rule.nodes) * (1 + width // 64)):
                yield chosen, part, rule

    def chances(self) -> Iterator[tuple[Array, Integrands, Rule, Array]]:
        """`runs`, with each node's probability given its group's rows."""
        for groups, part, rule in self.runs():
            yield groups, part, rule, special.softmax(part.logs(self.peaks.take(groups), rule), axis=1)

    def draw(self, rng: np.random.Generator, steps: int = 25) -> Array:
        """One u for each group, given its rows: a node by its probability, then Metropolis steps to smooth that."""
        posteriors, u = Posteriors.empty(self.peaks), np.empty(self.peaks.mode.shape)
        for groups, _, rule, chances in self.chances():
            posteriors.fill(groups, rule, chances)
            node = np.argmax(chances / rng.standard_exponential(chances.shape), axis=1)
            u[groups] = self.peaks.take(groups).at(rule)[np.arange(len(groups)), :, node]
        means, covariances = posteriors.moments()
        roots, df = np.linalg.cholesky(covariances), 8.0

        def log_ratios(u: Array) -> Array:
            distances = (np.linalg.solve(roots, (u - means)[:, :, None]) ** 2).sum(axis=(1, 2))
            return np.asarray(self.integrands.heights(u) + (df + u.shape[1]) / 2 * np.log1p(distances / df))

        ratios = log_ratios(u)
        for _ in range(steps):
            t = rng.standard_normal(u.shape) / np.sqrt(rng.chisquare(df, (len(u), 1)) / df)
            offered = means + np.einsum("gij,gj->gi", roots, t)
            taken = (offers := log_ratios(offered)) + rng.standard_exponential(len(u)) > ratios
            u[taken], ratios[taken] = offered[taken], offers[taken]
        return u


def _reach(peaks: Peaks) -> float:
    """In the nodes' own units, and rounded up so that rules are used again."""
    reach = (_FARTHEST + np.linalg.norm(peaks.mode, axis=1)) / np.linalg.norm(peaks.axes, axis=1).min(axis=1)
    return float(2 ** np.ceil(np.log2(reach.max())))

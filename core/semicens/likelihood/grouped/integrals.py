"""Each group's integral, by adaptive quadrature whose points are raised until the group's value stops moving."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from semicens.families import FAMILIES
from semicens.families.normal import Normal
from semicens.frame import Array
from semicens.likelihood.grouped.integrands import Integrands, Peaks
from semicens.numerics import cubature
from semicens.numerics.cubature import Rule
from semicens.numerics.quadrature import log_sum

TOLERANCES = (2e-6, 5e-5, 3e-4)
"""By the number of effects: how far two rungs may differ in a group's log-likelihood. The higher is then used."""
_FARTHEST = 7.0
"""No u beyond this, from the mode or from 0, matters."""
_FIRST_FOR_HEAVY_TAILS = 2
_FEW_PAIRS = 3000
"""So many rows times nodes cost no more than a run's overhead."""


@dataclass(frozen=True)
class Integrals:
    """The integral over each group's effects, and the rung of the quadrature at which it settled."""

    integrands: Integrands
    peaks: Peaks
    logs: Array
    """Each group's log-likelihood."""
    errors: Array
    """How much it moved on the last rung."""
    rungs: Array
    reach: float = 0.0
    """Of the trapezoid rules."""

    @classmethod
    def of(cls, integrands: Integrands, tolerance: float) -> "Integrals":
        count, effects = len(integrands.sizes), integrands.loadings.shape[1]
        parts = [part.peaks() for _, part in integrands.runs(np.arange(count), 2)]
        peaks = Peaks(*(np.concatenate(each) for each in zip(*parts, strict=True)))
        found = cls(integrands, peaks, np.full(count, np.inf), np.full(count, np.inf), np.zeros(count, dtype=np.intp))
        family, pending = FAMILIES[integrands.model.family], np.arange(count)
        # With normal errors and no censored row the integrand is a normal curve, for which every rule is exact.
        exact = (integrands.sums(integrands.values.upper - integrands.values.lower) == 0) & (family is Normal)
        rung = 0 if family.concave else _FIRST_FOR_HEAVY_TAILS
        while pending.size and rung < cubature.rungs(effects):
            while rung + 1 < cubature.LAST_HERMITE and found._pairs(pending, rung + 1) < _FEW_PAIRS:
                rung += 1
            if rung == cubature.LAST_HERMITE + 1:
                found = replace(found, reach=_reach(peaks.take(pending)))
            found.rungs[pending] = rung
            for groups, part, rule in found.runs(pending):
                logs = log_sum(part.logs(peaks.take(groups), rule))
                found.errors[groups], found.logs[groups] = np.abs(logs - found.logs[groups]), logs
            found.errors[exact] = 0.0
            if not np.isfinite(found.logs).all():
                break
            pending, rung = np.flatnonzero(found.errors > tolerance), rung + 1
        return found

    def _pairs(self, groups: Array, rung: int) -> int:
        return int(self.integrands.sizes[groups].sum() * cubature.POINTS[rung] ** self.peaks.mode.shape[1])

    def runs(self, groups: Array | None = None, width: int = 1) -> Iterator[tuple[Array, Integrands, Rule]]:
        """A few groups at a time that share a rule. Runs are shorter if `width` numbers are kept for each node."""
        groups = np.arange(len(self.logs)) if groups is None else groups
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

    def posteriors(self) -> Iterator[tuple[Array, Integrands, Rule, Array]]:
        """`runs`, with each node's probability given its group's rows."""
        for groups, part, rule in self.runs():
            yield groups, part, rule, special.softmax(part.logs(self.peaks.take(groups), rule), axis=1)

    def moments(self) -> tuple[Array, Array]:
        """The mean and the covariance of each group's u, given its rows."""
        means, covariances = np.empty(self.peaks.mode.shape), np.empty(self.peaks.axes.shape)
        for groups, _, rule, chances in self.posteriors():
            u = self.peaks.take(groups).at(rule.nodes)
            means[groups] = np.einsum("gjk,gk->gj", u, chances)
            u -= means[groups, :, None]
            covariances[groups] = (u * chances[:, None]) @ u.transpose(0, 2, 1)
        return means, covariances

    def draw(self, rng: np.random.Generator, steps: int = 25) -> Array:
        """One u for each group, given its rows: a node by its probability, then Metropolis steps to smooth that."""
        (means, covariances), u = self.moments(), np.empty(self.peaks.mode.shape)
        for groups, _, rule, chances in self.posteriors():
            node = np.argmax(chances / rng.standard_exponential(chances.shape), axis=1)
            u[groups] = self.peaks.take(groups).at(rule.nodes)[np.arange(len(groups)), :, node]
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

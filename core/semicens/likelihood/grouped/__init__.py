"""The marginal likelihood with random effects. A group's effects are b = Lu, with u standard normal.

Given u the location is linear in L, so L's entries are coefficients of the location. A column of L may change its
sign freely, which makes a variance of 0 an ordinary point that needs no constraint.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from semicens.frame import Array
from semicens.likelihood.chunks import Chunk
from semicens.likelihood.grouped.derivatives import GroupDerivatives, GroupNodes, Part, group_derivatives
from semicens.likelihood.grouped.faults import GroupFaults
from semicens.likelihood.grouped.integrals import Integrals
from semicens.likelihood.grouped.integrands import Integrands, inverses
from semicens.likelihood.grouped.posteriors import Posteriors
from semicens.likelihood.grouped.starts import WorkingModel
from semicens.likelihood.independent import Likelihood
from semicens.model.blocks import LOCATION
from semicens.model.laws.conditional import Conditional
from semicens.numerics.cubature import Rule
from semicens.numerics.design import Value
from semicens.numerics.newton import Evaluation
from semicens.terms.random import Random

_UNMOVED = 1e-3
"""A step that moves no location by this many σ leaves the nodes of the quadrature as good as they were."""
_MANY_GROUPS = 200
MOST_DRIFTS = 500_000
"""With so many groups the coefficients are all but known beside one group's effects, and no drift is kept."""


class Integrated(NamedTuple):
    """All that one pass over the nodes gives."""

    theta: Array
    integrals: Integrals
    evaluation: Evaluation
    posteriors: Posteriors
    drifts: Array | None
    """How the mean of u given each group's rows moves with the coefficients: groups by effects by coefficients."""


@dataclass
class _LatestStep:
    """What one step of a climb leaves for the next."""

    point: tuple[bytes, int | None] | None = None
    """The coefficients of the `integrals`, and their roughness."""
    integrals: Integrals | None = None
    integrated: Integrated | None = None


@dataclass(frozen=True)
class GroupedLikelihood(Likelihood):
    """One grouping's. A frequency weight repeats a row within its group. A sampling weight is the whole group's."""

    direct: ClassVar[bool] = False

    term: Random
    at: slice
    roughness: int | None = None
    """So many rungs above the lowest are taken untested. With None the points are raised until they suffice."""
    _memory: _LatestStep = field(default_factory=_LatestStep, repr=False, compare=False)

    @property
    def dear(self) -> bool:
        return len(self.first_rows) >= _MANY_GROUPS

    def rough(self) -> "GroupedLikelihood | None":
        """With fewer points. Few groups are cheap, and may have several maxima that it would not tell apart."""
        if self.roughness == 0 or not self.dear:
            return None
        # With slopes the full rules are so much dearer that a middling one pays too.
        return replace(self, roughness=int(self.roughness is None and bool(self.term.slopes_in)))

    @cached_property
    def _z(self) -> Array:
        return np.asfortranarray(self.term.columns(self.problem.data.frame))

    @cached_property
    def _entries(self) -> Array:
        """The effect whose z each of the term's coefficients multiplies."""
        return self.term.entries[0]

    @cached_property
    def _groups(self) -> Integrands:
        """At no coefficients yet."""
        data = self.problem.data
        assert data.groups is not None
        rows, sizes = np.argsort(data.groups, kind="stable"), np.bincount(data.groups)
        repeats = None if data.counts is None else data.counts[rows]
        return Integrands(self.problem.model, sizes[sizes > 0], rows, data.response.modelled[rows], repeats, [], rows)

    @cached_property
    def first_rows(self) -> Array:
        """Of each group, in the order of all that is given by groups."""
        return np.asarray(self._groups.rows[self._groups.firsts])

    @cached_property
    def _weights(self) -> Array:
        return np.ones(len(self.first_rows)) if self.problem.data.frequency else self.problem.weights[self.first_rows]

    @cached_property
    def parts(self) -> list[Part]:
        """The first is the location's, with no effect."""
        model, places = self.problem.model, np.arange(self.problem.model.size)
        effects = np.zeros(model.size, dtype=np.intp)
        effects[self.at] = self.term.entries[1] + 1
        parts = [
            Part(block, effect, places[at][effects[at] == effect])
            for block, at in enumerate(model.slices)
            for effect in range(effects.max() + 1)
        ]
        return [part for part in parts if part.at.size]

    def columns(self, rows: Array) -> Array:
        """These rows by the coefficients. Those of L hold z, without u."""
        columns = np.empty((self.problem.model.size, len(rows)))
        for design, at in zip(self.problem.designs, self.problem.model.slices, strict=True):
            columns[at] = design.take(rows).matrix().T
        columns[self.at] = self._z.T.take(rows, axis=1)[self._entries]
        return columns.T

    def integrands(self, theta: Array) -> Integrands:
        rows, others = self._groups.rows, theta.copy()
        others[self.at] = 0.0
        predictors: list[Value] = [each[rows] if np.ndim(each) else each for each in self.problem.predictors(others)]
        loadings = self.term.root(theta[self.at]).T @ self._z.T.take(rows, axis=1)
        return replace(self._groups, predictors=predictors, loadings=loadings.T)

    def integrals(self, theta: Array) -> Integrals:
        """Found afresh, so that they do not depend on what was asked before."""
        with np.errstate(all="ignore"):
            return Integrals.of(self.integrands(theta))

    def _followed(self, theta: Array) -> Integrals:
        """`integrals`, by way of those of the step before."""
        memory, point = self._memory, (theta.tobytes(), self.roughness)
        if memory.integrals is None or memory.point != point:
            with np.errstate(all="ignore"):
                memory.integrals = Integrals.of(self.integrands(theta), memory.integrals, self.roughness)
            memory.point = point
        return memory.integrals

    def settled(self, theta: Array) -> Integrated:
        """Where a climb has ended. Its last step is often so short that the pass before it still serves."""
        latest = self._memory.integrated
        if latest is None or latest.integrals.raised_at is None:
            return self._integrated(theta)
        moved = self.integrands(theta).distance(latest.integrals.integrands)
        return latest if moved < _UNMOVED else self._integrated(theta)

    def value(self, theta: Array) -> float:
        return float(self._weights @ self._followed(theta).logs)

    def _nodes(self, integrals: Integrals) -> Iterator[tuple[Array, Integrands, Rule, GroupNodes]]:
        """A few groups at a time."""
        for groups, part, rule in integrals.runs(width=self.problem.model.size):
            with np.errstate(all="ignore"):
                nodes = GroupNodes.of(part, integrals.peaks.take(groups), rule)
            yield groups, part, rule, nodes

    def derivatives(self, integrals: Integrals) -> Iterator[tuple[Array, Rule, GroupNodes, GroupDerivatives]]:
        for groups, part, rule, nodes in self._nodes(integrals):
            peaks, columns = integrals.peaks.take(groups), self.columns(part.rows)
            with np.errstate(all="ignore"):
                found = group_derivatives(part, peaks, rule, nodes, columns, self.parts, self._weights[groups])
            yield groups, rule, nodes, found

    def _integrated(self, theta: Array) -> Integrated:
        integrals, value = self._followed(theta), 0.0
        gradient, hessian = np.zeros(len(theta)), np.zeros((len(theta), len(theta)))
        posteriors, modes = Posteriors.empty(integrals.peaks), integrals.peaks.mode
        drifts = np.empty((*modes.shape, len(theta))) if modes.size * len(theta) <= MOST_DRIFTS else None
        for groups, rule, nodes, found in self.derivatives(integrals):
            value += self._weights[groups] @ nodes.logs
            gradient += self._weights[groups] @ found.scores
            hessian += found.hessian
            posteriors.fill(groups, rule, nodes.chances)
            if drifts is not None:
                drifts[groups] = found.drift
        evaluation = Evaluation(float(value), gradient, -(hessian + hessian.T) / 2)
        self._memory.integrated = Integrated(theta.copy(), integrals, evaluation, posteriors, drifts)
        return self._memory.integrated

    def evaluate(self, theta: Array) -> Evaluation:
        with np.errstate(all="ignore"):
            return self._integrated(theta).evaluation

    def scores(self, theta: Array) -> Iterator[tuple[Chunk, list[Array]]]:
        """They do not give L's own scores: see `row_scores`."""
        means = np.zeros((len(self.problem.designs), len(self.problem)))
        for _, part, _, nodes in self._nodes(self.integrals(theta)):
            chances = part.by_rows(nodes.chances)
            for block, first in enumerate(nodes.rows.first):
                means[block, part.rows] = np.einsum("ik,ik->i", first.reshape(chances.shape), chances)
        return ((chunk, list(means[:, chunk.rows])) for chunk in self.chunks)

    def row_scores(self, theta: Array) -> Iterator[tuple[slice, Array]]:
        """A row has no score of its own, so each has an equal share of its group's."""
        shares, owner = np.empty((len(self.first_rows), len(theta))), np.empty(len(self.problem), dtype=np.intp)
        for groups, _, _, found in self.derivatives(self.integrals(theta)):
            shares[groups] = found.scores
        shares /= self._groups.sums(np.ones(len(owner)))[:, None]
        owner[self._groups.rows] = self._groups.owner
        return ((chunk.rows, shares[owner[chunk.rows]]) for chunk in self.chunks)

    def information_of(self, rows: Array, theta: Array) -> Array:
        return GroupedLikelihood(self.problem.take(rows), self.term, self.at).evaluate(theta).information

    def expected(self, theta: Array, of: Callable[[Conditional, Array], Array]) -> Array:
        integrals, means = self.integrals(theta), np.empty(len(self.problem))
        with np.errstate(all="ignore"):
            for groups, part, rule, chances in integrals.chances():
                law, chances = part.law(integrals.peaks.take(groups), rule), chances[part.owner]
                values = of(law, np.repeat(part.rows, len(rule.nodes))).reshape(chances.shape)
                means[part.rows] = np.where(chances > 1e-30, chances * values, 0.0).sum(axis=1)
        return means

    def drawn_law(self, theta: Array, rng: np.random.Generator) -> Conditional:
        integrals, location = self.integrals(theta), np.empty(len(self.problem))
        with np.errstate(all="ignore"):
            whole, u = integrals.integrands, integrals.draw(rng)
        location[whole.rows] = whole.predictors[LOCATION] + whole.shifts(u)
        return self.problem.conditional(theta).located(location)

    def _gls(self, theta: Array, columns_of: Callable[[Array], Array], width: int) -> Array:
        whole, total = self.integrands(theta), np.zeros((width, width))
        for groups, part in whole.runs(np.arange(len(whole.sizes)), 1 + width // 8):
            weights = np.broadcast_to(part.sigma**-2.0, len(part.rows))
            columns = columns_of(part.rows)
            # Squares of what the effects leave of each column, and of the effects themselves, so nothing cancels.
            taken = inverses(part.precision(weights)) @ part.crossed(part.loadings * weights[:, None], columns)
            left = columns - part.applied(part.loadings, taken)
            total += (left.T * (weights * self.problem.weights[part.rows])) @ left
            total += (taken * self._weights[groups, None, None]).reshape(-1, width).T @ taken.reshape(-1, width)
        return total

    def gls(self, theta: Array, columns: Array) -> Array:
        return self._gls(theta, lambda rows: columns[rows], columns.shape[1])

    def metric(self, theta: Array) -> Array:
        """That of generalised least squares. Each column of L is given the metric of z, which never vanishes."""
        metric, location = super().metric(theta), self.problem.model.at["location"]
        metric[location, location] = self._gls(theta, lambda rows: self.columns(rows)[:, location], location.stop)
        own = metric[self.at, self.at] * (self.term.entries[1] == self.term.entries[1][:, None])
        metric[self.at], metric[:, self.at] = 0.0, 0.0
        metric[self.at, self.at] = own
        return metric

    def effort(self, theta: Array) -> float:
        return self.settled(theta).integrals.effort

    def warm_starts(self, theta: Array, penalty: Array) -> list[Array]:
        """Each shares σ out between the groups and the rows."""
        model, part = self.problem.model, self.integrands(theta)
        sigma = float(self.problem.first_law(theta).scale)
        scores = np.concatenate([first[LOCATION] for _, first in Likelihood(self.problem).scores(theta)])[part.rows]
        size = np.sqrt(part.sums(scores**2).sum() / part.sums(np.ones(len(scores))).sum()) or 1.0
        means = np.flatnonzero(~model.spreads[model.at["location"]])
        x, z = self.columns(part.rows)[:, means], self._z[part.rows]
        starts = []
        for move, between, within in WorkingModel(part, scores / size, x, z, sigma**2 * penalty[means]).splits():
            start = theta.copy()
            start[means] += sigma * move
            root = np.linalg.cholesky(between if model.scale.fixed is None else between / max(within, 0.1))
            start[self.at] = sigma * root[self.term.entries]
            start[model.at["scale"]] += np.log(within) / 2
            starts.append(start)
        return starts

    def faults(self, theta: Array, integrals: Integrals) -> GroupFaults:
        return GroupFaults(self.term.column, abs(theta[self.at.start]), integrals, self._weights)

    def degenerate(self, theta: Array) -> str | None:
        return self.faults(theta, self._followed(theta)).degenerate() or super().degenerate(theta)

    def fault(self, theta: Array) -> tuple[Literal["no-estimate", "not-converged"], str] | None:
        return self.faults(theta, self.settled(theta).integrals).fault()

    def grain(self, theta: Array) -> float:
        """A group's value jumps a little wherever its rung changes."""
        errors = self._weights * self._followed(theta).errors
        # A last step that gains no more changes the standard errors by less than the quadrature's own error.
        harmless = max(1e-5, 1e-7 * len(errors))
        return super().grain(theta) + float(max(errors @ errors, min(errors.sum() ** 2, harmless)))

"""The marginal likelihood with several random terms, nested or crossed.

The grouping with most effects is the *inner* one, and is integrated group by group by quadrature, as if it stood
alone. The *outer* effects of all the others are integrated together, by Laplace's approximation.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np

from semicens.frame import Array
from semicens.likelihood.grouped import GroupedLikelihood
from semicens.likelihood.grouped.integrals import Integrals
from semicens.likelihood.groupings.curvature import GroupCurvature
from semicens.likelihood.groupings.error import gradient_error
from semicens.likelihood.groupings.laplace import LaplaceExpansion
from semicens.likelihood.groupings.outer import Outer
from semicens.likelihood.groupings.start import grouped_starts
from semicens.likelihood.independent import Likelihood
from semicens.model.blocks import PlacedTerm
from semicens.model.laws.conditional import Conditional
from semicens.model.problem import Problem
from semicens.numerics.design import chunks
from semicens.numerics.newton import Evaluation
from semicens.terms.groupings import Groupings
from semicens.terms.random import Random

MOST_LINKED = 3000
"""The most outer effects that rows may link into one block, which is inverted whole."""
_AT_MODE = 1e-7
"""A squared distance from the mode of v, in standard deviations, which one last step makes good."""
_ROUGHLY_AT_MODE = 0.3
_MOST_STEPS = 40
_STALE = 0.04
"""The determinant's Hessian is found again when a coefficient has moved by this share of its size."""
_STEP = 3e-4
"""For differences, as a share of that size."""
_UNSKEWED = 0.1
"""With no mean of v so many standard deviations from its mode, the location's errors lose under 1% by that."""
_MOST_DIRECTIONS = 8


@dataclass
class _Memory:
    """What one evaluation leaves for the next."""

    mode: LaplaceExpansion | None = None
    """The latest that was found."""
    roughness: int | None = None
    """That of its quadrature."""
    bends: tuple[Array, Array] | None = None
    """Where the determinant's Hessian was found, and that Hessian."""


@dataclass(frozen=True)
class GroupingsLikelihood(Likelihood):
    """Its rows have no weights. Its units are those of `Groupings.units`; copies of one have effects of their own."""

    direct: ClassVar[bool] = False

    term: Groupings
    at: slice
    roughness: int | None = None
    """That of the inner groups' quadrature."""
    _memory: _Memory = field(default_factory=_Memory, repr=False, compare=False)

    @property
    def dear(self) -> bool:
        return True

    def rough(self) -> "GroupingsLikelihood | None":
        """It leaves this one its last mode, and the determinant's Hessian, which needs no finer rule."""
        if self.roughness is not None or not self._at_zero.dear:
            return None
        return replace(self, roughness=0)

    @cached_property
    def codes(self) -> list[Array]:
        """For each random term: the rows' groups, from 0."""
        data = self.problem.data
        assert data.groups is not None
        codes = (part.units(data.frame) for part in self.term.parts)
        return [np.unique(own * (data.groups.max() + 1) + data.groups, return_inverse=True)[1] for own in codes]

    @cached_property
    def finest(self) -> int:
        """Which of the terms is the inner one."""
        return int(np.argmax([codes.max() for codes in self.codes]))

    @property
    def inner(self) -> PlacedTerm[Random]:
        return self.problem.model.random[self.finest]

    @cached_property
    def outer(self) -> Outer:
        terms, codes = list(self.problem.model.random), list(self.codes)
        del terms[self.finest], codes[self.finest]
        return Outer.of(self.problem, terms, codes, self.codes[self.finest])

    @cached_property
    def _by_inner_groups(self) -> Problem:
        return replace(self.problem, data=replace(self.problem.data, groups=self.codes[self.finest]))

    def given(self, v: Array) -> GroupedLikelihood:
        """The likelihood when the outer effects are known."""
        problem = self.outer.given(self._by_inner_groups, v[self.outer.places])
        return GroupedLikelihood(problem, self.inner.term, self.inner.at)

    def _expansion(self, theta: Array, v: Array, earlier: Integrals | None = None) -> LaplaceExpansion:
        inner = self.given(v)
        integrals = Integrals.of(inner.integrands(theta), earlier, self.roughness)
        return LaplaceExpansion(self.outer, inner, integrals, theta.copy(), v)

    def _beside(self, here: LaplaceExpansion, theta: Array, v: Array) -> LaplaceExpansion:
        """At a point so near that the nodes can stay where they are."""
        inner = self.given(v)
        return LaplaceExpansion(
            self.outer, inner, replace(here.integrals, integrands=inner.integrands(theta)), theta, v
        )

    def mode(self, theta: Array) -> LaplaceExpansion | None:
        """By Newton's method, from where the last mode points. None if there is no likelihood here."""
        latest = self._memory.mode
        if latest and np.array_equal(latest.theta, theta) and self._memory.roughness == self.roughness:
            return latest
        with np.errstate(all="ignore"):
            found = latest and self._climbed(self._expansion(theta, latest.mode_at(theta), latest.integrals))
            found = found or self._climbed(self._expansion(theta, np.zeros(self.outer.size)))
            if found is None or not np.isfinite(found.approximation.value):
                return None
        self._memory.mode, self._memory.roughness = found, self.roughness
        return found

    def _climbed(self, here: LaplaceExpansion) -> LaplaceExpansion | None:
        share = 1.0
        for _ in range(_MOST_STEPS):
            if not (np.isfinite(here.height) and np.isfinite(here.gain)):
                return None
            if here.gain < (_AT_MODE if self.roughness is None else _ROUGHLY_AT_MODE):
                return here
            # Close to the mode the nodes stay where they are, so that a change of rung cannot move it.
            near = here.gain < 1e-3 and not np.isnan(here.log_determinant)
            v = here.v + share * here.step
            there = self._beside(here, here.theta, v) if near else self._expansion(here.theta, v, here.integrals)
            if near or there.height > here.height:
                here, share = there, 1.0
            else:
                share /= 3
        return None

    def value(self, theta: Array) -> float:
        mode = self.mode(theta)
        return np.nan if mode is None else mode.approximation.value

    def evaluate(self, theta: Array) -> Evaluation:
        if (mode := self.mode(theta)) is None:
            return Evaluation(np.nan, np.full(len(theta), np.nan), np.full((len(theta), len(theta)), np.nan))
        with np.errstate(all="ignore"):
            found = mode.approximation
            return Evaluation(found.value, found.scores.sum(axis=0), -mode.hessian - self._bends(mode))

    def _bends(self, mode: LaplaceExpansion) -> Array:
        """The determinant's part of the Hessian, by differences of its gradient."""
        theta, spreads = mode.theta, self.problem.model.spreads
        # A change of this size in any coefficient changes the model a good deal.
        sizes = np.sqrt(len(self.problem) / self._plain_metric(theta).diagonal().clip(1e-300))
        sizes = np.where(spreads, np.maximum(np.abs(theta), 0.1 * sizes), sizes)
        directions, known = self._bending(mode, sizes), self._memory.bends
        if known and (np.abs((theta - known[0]) / sizes @ directions) < _STALE).all():
            return known[1]
        changes = []
        for direction in directions.T:
            move = _STEP * sizes * direction
            there = self._beside(mode, theta + move, mode.v + mode.drift @ move)
            changes.append((there.approximation.bend - mode.approximation.bend) * sizes / _STEP)
        part = directions @ np.array(changes)
        half = part - part @ directions @ directions.T / 2
        bends = np.asarray((half + half.T) / sizes / sizes[:, None])
        if np.isfinite(bends).all():
            self._memory.bends = theta, bends
        return bends

    def _bending(self, mode: LaplaceExpansion, sizes: Array) -> Array:
        """Orthonormal directions, in units of `sizes`, outside which the determinant is as good as flat.

        It bends with the location only where v is skewed, and then most in the directions that move v.
        """
        model = self.problem.model
        means = ~model.spreads & (np.arange(model.size) < model.at["location"].stop)
        axes, move = np.eye(model.size), mode.approximation.move
        if not means.any() or (move**2 < _UNSKEWED**2 * mode.covariance.diagonal()).all():
            return axes[:, ~means]
        moves = (mode.drift * sizes)[:, means]
        vectors = np.linalg.eigh(moves.T @ moves)[1][:, -_MOST_DIRECTIONS:]
        return np.hstack([axes[:, ~means], axes[:, means] @ vectors])

    def row_scores(self, theta: Array) -> Iterator[tuple[slice, Array]]:
        """A row has no score of its own, so each has an equal share of its unit's."""
        mode, units = self.mode(theta), self.problem.data.groups
        assert mode is not None and units is not None
        totals = np.zeros((units.max() + 1, len(theta)))
        np.add.at(totals, units, mode.approximation.scores)
        shares = totals / np.bincount(units).clip(1)[:, None]
        return ((rows, shares[units[rows]]) for rows in chunks(len(units)))

    def information_of(self, rows: Array, theta: Array) -> Array:
        return GroupingsLikelihood(self.problem.take(rows), self.term, self.at).evaluate(theta).information

    def gradient_error(self, theta: Array) -> Array | None:
        mode, model, values = self.mode(theta), self.problem.model, self.problem.data.response.modelled
        assert mode is not None
        if model.family == "normal" and "zero" not in model.at and (values.lower == values.upper).all():
            return None
        return gradient_error(self._by_inner_groups, mode)

    def expected(self, theta: Array, of: Callable[[Conditional, Array], Array]) -> Array:
        """What the outer effects leave unsure of a row's location is averaged by a rule of two points."""
        mode = self.mode(theta)
        assert mode is not None
        sd = np.sqrt(mode.approximation.variances.clip(0.0))

        def averaged(law: Conditional, rows: Array) -> Array:
            below, above = (of(law.located(law.location + side * sd[rows]), rows) for side in (-1, 1))
            return np.asarray((below + above) / 2)

        return self.given(mode.mean).expected(theta, averaged)

    def drawn_law(self, theta: Array, rng: np.random.Generator) -> Conditional:
        mode = self.mode(theta)
        assert mode is not None
        return self.given(mode.mean + self.outer.pattern.drawn(mode.precision, rng)).drawn_law(theta, rng)

    @cached_property
    def _at_zero(self) -> GroupedLikelihood:
        return self.given(np.zeros(self.outer.size))

    def gls(self, theta: Array, columns: Array) -> Array:
        part = self._at_zero.integrands(theta)
        weights = np.broadcast_to(part.sigma**-2.0, len(part.rows))
        curvature, outer = (
            GroupCurvature.of_normal(part, weights),
            self.outer.matrix(self.outer.loadings(theta), part.rows),
        )
        weighted = curvature.times(columns[part.rows])
        covariance = self.outer.pattern.inverse(self.outer.identity + curvature.between(outer)[0])[0]
        taken = outer.T @ weighted
        return np.asarray(columns[part.rows].T @ weighted - taken.T @ (covariance @ taken))

    def _plain_metric(self, theta: Array) -> Array:
        """That of independent rows. Each entry of an L is given the metric of its z, which never vanishes."""
        metric, precisions = super().metric(theta), self.problem.scale(theta) ** -2.0
        for _, term, at in self.problem.model.random:
            z = term.columns(self.problem.data.frame)[:, term.entries[0]]
            metric[at], metric[:, at] = 0.0, 0.0
            metric[at, at] = np.diag((z.T**2 * precisions).sum(axis=1))
        return metric

    def metric(self, theta: Array) -> Array:
        """That of generalised least squares. A large standard deviation is known only as well as its groups allow."""
        metric, model = self._plain_metric(theta), self.problem.model
        means = np.flatnonzero(~model.spreads[model.at["location"]])
        metric[np.ix_(means, means)] = self.gls(theta, self.problem.design("location").matrix()[:, means])
        for (_, term, at), codes in zip(model.random, self.codes, strict=True):
            variances = (term.root(theta[at]) ** 2).sum(axis=1)[term.entries[0]]
            metric[at, at] = np.diag(1 / (1 / metric.diagonal()[at] + variances / (codes.max() + 1)))
        return metric

    def warm_starts(self, theta: Array, penalty: Array) -> list[Array]:
        return grouped_starts(self.problem, self.codes, theta, penalty)

    def effort(self, theta: Array) -> float:
        mode = self.mode(theta)
        return 1.0 if mode is None else 10 * mode.integrals.effort

    def degenerate(self, theta: Array) -> str | None:
        mode = self.mode(theta)
        if mode is None:
            return None
        return mode.inner.faults(theta, mode.integrals).degenerate() or super().degenerate(theta)

    def grain(self, theta: Array) -> float:
        mode = self.mode(theta)
        errors = np.zeros(1) if mode is None else mode.integrals.errors
        return super().grain(theta) + 1e-7 + float(errors @ errors)

    def obstacle(self) -> str | None:
        if (most := max(stack.shape[1] for stack in self.outer.pattern.stacks)) <= MOST_LINKED:
            return None
        return (
            f"The crossed groupings link {most:,} effects, besides those of the grouping with most levels, and the "
            f"limit is {MOST_LINKED:,}. Take out a random term or its slopes, or merge its levels."
        )

    def fault(self, theta: Array) -> tuple[Literal["no-estimate", "not-converged"], str] | None:
        mode = self.mode(theta)
        return None if mode is None else mode.inner.faults(theta, mode.integrals).fault()

"""The modified likelihood root r* (Barndorff-Nielsen 1986), in Skovgaard's (1996) approximation."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy

from semicens.fitting.maximum import Maximum
from semicens.frame import Array
from semicens.inference.profiles.passes import skovgaard_shift
from semicens.inference.profiles.spring import Point, Profile
from semicens.likelihood.outcomes import Outcomes
from semicens.numerics.blocks import whitened
from semicens.numerics.definite import inverse_root

_NEAR = 0.15
"""The correction is 0/0 at the estimate, so within this distance of it a straight line stands in."""


@dataclass(frozen=True)
class Adjustment:
    """What all the estimands of one fit share.

    A family's own parameters are held at their estimates: a few rows say too little of them for an expansion.
    """

    best: Maximum
    outcomes: Outcomes
    log_information: float
    """The log determinant of the expected information, in directions where the observed one is the identity."""

    @classmethod
    def of(cls, best: Maximum, unbounded: Array | None) -> Self:
        held = tuple(sorted({*best.problem.model.error_coefficients, *best.solution.held}))
        if unbounded is not None:
            held += tuple(scipy.linalg.qr(unbounded.T, pivoting=True)[2][: unbounded.shape[1]])
        if held != best.task.held:
            best = replace(best, task=replace(best.task, held=held), solution=replace(best.solution, held=held))
        outcomes = Outcomes.of(best.problem, best.solution.theta)
        information = outcomes.covariances(best.solution.theta)[0] + np.diag(best.task.penalty)
        return cls(best, outcomes, float(np.linalg.slogdet(whitened(information, best.root))[1]))

    def corrects(self, gradients: Array) -> Array:
        """Which estimands rest on more than the parameters that are held."""
        return np.asarray(np.delete(gradients, self.best.task.held, axis=-1).any(axis=-1))

    def covariances(self, theta: Array) -> tuple[Array, Array]:
        """Skovgaard's S and q, in those same directions. A penalty counts as normal observations of coefficients."""
        root, penalty = self.best.root, self.best.task.penalty
        with_score, with_fall = self.outcomes.covariances(theta)
        with_fall = with_fall + penalty * (self.best.solution.theta - theta)
        return whitened(with_score + np.diag(penalty), root), with_fall @ root

    def statistic(self, profile: Profile) -> Callable[[Point], float] | None:
        """r* at a point of this profile; None if it cannot be had for this estimand."""
        best, gradient = self.best, profile.points[0].local.gradient
        if not self.corrects(gradient):
            return None
        if best.task.held != profile.task.held:
            se = float(np.linalg.norm(gradient @ best.root))
            profile = Profile.of(best.task, best.solution, profile.estimand, se)
        near = [self._shift(profile.at(aim)) for aim in (-_NEAR, _NEAR)]
        if not np.isfinite(near).all():
            return None
        known = dict(zip((-_NEAR, _NEAR), near, strict=True))

        def modified(point: Point) -> float:
            aim = (point.local.value - profile.centre) / profile.unit
            same = any(point.solution is each.solution for each in profile.points)
            if abs(aim) > _NEAR and np.isfinite(shift := self._shift(point if same else profile.at(aim))):
                known[aim] = shift
            # Where the expansion breaks down, as at a bound, the nearest shift that could be had stands in.
            aims = sorted(known)
            return point.z + float(np.interp(aim, aims, [known[each] for each in aims]))

        return modified

    def _shift(self, point: Point) -> float:
        best, solution, root = self.best, point.solution, self.best.root
        if solution.ending != "converged" or solution.active.size or not point.z:
            return np.nan
        inverse = inverse_root(whitened(best.task.curvature(solution.at.information), root))
        if inverse is None:
            return np.nan
        normal = point.local.gradient @ root
        with np.errstate(all="ignore"):
            # The spring cancels from this.
            within = 2 * (np.log(np.linalg.norm(normal @ inverse)) - np.log(inverse.diagonal()).sum())
            covariances = self.covariances(solution.theta)
            return float(skovgaard_shift(*covariances, self.log_information, normal, within, np.array(point.z)))

"""The profiles of Tobit and its kin, for one fit or many, as one stack.

Each fit's rows are standardised by its estimate. In Olsen's parameters a row's error is then x'δ + τe, with e its
fitted error, the maximum is at (δ, τ) = (0, 1), and each level of a coefficient or of σ is a plane.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from semicens.data.response import Intervals, Kind
from semicens.fitting.ml.concave.stack import Regression, Stack
from semicens.frame import Array
from semicens.inference.profiles.expectations import Expectations
from semicens.inference.profiles.passes import LevelSet, LevelSets
from semicens.likelihood.olsen import Evaluations
from semicens.likelihood.outcomes import working_limits
from semicens.model.problem import Problem
from semicens.numerics.stacked import inverse

_MOST_ROWS = 50_000
"""The outcomes of all the rows are in memory at once."""
_STACKED = 200_000
"""So many numbers in one array hide Python's overhead, and stay in the processor's cache."""


def has_planes(gradients: Array) -> Array:
    """Which linear estimands have planes for levels: those of the location alone, or of σ alone."""
    return np.asarray(gradients[..., :-1].any(axis=-1) != (gradients[..., -1] != 0))


def suits(problem: Problem) -> bool:
    """Whether the profiles of a problem that can be stacked can be too."""
    return len(problem) <= _MOST_ROWS and not problem.data.response.modelled.counts[Kind.INTERVAL]


@dataclass(frozen=True)
class ConcaveLandscape:
    """A `Landscape` of linear estimands."""

    stack: Stack
    regressions: list[Regression]
    limits: list[Intervals]
    """Where each row would be censored."""
    owners: Array
    """The fit of each estimand."""
    gradients: Array
    """Of each estimand, in β / σ and log σ."""
    rows: Array
    at_once: int

    @classmethod
    def of(cls, problems: Sequence[Problem], thetas: Array, gradients: Array) -> Self:
        """`gradients` are fits by estimands by coefficients."""
        sigmas, regressions, limits = np.exp(thetas[:, -1]), [], []
        for problem, theta, sigma in zip(problems, thetas, sigmas.tolist(), strict=True):
            design, values, weights = Regression.of(problem)
            location = design.predict(theta[:-1])
            regressions.append(Regression(replace(design, offset=None), _errors(values, location, sigma), weights))
            limits.append(_errors(working_limits(problem.data.response), location, sigma))
        count, size = gradients.shape[1:]
        owners = np.arange(len(problems)).repeat(count)
        scaled = gradients.reshape(-1, size).copy()
        scaled[:, :-1] *= sigmas[owners, None]
        stack = Stack.of(problems[0].model.family, regressions, centred=False)
        rows = np.array([problem.data.size for problem in problems])[owners]
        at_once = max(_STACKED // (max(size, Expectations.width(stack.family)) * max(map(len, problems))), 1)
        return cls(stack, regressions, limits, owners, scaled, rows, at_once)

    @cached_property
    def _top(self) -> tuple[Array, Evaluations]:
        points = np.zeros((len(self.regressions), self.gradients.shape[1]))
        points[:, -1] = 1.0
        return points, self.stack.evaluate(points)

    @cached_property
    def _expectations(self) -> Expectations:
        return Expectations.of(self.stack.family, self.regressions, self.limits)

    @cached_property
    def _at_top(self) -> tuple[Array, Array]:
        points, top = self._top
        expected, with_loglik = self._expectations.with_scores(points, np.arange(len(points)))
        return with_loglik, np.linalg.slogdet(expected)[1] - np.linalg.slogdet(top.information)[1] / 2

    @cached_property
    def _covariances(self) -> Array:
        return inverse(self._top[1].information)

    def top(self, which: Array) -> tuple[Array, Array, Array]:
        (points, top), owners = self._top, self.owners[which]
        return points[owners], top.value[owners], self._covariances[owners]

    def evaluate(self, points: Array, which: Array) -> Evaluations:
        return (self.stack if len(self.regressions) == 1 else self.stack.take(self.owners[which])).evaluate(points)

    def levels(self, points: Array, which: Array) -> LevelSets:
        gradients, tau = self.gradients[which], points[:, -1]
        power = gradients[:, -1]

        def level(offset: Array) -> LevelSet:
            # The offset of a location's estimand is -c'δ/τ, and that of σ's is -k log τ.
            normal = -gradients
            normal[:, -1] = np.where(power, -power, -offset)
            normal /= tau[:, None]
            of_scale = power * (1 - np.exp(-offset / power) / tau)
            return LevelSet(normal, np.where(power, of_scale, -np.vecdot(normal, points)))

        return LevelSets(level, None)

    def moved(self, points: Array, steps: Array) -> Array:
        """σ may at most grow fourfold."""
        return np.asarray(points + steps / np.maximum(1.0, -4 / 3 * steps[:, -1:] / points[:, -1:]))

    def covariances(self, points: Array, which: Array) -> tuple[Array, Array, Array]:
        owners, (at_top, log_information) = self.owners[which], self._at_top
        with_score, with_loglik = self._expectations.with_scores(points, owners)
        return with_score, at_top[owners] - with_loglik, log_information[owners]


def _errors(bounds: Intervals, location: Array, sigma: float) -> Intervals:
    return Intervals((bounds.lower - location) / sigma, (bounds.upper - location) / sigma)

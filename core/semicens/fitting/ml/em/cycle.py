"""One EM cycle: location, scale, then the family's parameters, each after a fresh E-step.

By Fisher's identity the Q-function's gradient is the log-likelihood's, so the censoring algebra already holds
every conditional expectation but that of the mixing weight.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from semicens.families.base import ScaleMixture
from semicens.fitting.ml.em.components import VarianceParts
from semicens.fitting.ml.em.self_consistency import self_consistent
from semicens.frame import Array
from semicens.likelihood.chunks import Chunk
from semicens.likelihood.independent import Likelihood
from semicens.likelihood.mixture import MixtureLikelihood
from semicens.likelihood.sieve import SieveLikelihood
from semicens.model.blocks import LOCATION, SCALE
from semicens.model.laws.conditional import Conditional
from semicens.model.problem import Problem
from semicens.numerics.constraints import Constraints
from semicens.numerics.definite import inverse_root
from semicens.numerics.newton import Task, newton

EStep: TypeAlias = Callable[[Array], Iterator[tuple[Chunk, Conditional]]]
"""From the coefficients to rows with nothing unseen in their covariates, weighted by their chances, and their laws."""

_SMALL = 0.02
"""CEM moves a multiple in proportion to its square, so below this share of their sum it hardly moves."""


def _over_covariate(likelihood: MixtureLikelihood) -> EStep:
    """Topp's first step: the self-consistent masses at these coefficients. The rest of the cycle is her second."""
    own = replace(likelihood, find_masses=self_consistent, _latest={})
    return lambda theta: ((pairs.chunk, pairs.law) for pairs in own.pairs(theta))


E_STEPS: dict[type, Callable[[Any], EStep]] = {MixtureLikelihood: _over_covariate, SieveLikelihood: _over_covariate}
"""For the likelihoods that sum over something unseen."""


@dataclass(frozen=True)
class Cycle:
    problem: Problem
    task: Task
    components: VarianceParts | None

    def __call__(self, theta: Array) -> Array:
        return self._family_step(self._scale_step(self._location_step(theta)))

    @cached_property
    def _rows(self) -> EStep:
        own = E_STEPS.get(type(self.task.objective))
        return own(self.task.objective) if own else Likelihood(self.problem).laws

    def _q(self, theta: Array, block: int, weight: Callable[[Chunk, Conditional], Any]) -> tuple[Array, Array]:
        """Q's gradient in a block, and its information, from each row's about that block's predictor."""
        slopes, grams = [], []
        for chunk, law in self._rows(theta):
            first, design = chunk.derivatives(law).first[block], chunk.designs[block]
            slopes.append(design.total(chunk.weighted(first)))
            grams.append(design.gram(chunk.weighted(np.ones(len(first)) * weight(chunk, law))))
        return np.sum(slopes, axis=0), np.sum(grams, axis=0)

    def _least_squares(self, theta: Array, at: slice, slope: Array, gram: Array) -> tuple[Array, Array]:
        """The step in one block that is best for a quadratic Q, within that block's bounds; and those that bind."""
        penalty = self.task.penalty[at]
        if (own := inverse_root(gram + np.diag(penalty))) is None:
            return np.zeros(len(theta)), np.empty(0)
        root, gradient = np.zeros((len(theta), len(own))), np.zeros(len(theta))
        root[at], gradient[at] = own, slope - penalty * theta[at]
        bounds = tuple(bound for bound in self.task.constraints.bounds if at.start <= bound.at.start < at.stop)
        return Constraints(bounds).step(theta, gradient, root, np.empty(0, dtype=np.intp))[:2]

    def _location_step(self, theta: Array) -> Array:
        """Penalised weighted least squares on the expected responses."""
        at = self.problem.model.at["location"]
        if at.stop == at.start:
            return theta
        return np.asarray(theta + self._least_squares(theta, at, *self._q(theta, LOCATION, _precision))[0])

    def _scale_step(self, theta: Array) -> Array:
        """Each variance becomes the mean expected square of its part of the error."""
        at, theta = self.problem.model.at["scale"], theta.copy()
        if at.stop == at.start:
            return theta
        copies = 1 if isinstance(self.problem.first_law(theta).family, ScaleMixture) else 2
        slope, gram = self._q(theta, SCALE, lambda _, law: copies / law.scale**4 / 2)
        if self.components is None:
            theta[at] += np.log1p(slope / copies / self.problem.weights.sum()) / 2
            return theta
        functions, multiples = self.components.functions, self.components.multiples(theta[at])
        step, binding = self._least_squares(theta, at, slope, gram)
        if binding.size or multiples.min() < _SMALL * multiples.sum() or self.task.penalty[at].any():
            return self._uphill(theta, step)
        theta[at] += functions @ (2 * multiples**2 * (slope @ functions) / copies / self.components.rows)
        return theta

    def _uphill(self, theta: Array, step: Array) -> Array:
        """CEM never reaches an edge, nor leaves one. There the expected squares are regressed on its functions."""
        task = self.task
        height = task.penalised(theta, task.objective.value(theta))
        for share in 0.5 ** np.arange(20):
            moved = theta + share * step
            if task.penalised(moved, task.objective.value(moved)) >= height - 1e-14 * abs(height):
                return np.asarray(moved)
        return theta

    def _family_step(self, theta: Array) -> Array:
        """Climbs the likelihood itself with the rest held. For the skew-normal this is a probit regression."""
        held = (*range(self.problem.model.at["scale"].stop), *self.task.held)
        if len(held) == len(theta):
            return theta
        own = Constraints(tuple(bound for bound in self.task.constraints.bounds if bound.at.start not in held))
        return newton(replace(self.task, constraints=own, held=held, max_iterations=1), theta).theta


def _precision(chunk: Chunk, law: Conditional) -> Array:
    if not isinstance(law.family, ScaleMixture):
        # A skew-normal row is an exact normal row, and a censored one whose design is multiplied by the shape.
        return np.asarray((1 + law.family.values[0] ** 2) / law.scale**2)
    bounds = map(law.error_at, chunk.values.ends())
    return np.asarray(law.family.interval_weight(*bounds) / law.scale**2)

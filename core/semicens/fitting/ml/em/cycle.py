"""One EM cycle: location, scale, then the family's parameters, each after a fresh E-step.

By Fisher's identity the Q-function's gradient is the log-likelihood's, so the censoring algebra already holds
every conditional expectation but that of the mixing weight.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from semicens.families.base import ScaleMixture
from semicens.fitting.ml.em.components import Components
from semicens.frame import Array
from semicens.likelihood.independent import Likelihood
from semicens.model.blocks import LOCATION, SCALE
from semicens.model.problem import Problem
from semicens.numerics.constraints import Constraints
from semicens.numerics.newton import Task, inverse_root, newton


@dataclass(frozen=True)
class Cycle:
    problem: Problem
    task: Task
    components: Components | None

    def __call__(self, theta: Array) -> Array:
        return self._family_step(self._scale_step(self._location_step(theta)))

    @cached_property
    def _likelihood(self) -> Likelihood:
        return Likelihood(self.problem)

    def _gradient(self, theta: Array, block: int) -> Array:
        scores = self._likelihood.scores(theta)
        return np.asarray(sum(chunk.designs[block].total(chunk.weighted(first[block])) for chunk, first in scores))

    def _location_step(self, theta: Array) -> Array:
        """Penalised weighted least squares on the expected responses."""
        problem, at = self.problem, self.problem.model.at["location"]
        law, values = problem.conditional(theta), problem.data.response.modelled
        if isinstance(law.family, ScaleMixture):
            bounds = ((end - law.location) / law.scale for end in (values.lower, values.upper))
            weight = law.family.interval_weight(*bounds)
        else:
            # A skew-normal row is an exact normal row, and a censored one whose design is multiplied by the shape.
            weight = 1 + law.family.values[0] ** 2
        gram = problem.design("location").gram(problem.weights * weight / law.scale**2)
        if not gram.size or (root := inverse_root(gram + np.diag(self.task.penalty[at]))) is None:
            return theta
        monotone = Constraints(tuple(bound for bound in self.task.constraints.bounds if bound.at.stop <= at.stop))
        slope = self._gradient(theta, LOCATION) - (self.task.penalty * theta)[at]
        step = monotone.step(theta[at], slope, root, np.empty(0, dtype=np.intp))[0]
        return np.concatenate([theta[at] + step, theta[at.stop :]])

    def _scale_step(self, theta: Array) -> Array:
        """Each variance becomes the mean expected square of its part of the error."""
        problem, at, theta = self.problem, self.problem.model.at["scale"], theta.copy()
        if at.stop == at.start:
            return theta
        copies = 1 if isinstance(problem.conditional(theta).family, ScaleMixture) else 2
        gradient = self._gradient(theta, SCALE) / copies
        if self.components is None:
            theta[at] += np.log1p(gradient / problem.weights.sum()) / 2
        else:
            functions, multiples = self.components.functions, self.components.multiples(theta[at])
            theta[at] += functions @ (2 * multiples**2 * (gradient @ functions) / self.components.rows)
        return theta

    def _family_step(self, theta: Array) -> Array:
        """Climbs the likelihood itself with the rest held. For the skew-normal this is a probit regression."""
        held = (*range(self.problem.model.at["scale"].stop), *self.task.held)
        if len(held) == len(theta):
            return theta
        own = Constraints(tuple(bound for bound in self.task.constraints.bounds if bound.at.start not in held))
        return newton(replace(self.task, constraints=own, held=held, max_iterations=2), theta).theta

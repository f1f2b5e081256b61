"""A solver's result together with its problem, and whether it is a maximum worth the name."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from semicens.frame import Array
from semicens.likelihood import likelihood_of
from semicens.likelihood.independent import Likelihood
from semicens.likelihood.restricted import Restricted
from semicens.model.problem import Problem
from semicens.model.yardsticks import EPSILON
from semicens.numerics.blocks import transposed_times
from semicens.numerics.constraints import Bound
from semicens.numerics.covariance import covariance_with
from semicens.numerics.definite import inverse_root
from semicens.numerics.design import Value, chunks
from semicens.numerics.newton import Solution, Task, metric_root

FLAT = 1e-7
"""Below this share of what exact rows would carry, the information in a direction counts as none."""


@dataclass(frozen=True)
class Maximum:
    """Where the solver ended on a problem. It is a maximum only if `found`."""

    problem: Problem
    task: Task
    solution: Solution
    lambdas: Array
    floor: float | None = None
    """The least σ² allowed, under the variance link."""
    rivals: tuple[Solution, ...] = ()
    """Where the other starts ended."""
    rescued: bool = False
    """Whether EM found it after Newton's method had failed."""
    aic_failed: bool = False
    """Whether REML chose the λs that were left to AIC, which had no minimum."""
    floor_raised: bool = False
    """Whether a higher likelihood on the default floor was passed over, as a spike."""
    design_effects: Array | None = None
    """Those with which the λs were chosen, one for each penalty."""
    route: Literal["concave", "general"] = "general"
    """Whether it was found in Olsen's parameters, or by the solver that takes any model."""

    @property
    def found(self) -> bool:
        return self.solution.ending == "converged"

    @property
    def likelihood(self) -> Likelihood:
        objective = self.task.objective
        if isinstance(objective, Restricted):
            return objective.likelihood
        return objective if isinstance(objective, Likelihood) else likelihood_of(self.problem)

    @property
    def algorithm(self) -> str:
        return "em" if self.task.method else "newton"

    @property
    def binding(self) -> list[tuple[Bound, Array]]:
        return self.task.constraints.split(self.solution.active)

    @property
    def on_floor(self) -> bool:
        return any(bound.cause == "floor" for bound, _ in self.binding)

    @cached_property
    def spectrum(self) -> tuple[Array, Array]:
        """Ascending values e and directions D within the binding constraints, with D'(I + P)D = diag(e).

        The directions have unit length in the metric, so e is the share of the information that is left.
        """
        theta, solution = self.solution.theta, self.solution
        task = replace(self.task, held=solution.held)
        basis = metric_root(task, theta)
        if solution.active.size or solution.held:
            rows = np.vstack(
                [task.constraints.rows(solution.active, len(theta)), np.eye(len(theta))[list(solution.held)]]
            )
            rows = rows @ basis
            _, sizes, vectors = np.linalg.svd(rows / np.linalg.norm(rows, axis=1)[:, None])
            basis = basis @ vectors[np.count_nonzero(sizes > 1e-9) :].T
        values, vectors = np.linalg.eigh(basis.T @ task.curvature(solution.at.information) @ basis)
        return values, basis @ vectors

    @cached_property
    def root(self) -> Array:
        """R with RR' the `inverse_information`, and a column for each free direction."""
        if (root := self._free_root) is not None:
            return root
        values, directions = self.spectrum
        return np.asarray(directions / np.sqrt(values))

    @cached_property
    def _free_root(self) -> Array | None:
        """Where nothing binds, `root` needs no eigenvectors."""
        solution = self.solution
        if solution.active.size or solution.held or self.task.held:
            return None
        return inverse_root(self.task.curvature(solution.at.information))

    @cached_property
    def inverse_information(self) -> Array:
        """(I + P)⁻¹, in the directions that the binding constraints leave free."""
        if (root := self._free_root) is not None:
            return np.asarray(root @ root.T)
        values, directions = self.spectrum
        return np.asarray((directions / values) @ directions.T)

    def leans_on_penalty(self) -> bool:
        """Whether half the penalty would leave no maximum here. Close to that, the trace that gives edf plunges."""
        if not np.count_nonzero(self.task.penalty):
            return False
        if self._free_root is not None:
            halved = replace(self.task, penalty=self.task.penalty / 2).curvature(self.solution.at.information)
        else:
            values, directions = self.spectrum
            halved = np.diag(values) - (directions.T * self.task.penalty) @ directions / 2
        return inverse_root(halved) is None

    def passes_through_every_row(self) -> bool:
        problem = self.problem
        if problem.model.scale.fixed is not None:
            return False
        beta, margin = self.solution.theta[problem.model.at["location"]], problem.yardsticks.negligible
        for rows in chunks(len(problem)):
            values, location = problem.data.response.modelled[rows], problem.design("location").take(rows).predict(beta)
            miss = np.maximum(values.lower - location, location - values.upper)
            if not (miss <= margin + 8 * EPSILON * np.abs(location)).all():
                return False
        return True

    @property
    def _scale(self) -> Value:
        return self.problem.scale(self.solution.theta)

    def spikes(self, share: float = 0.01, leverage: float = 0.99) -> Array:
        """Rows whose σ is under that share of the median, and which draw the location through themselves."""
        problem, at = self.problem, self.problem.model.at["location"]
        scale = np.broadcast_to(self._scale, len(problem))
        if not scale.min() < share * scale.max():
            return np.empty(0, dtype=np.intp)
        rows = np.flatnonzero(scale < share * np.median(scale))
        rows = rows[np.argsort(scale[rows])[:1000]]
        x = problem.design("location").take(rows).matrix()
        metric = metric_root(self.task, self.solution.theta)[at, at] if rows.size else np.empty((x.shape[1], 0))
        return np.asarray(rows[((x @ metric) ** 2).sum(axis=1) * problem.weights[rows] / scale[rows] ** 2 > leverage])

    def _family_collapsed(self) -> bool:
        """Whether a family's estimated parameters let σ shrink onto a few rows."""
        model = self.problem.model
        if not model.family_coefficients or model.scale.fixed is not None:
            return False
        law = self.problem.first_law(self.solution.theta)
        free = int(np.count_nonzero(self.task.penalty[model.at["location"]] == 0))
        return law.family.collapsed(self.problem.data.size, free, np.max(law.scale) / self.problem.yardsticks.spread)

    @cached_property
    def _is_plainly_curved(self) -> bool:
        """Whether the information passes even against a metric in which every row has the least σ."""
        if (
            self.task.objective is not self.likelihood
            or not self.likelihood.direct
            or (root := self._free_root) is None
        ):
            return False
        ceiling = self.task.curvature(self.likelihood.even_metric(np.min(self._scale)))
        shared, own = covariance_with(root).parts()
        trace = np.einsum("ij,ji->", transposed_times(shared, ceiling), shared)
        return bool(trace + ceiling.diagonal() @ own**2 < 1 / FLAT)

    def vetted(self) -> "Maximum":
        """A gradient also vanishes on the way to infinity, and at a spike. A climb up a spike may never end."""
        floorless = not (self.problem.model.scale.constant or self.problem.model.scale.additive_variance)
        spiked = self.found and (self.passes_through_every_row() or (floorless and self.spikes().size))
        if spiked or (self.solution.at.is_finite() and self._family_collapsed()):
            return replace(self, solution=replace(self.solution, ending="degenerate"))
        if self.found and not self._is_plainly_curved and self.spectrum[0].min(initial=1.0) < FLAT:
            return replace(self, solution=replace(self.solution, ending="flat"))
        return self

"""How the estimate moves when one independent unit is left out: the jackknife, and what it says of clusters."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from semicens.fitting.maximum import Maximum
from semicens.fitting.sandwich import sandwich, whitened_scores
from semicens.frame import Array
from semicens.likelihood import likelihood_of
from semicens.model.penalties import Penalties
from semicens.numerics.covariance import Covariance
from semicens.numerics.newton import newton
from semicens.sampling import sampling_of
from semicens.sampling.base import Sampling

_MOST_STEPPED = 200
"""Only so many units, those that pull hardest, get a Newton step with their own information taken out."""
_MOST_REFITTED, _MOST_ROWS_REFITTED = 20, 5000
"""With so few units one step is too rough, and refits are cheap."""
_SMOOTHEST = 8
_NO_EFFECT = 1.25
"""A design effect below this is within its own noise of 1."""


@dataclass(frozen=True)
class Deletions:
    """Units by free directions, in which `best.root` makes the penalised information the identity."""

    best: Maximum
    count: int
    pulls: Array
    """Each unit's score."""
    steps: Array
    """The estimate less that without the unit."""

    @classmethod
    def of(cls, best: Maximum, sampling: Sampling, refit: bool = True) -> Self:
        # Where an estimate is infinite, the maximum's rows have other weights than the fit's.
        sampling = replace(sampling, data=best.problem.data)
        units, count, repeats = sampling.units, sampling.count, sampling.repeats
        pulls = np.vstack(list(whitened_scores(best, sampling)))
        steps = pulls * count / max(count - best.root.shape[1], count / 2)
        order = np.argsort(units, kind="stable")
        ends = np.append(0, np.cumsum(np.bincount(units)))
        refit = refit and sampling.joins_rows and count <= _MOST_REFITTED and len(units) <= _MOST_ROWS_REFITTED
        for unit in np.argsort(-np.einsum("ij,ij->i", pulls, pulls) / repeats, kind="stable")[:_MOST_STEPPED]:
            if (rows := order[ends[unit] : ends[unit + 1]]).size:
                information = best.likelihood.information_of(rows, best.solution.theta)
                own = best.root.T @ information @ best.root / repeats[unit]
                exact = _refitted(best, np.flatnonzero(units != unit)) if refit else None
                steps[unit] = _step(own, pulls[unit]) if exact is None else exact
        return cls(best, count, pulls, steps)

    def unbiased(self) -> Array:
        """Pulls are too small by each unit's leverage, and steps too large. Their geometric mean is neither."""
        sizes, products = (np.einsum("ij,ij->i", self.steps, other) for other in (self.steps, self.pulls))
        shares = np.divide(np.abs(products), sizes, out=np.zeros(len(sizes)), where=sizes > 0)
        return np.asarray(self.steps * np.sqrt(shares)[:, None])

    def parameters(self) -> float:
        """What the fit is worth in parameters of independent rows: Takeuchi's trace (Lumley and Scott 2015)."""
        return float(np.sum(self.steps * self.pulls))

    @cached_property
    def jackknife(self) -> Covariance:
        return sandwich(self.best, [self.steps * np.sqrt(1 - 1 / self.count)])


def _step(own: Array, pull: Array) -> Array:
    """One Newton step. A direction that only this unit speaks of stays where it is."""
    left, vectors = np.linalg.eigh(np.eye(len(own)) - own)
    # An outlying unit can leave the others' likelihood convex here, where Newton's step means nothing.
    left = np.where(left < -1e-6, 1.0, left)
    return np.asarray(vectors @ np.divide(pull @ vectors, left, out=np.zeros(len(left)), where=left > 1e-6))


def _refitted(best: Maximum, rows: Array) -> Array | None:
    """None if the other rows have no maximum of the same kind."""
    problem, theta = best.problem.take(rows), best.solution.theta
    task = replace(best.task, objective=likelihood_of(problem), held=best.solution.held, max_iterations=12)
    found = newton(task, theta)
    if found.ending != "converged" or not np.array_equal(found.active, best.solution.active):
        return None
    return np.asarray(best.root.T @ task.curvature(best.solution.at.information) @ (theta - found.theta))


def design_effects(best: Maximum, penalties: Penalties) -> Array:
    """For each penalty: how many times the variance of its smoothest columns' scores exceeds their information."""
    clusters = sampling_of(best.problem.data, "cluster")
    if not clusters.clustered:
        return np.ones(len(penalties.terms))
    information, theta = best.solution.at.information, best.solution.theta
    scores = next(clusters.unit_scores(best.likelihood.row_scores(theta)))
    deletions = Deletions.of(best, clusters, refit=False)
    # The fit draws each cluster's scores towards 0 by its leverage.
    sizes = np.einsum("ij,ij->i", deletions.pulls, deletions.pulls)
    products = np.einsum("ij,ij->i", deletions.pulls, deletions.steps)
    variances = np.divide(products, sizes, out=np.ones(len(sizes)), where=sizes > 0) @ scores**2
    effects = np.ones(len(penalties.terms))
    for index, diagonal in enumerate(penalties.diagonals):
        own = np.flatnonzero((diagonal > 0) & (information.diagonal() > 0))
        own = own[np.argsort(diagonal[own] / information.diagonal()[own], kind="stable")[:_SMOOTHEST]]
        effects[index] = np.mean(variances[own] / information.diagonal()[own]) if own.size else 1.0
    return np.where(effects > _NO_EFFECT, effects, 1.0)

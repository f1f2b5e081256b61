"""How the estimate moves when one independent unit is left out: the jackknife, and what it says of clusters."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import scipy

from semicens.fitting.maximum import Maximum
from semicens.fitting.sandwich import sandwich, whitened_scores
from semicens.frame import Array
from semicens.likelihood import likelihood_of
from semicens.likelihood.independent import Likelihood
from semicens.model.penalties import Penalties
from semicens.model.problem import Problem
from semicens.numerics.covariance import Covariance
from semicens.numerics.definite import principal
from semicens.numerics.newton import newton
from semicens.sampling import clusters_of
from semicens.sampling.base import Sampling

_MOST_STEPPED = 200
"""Only so many units, those that pull hardest, get a Newton step with their own information taken out."""
_MOST_ENTRIES = 1_000_000
"""With no more numbers than this in their columns, the derivatives of all the units' rows are found at once."""
_LARGE = 0.1
"""A step that moves some row's predictor by more than this many σ is too rough, and its unit is refitted."""
_FEW_UNITS, _FEW_ROWS = 20, 5000
"""With so few, every step counts and refits are cheap."""
_FEWEST_REFITTED, _MOST_WORK = 10, 2e8
"""Refits stop after so many, the largest steps first, once they have taken about two seconds' work."""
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
        if sampling.designed:
            # These are contrasts among units, which cannot be left out.
            return cls(best, count, pulls, pulls)
        steps = pulls * count / max(count - best.root.shape[1], count / 2)
        order = np.argsort(units, kind="stable")
        ends = np.append(0, np.cumsum(np.bincount(units)))
        hardest = np.argsort(-np.einsum("ij,ij->i", pulls, pulls) / repeats, kind="stable")[:_MOST_STEPPED]
        hardest = hardest[ends[hardest + 1] > ends[hardest]]
        lone: dict[int, Array] = {}
        shares = _shares(best, [order[ends[unit] : ends[unit + 1]] for unit in hardest])
        for unit, (basis, share) in zip(hardest, shares, strict=True):
            steps[unit], lone[unit] = _step(basis, share / repeats[unit], pulls[unit])
        # A row with a frequency weight has the step of one repeat, times the root of their number.
        sizes = np.sqrt(repeats)
        for unit in _too_rough(best, {unit: steps[unit] / sizes[unit] for unit in lone}) if refit else ():
            others = _without(best.problem, units == unit, repeats[unit])
            if (exact := refitted_step(best, others, lone[unit])) is not None:
                steps[unit] = exact * sizes[unit]
        return cls(best, count, pulls, steps)

    def unbiased(self) -> Array:
        """Pulls are too small by each unit's leverage, and steps too large. Their geometric mean is neither."""
        sizes, products = (np.einsum("ij,ij->i", self.steps, other) for other in (self.steps, self.pulls))
        shares = np.divide(np.abs(products), sizes, out=np.zeros(len(sizes)), where=sizes > 0)
        return np.asarray(self.steps * np.sqrt(shares)[:, None])

    @cached_property
    def jackknife(self) -> Covariance:
        """With random effects it is nowhere less than the model's own, which sees a level that few groups hold."""
        moves = self.steps * np.sqrt(1 - 1 / self.count)
        if self.best.problem.model.spreads.any() and self.best.problem.data.sampling_weights is None:
            values, vectors = np.linalg.eigh(moves.T @ moves + _penalty_share(self.best))
            return sandwich(self.best, [moves, (vectors * np.sqrt(np.maximum(1 - values, 0.0))).T])
        return sandwich(self.best, [moves])


def _penalty_share(best: Maximum) -> Array:
    return np.asarray((best.root.T * best.task.penalty) @ best.root)


class _Share(NamedTuple):
    """A unit's part of the information, within the orthonormal directions of which it has any."""

    basis: Array
    information: Array


def _share_of(information: Array, root: Array) -> _Share:
    """A unit touches few of a wide factor's levels."""
    touched = np.flatnonzero(information.any(axis=0))
    basis, triangle = np.linalg.qr(root[touched].T)
    return _Share(basis, triangle @ principal(information, touched) @ triangle.T)


def _shares(best: Maximum, units: list[Array]) -> Iterable[_Share]:
    """The part of the information that comes from each of these sets of rows."""
    theta, root, rows = best.solution.theta, best.root, np.concatenate(units)
    if not best.likelihood.direct or len(rows) * root.shape[1] > _MOST_ENTRIES:
        return (_share_of(best.likelihood.information_of(own, theta), root) for own in units)
    places = [at for at in best.problem.model.slices if at.stop > at.start]
    columns, weighted = np.zeros((2, len(rows), len(places), root.shape[1]))
    for chunk, law in Likelihood(best.problem.take(rows)).laws(theta):
        with np.errstate(all="ignore"):
            seconds = chunk.derivatives(law).second
        blocks = [j for j, at in enumerate(chunk.model.slices) if at in places]
        own = np.stack([chunk.designs[j].product(root[at]) for j, at in zip(blocks, places, strict=True)], axis=1)
        hessians = np.array([[chunk.weighted(seconds[min(j, k), max(j, k)]) for k in blocks] for j in blocks])
        columns[chunk.rows], weighted[chunk.rows] = own, -hessians.transpose(2, 0, 1) @ own
    ends = np.cumsum([len(own) * len(places) for own in units[:-1]], dtype=int)
    return map(_share_in, *(np.split(each.reshape(-1, root.shape[1]), ends) for each in (columns, weighted)))


def _share_in(columns: Array, weighted: Array) -> _Share:
    """Of X'WX, from X and WX. A unit of a few rows spans few of a curve's directions."""
    if len(columns) >= columns.shape[1]:
        return _Share(np.eye(columns.shape[1]), columns.T @ weighted)
    basis, triangle = np.linalg.qr(columns.T)
    return _Share(basis, triangle @ weighted @ basis)


def _step(basis: Array, own: Array, pull: Array) -> tuple[Array, Array]:
    """One Newton step; and the directions that only this unit speaks of, which stay where they are."""
    left, vectors = np.linalg.eigh(np.eye(len(own)) - own)
    # An outlying unit can leave the others' likelihood convex here, where Newton's step means nothing.
    left = np.where(left < -1e-6, 1.0, left)
    vectors = basis @ vectors
    along = pull @ vectors
    step = pull + vectors @ (np.divide(along, left, out=np.zeros(len(left)), where=left > 1e-6) - along)
    return step, vectors[:, left <= 1e-6]


def _too_rough(best: Maximum, steps: dict[int, Array]) -> list[int]:
    """The units whose steps go so far that the likelihood is no parabola over them, the farthest first."""
    problem, theta = best.problem, best.solution.theta
    units, moves = list(steps), best.root @ np.transpose(list(steps.values()))
    farthest = np.zeros(len(units))
    for chunk, law in Likelihood(problem).laws(theta):
        metrics = best.likelihood.row_metric(law.scale)
        for design, at, metric in zip(chunk.designs, problem.model.slices, metrics, strict=True):
            same_in_all = design.constant and np.ndim(metric) == 0
            changes = np.abs(moves[at] if same_in_all else design.product(moves[at])).T * np.sqrt(metric)
            farthest = np.maximum(farthest, changes.max(axis=1))
    work = best.likelihood.step_work(theta)
    large = 0.0 if len(units) <= _FEW_UNITS and len(problem) <= _FEW_ROWS else _LARGE
    most = min(np.count_nonzero(farthest > large), max(_FEWEST_REFITTED, int(_MOST_WORK / 10 / work)))
    return [units[index] for index in np.argsort(-farthest, kind="stable")[:most]]


def _without(problem: Problem, rows: Array, repeats: float) -> Problem:
    """Less the unit that has these rows; or less one of its repeats."""
    if repeats == 1:
        return problem.take(np.flatnonzero(~rows))
    return replace(problem, data=replace(problem.data, weights=problem.weights * np.where(rows, 1 - 1 / repeats, 1.0)))


def refitted_step(best: Maximum, problem: Problem, lone: Array) -> Array | None:
    """The step to the other rows' maximum; None if they have none of the same kind."""
    theta, held = best.solution.theta, best.solution.held
    if lone.size:
        # The other rows say nothing in these directions, so for each the coefficient that it moves most is held.
        moves = best.root @ lone / np.linalg.norm(best.root, axis=1, keepdims=True).clip(1e-300)
        held = (*held, *scipy.linalg.qr(moves.T, pivoting=True)[2][: lone.shape[1]].tolist())
    task = replace(best.task, objective=likelihood_of(problem), held=held, tolerance=1e-7, max_iterations=12)
    found = newton(task, theta)
    if found.ending != "converged" or not np.array_equal(found.active, best.solution.active):
        return None
    curvature = replace(best.task, held=best.solution.held).curvature(best.solution.at.information)
    return np.asarray(best.root.T @ curvature @ (theta - found.theta))


def effective_parameters(best: Maximum, sampling: Sampling) -> float:
    """What the fit is worth in parameters of independent rows: Takeuchi's trace (Lumley and Scott 2015)."""
    if not sampling.joins_rows:
        return float(sum(np.sum(pulls * pulls) for pulls in whitened_scores(best, sampling)))
    deletions = Deletions.of(best, sampling, refit=False)
    return float(np.sum(deletions.steps * deletions.pulls))


def design_effects(best: Maximum, penalties: Penalties) -> Array:
    """For each penalty: how many times the variance of its smoothest columns' scores exceeds their information."""
    if (clusters := clusters_of(best.problem.data)) is None:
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

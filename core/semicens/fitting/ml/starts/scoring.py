"""The starts of an additive variance where rows are plenty: each is dropped as soon as it shows nothing new."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from semicens.frame import Array
from semicens.likelihood.independent import Likelihood
from semicens.model.blocks import LOCATION, SCALE
from semicens.numerics.definite import inverse_root
from semicens.numerics.newton import Solution, Task, from_each

_NEAR = 0.15
"""In σ, as a root mean square over the rows. Fits this close to a maximum that is clear of the floor lead to it."""
_CLEAR = 3.0
"""In standard errors of the variance. Bending it to the floor then costs more than hugging a row can gain."""


def by_scoring(task: Task, likelihood: Likelihood, constant: Array, ramps: Sequence[Array]) -> list[Solution] | None:
    """Where the starts lead; None if the first ends near the floor, since a spike there needs Newton's small steps."""
    solutions = from_each(task, [_scored(task, likelihood, constant, SCALE, SCALE)])
    if not _is_clear(task, first := solutions[0]):
        return None
    task, at = replace(task, radius=_NEAR**2 * likelihood.problem.data.size), likelihood.problem.model.at["location"]
    for ramp in ramps:
        with np.errstate(all="ignore"):
            miss = (_stepped(task, likelihood, ramp, LOCATION)[1] - first.theta)[at]
            near = miss @ first.at.information[at, at] @ miss <= task.radius
        if not near:
            solutions = from_each(task, [_scored(task, likelihood, ramp, LOCATION, SCALE, LOCATION, SCALE)], solutions)
    return solutions


def _is_clear(task: Task, found: Solution) -> bool:
    root = inverse_root(task.curvature(found.at.information)) if found.ending == "converged" else None
    if root is None or found.active.size:
        return False
    for bound in task.constraints.bounds:
        if bound.cause == "floor":
            if bound.design.factors:
                return False
            covariance, columns = root[bound.at] @ root[bound.at].T, bound.design.dense
            variances = np.einsum("ij,ij->j", covariance @ columns, columns)
            if not ((bound.design.predict(found.theta[bound.at]) - bound.limit) ** 2 > _CLEAR**2 * variances).all():
                return False
    return True


def _scored(task: Task, likelihood: Likelihood, theta: Array, *blocks: int) -> Array:
    """After a step of Fisher's scoring in each of these blocks in turn, for as long as the steps gain.

    Newton's method raises a variance that is far too low by only half at a time. Scoring takes it all the way.
    """
    best, top = theta, -np.inf
    with np.errstate(all="ignore"):
        for block in blocks:
            height, moved = _stepped(task, likelihood, theta, block)
            if not height >= top:
                return best
            best, top, theta = theta, height, moved
        return theta if task.penalised(theta, likelihood.value(theta)) > top else best


def _stepped(task: Task, likelihood: Likelihood, theta: Array, block: int) -> tuple[float, Array]:
    """The objective here, and where a step of scoring leads; NaN if there is no such step."""
    at, (value, gradient, metric) = likelihood.problem.model.slices[block], likelihood.scoring(theta, block)
    if (own := inverse_root(metric + np.diag(task.penalty[at]))) is None or not np.isfinite(gradient).all():
        return task.penalised(theta, value), theta + np.nan
    root, slope = np.zeros((len(theta), len(own))), np.zeros(len(theta))
    root[at], slope[at] = own, gradient - task.penalty[at] * theta[at]
    step = task.constraints.step(theta, slope, root, np.empty(0, dtype=np.intp))[0] if own.size else slope
    return task.penalised(theta, value), theta + (step if block == LOCATION else likelihood.reach(theta, step) * step)

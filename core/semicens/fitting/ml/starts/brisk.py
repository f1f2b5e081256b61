"""The starts of an additive variance where rows are plenty: each is dropped as soon as it shows nothing new."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from semicens.frame import Array
from semicens.likelihood.independent import Likelihood
from semicens.model.blocks import LOCATION, SCALE
from semicens.numerics.newton import Solution, Task, from_each, inverse_root

_NEAR = 0.15
"""In σ, as a root mean square over the rows. Fits this close to a maximum that is clear of the floor lead to it."""
_CLEAR = 3.0
"""In standard errors of the variance. Bending it to the floor then costs more than hugging a row can gain."""


def briskly(task: Task, likelihood: Likelihood, constant: Array, ramps: Sequence[Array]) -> list[Solution] | None:
    """Where the starts lead; None if the first ends near the floor, since a spike there needs Newton's small steps."""
    solutions = from_each(task, [_scored(task, likelihood, constant, SCALE, SCALE)])
    if not _is_clear(task, first := solutions[0]):
        return None
    task, at = replace(task, radius=_NEAR**2 * likelihood.problem.data.size), likelihood.problem.model.at["location"]
    for ramp in ramps:
        hugging = _scored(task, likelihood, ramp, LOCATION)
        miss = (hugging - first.theta)[at]
        if miss @ first.at.information[at, at] @ miss > task.radius:
            solutions = from_each(task, [_scored(task, likelihood, hugging, SCALE, LOCATION, SCALE)], solutions)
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
    """After a step of Fisher's scoring in each of these blocks in turn.

    Newton's method raises a variance that is far too low by only half at a time. Scoring takes it all the way.
    """
    for block in blocks:
        if (at := likelihood.problem.model.slices[block]).stop == at.start:
            continue
        gradient, metric = likelihood.scoring(theta, block)
        if (own := inverse_root(metric + np.diag(task.penalty[at]))) is None or not np.isfinite(gradient).all():
            break
        root, slope = np.zeros((len(theta), len(own))), np.zeros(len(theta))
        root[at], slope[at] = own, gradient - task.penalty[at] * theta[at]
        step = task.constraints.step(theta, slope, root, np.empty(0, dtype=np.intp))[0]
        theta = theta + (step if block == LOCATION else likelihood.reach(theta, step) * step)
    return theta

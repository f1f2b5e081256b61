"""Where the solver starts. Starts depend on the problem alone, so every command finds the same maximum."""

from dataclasses import replace
from functools import cache

import numpy as np

from semicens.families import FAMILIES
from semicens.frame import Array
from semicens.likelihood import likelihood_of
from semicens.likelihood.independent import Likelihood
from semicens.likelihood.restricted import Restricted
from semicens.model.problem import Problem
from semicens.numerics.definite import inverse_root, principal
from semicens.numerics.newton import Task, from_each, metric_root, newton
from semicens.terms.base import Term

_MOST_VARIANCE_STARTS = 24
_GROSS = 100
"""A residual, in σ."""
_ROUGH_GAIN = 0.01
"""For each group. The step that follows so small a gain comes about as near as a rough likelihood can."""
_ROUGH_STEPS = 15


def feasible(task: Task, theta: Array, root: Array) -> Array:
    """The nearest point that meets the constraints, in the metric whose inverse is root @ root.T."""
    if task.constraints.allow(theta):
        return theta
    return theta + task.constraints.step(theta, np.zeros(len(theta)), root, np.empty(0, dtype=np.intp))[0]


def crude_start(problem: Problem) -> Array:
    """Zeros, but for a constant σ: the spread of the responses."""
    theta = np.zeros(problem.model.size)
    theta[problem.model.at["scale"]] = np.log(problem.yardsticks.spread)
    return theta


def constant_scale_starts(problem: Problem, task: Task) -> list[Array]:
    """Least squares on stand-ins for the responses, with each of the family's own starts."""
    model, design, weights = problem.model, problem.design("location"), problem.weights
    target = problem.data.response.modelled.typical() - (0.0 if design.offset is None else design.offset)
    theta = crude_start(problem)
    sigma = problem.scale(theta)
    at = model.at["location"]
    means = np.flatnonzero(~model.spreads[at])
    information = problem.gram("location") / sigma**2
    information.flat[:: len(information) + 1] += task.penalty[at]
    root = inverse_root(principal(information, means))
    if root is not None:
        theta[means] = root @ (design.total(weights * target)[means] / sigma**2 @ root)
    if not task.constraints.allow(theta):
        theta = feasible(task, theta, metric_root(task, theta))
    residuals, centres = target - design.times(theta[at]), [theta]
    if model.scale.fixed and np.abs(residuals).max() > _GROSS * sigma:
        centres.insert(0, _resistant(problem, task, theta, target))
    spread = max(float(np.sqrt(weights @ residuals**2 / weights.sum())), 10 * problem.yardsticks.negligible)
    family = FAMILIES[model.family]
    starts = [_with_family(problem, centre, spread, values) for centre in centres for values in family.starts]
    distinct = {start.tobytes(): start for start in starts}.values()
    if model.spreads.any():
        return [each for start in distinct for each in _with_spreads(problem, task, start)]
    return [_best_scale(problem, task, start) if model.scale.intercept else start for start in distinct]


def _with_spreads(problem: Problem, task: Task, theta: Array) -> list[Array]:
    """By way of a rough fit that takes the rows to be independent."""
    held = (*np.flatnonzero(problem.model.spreads).tolist(), *problem.model.family_coefficients)
    rough = replace(task, objective=Likelihood(problem), held=held, tolerance=1.0, max_iterations=20)
    theta = _best_scale(problem, rough, theta) if problem.model.scale.intercept else theta
    found = newton(rough, theta)
    starts = likelihood_of(problem).warm_starts(found.theta if found.ending == "converged" else theta, task.penalty)
    return [each if task.constraints.allow(each) else feasible(task, each, metric_root(task, each)) for each in starts]


def roughly_climbed(task: Task, points: list[Array]) -> list[Array]:
    """Where these starts lead on cheaper approximations of the likelihood, if it has any and they all settle."""
    likelihood = task.objective.likelihood if isinstance(task.objective, Restricted) else task.objective
    if not isinstance(likelihood, Likelihood) or (rough := likelihood.rough()) is None:
        return points
    groups = rough.problem.data.groups
    assert groups is not None
    tolerance = max(_ROUGH_GAIN * np.count_nonzero(np.bincount(groups)), 0.5)
    task = replace(task, objective=rough, tolerance=tolerance, max_iterations=_ROUGH_STEPS)
    points = roughly_climbed(task, points)
    found = from_each(task, points)
    return [each.theta for each in found] if all(each.ending == "converged" for each in found) else points


def _resistant(problem: Problem, task: Task, theta: Array, target: Array) -> Array:
    """Huber's estimate. A gross outlier drags least squares away, and a known σ cannot widen to find the way back."""
    design, at, sigma = problem.design("location"), problem.model.at["location"], problem.first_law(theta).scale
    theta, means = theta.copy(), np.flatnonzero(~problem.model.spreads[at])
    for _ in range(50):
        weights = problem.weights / sigma / np.maximum(np.abs(target - design.times(theta[at])), sigma)
        if (root := inverse_root((design.gram(weights) + np.diag(task.penalty[at]))[np.ix_(means, means)])) is None:
            break
        theta[means] = root @ (design.total(weights * target)[means] @ root)
    return feasible(task, theta, metric_root(task, theta))


def family_at(problem: Problem, theta: Array, values: tuple[float, ...]) -> Array:
    """Theta, with the family's free parameters set to these values."""
    model, theta = problem.model, theta.copy()
    theta[model.at["scale"].stop :] = 0.0
    for (index, parameter), value in zip(model.parameter_blocks(), values, strict=True):
        design, at = problem.designs[index], model.slices[index]
        if model.blocks[index].intercept:
            theta[at.start] = parameter.linked(value)
        elif design.width:
            # Without an intercept, come as near to that value as the terms allow, and stay well within its range.
            theta[at] = np.linalg.lstsq(problem.gram(parameter.name), design.total(problem.weights))[0]
            theta[at] *= parameter.linked(value) / max(1.0, np.abs(design.times(theta[at])).max())
    return theta


def _with_family(problem: Problem, theta: Array, residual: float, values: tuple[float, ...]) -> Array:
    """Match the family's mean and variance to those of the residuals."""
    model, theta = problem.model, family_at(problem, theta, values)
    moments = problem.conditional(theta).family.moments()[:2]
    mean, variance = (moment if isinstance(moment, float) else float(np.mean(moment)) for moment in moments)
    sigma = model.scale.fixed or residual / np.sqrt(variance if np.isfinite(variance) else 1.0)
    if model.scale.intercept:
        theta[model.at["scale"]] = np.log(sigma)
    if model.location.intercept and np.isfinite(mean):
        theta[0] -= sigma * mean
    return theta


def _best_scale(problem: Problem, task: Task, theta: Array) -> Array:
    """Censoring makes the residuals' spread too small and outliers make it too large, so double or halve it."""
    shift = np.zeros(len(theta))
    shift[problem.model.at["scale"]] = np.log(2)
    start, best = theta, task.objective.value(theta)
    for direction in (shift, -shift):
        if theta is not start and np.isfinite(best):
            break
        for _ in range(30):
            value = task.objective.value(theta + direction)
            if np.isfinite(best) and not value > best + 0.1:
                break
            theta, best = theta + direction, value
    return theta


def modelled_scale_start(problem: Problem, constant: Array, floor: float | None) -> Array:
    """The constant-scale estimate in the coefficients of the full model."""
    block, design, at = problem.model.scale, problem.design("scale"), problem.model.at["scale"]
    sigma = np.exp(constant[at.start])
    offset, scale = 0.0 if design.offset is None else design.offset, np.zeros(design.width)
    if floor is not None:
        scale[0] = max(sigma**2 - np.mean(offset), 2 * floor - np.min(offset))
    elif block.intercept:
        scale[0] = np.log(sigma) - np.mean(offset)
    else:
        target = problem.weights * (np.log(sigma) - offset)
        scale = np.linalg.lstsq(problem.gram("scale"), design.total(target))[0]
    return np.concatenate([constant[: at.start], scale, constant[at.start + 1 :]])


def other_family_starts(problem: Problem, theta: Array) -> list[Array]:
    """The family's own starts, with the rest of theta and the mean kept; none if it has only one maximum."""
    model, found = problem.model, []
    if len(FAMILIES[model.family].starts) < 2 or not model.family_coefficients:
        return []
    before = problem.conditional(theta)
    for values in FAMILIES[model.family].starts:
        start = family_at(problem, theta, values)
        if model.location.intercept:
            shift = before.family.moments()[0] - problem.conditional(start).family.moments()[0]
            start[0] += np.mean(before.scale * shift)
        found.append(start)
    return found


def _is_factor(term: Term) -> bool:
    return term.column in term.known_levels()


def _scale_columns(problem: Problem, task: Task) -> list[Array]:
    """For each term of the scale but the factors, the unit vectors of its unpenalised coefficients."""
    terms = [placed for placed in problem.model.terms if placed.block == "scale"]
    units = np.eye(problem.model.size)
    found = [units[at][task.penalty[at] == 0] for _, term, at in terms if not _is_factor(term)]
    return [columns for columns in found if len(columns)]


def ramp_starts(problem: Problem, task: Task, constant: Array) -> list[Array]:
    """An additive variance that rises, and one that falls: the location may hug the rows at either end."""
    shapes = []
    for columns in _scale_columns(problem, task):
        rise = np.linspace(0, 1, len(columns) + 1) ** 3
        shapes += [rise[1:] @ columns, (rise[-2::-1] - 1) @ columns]
    return _shaped_variances(problem, task, constant, shapes, 0.99)


def bump_starts(problem: Problem, task: Task, constant: Array) -> list[Array]:
    """The variance on each basis function in turn."""
    # The columns' sum, turned over, is the basis function that a spline leaves out; or a line's other end.
    shapes = [shape for columns in _scale_columns(problem, task) for shape in (*columns, -columns.sum(axis=0))]
    return _shaped_variances(problem, task, constant, shapes, 0.9)


def _shaped_variances(problem: Problem, task: Task, constant: Array, shapes: list[Array], share: float) -> list[Array]:
    """That share of the constant variance moves onto each shape, and its mean is unchanged."""
    design, at = problem.design("scale"), problem.model.at["scale"]
    root, starts = cache(lambda: metric_root(task, constant)), []
    for shape in shapes[:: 1 + len(shapes) // (_MOST_VARIANCE_STARTS + 1)]:
        values = design.times(shape[at])
        mean, least = problem.weights @ values / problem.weights.sum(), values.min()
        if mean > least:
            slope = share * constant[at.start] / (mean - least)
            start = constant + slope * shape
            start[at.start] -= slope * mean
            starts.append(start if task.constraints.allow(start) else feasible(task, start, root()))
    return starts

"""Finds where monotone step functions jump.

A step function has a parameter for every distinct value, but few jumps. Pool-adjacent-violators on the rows'
scores proposes jumps, Newton's method fits those, and the two alternate until a proposal gains nothing.
"""

from dataclasses import replace

import numpy as np

from semicens.data.response import Kind
from semicens.fitting.maximum import Maximum
from semicens.fitting.ml.tasks import task_for
from semicens.frame import Array
from semicens.likelihood import likelihood_of
from semicens.model.blocks import Model
from semicens.model.penalties import Penalties
from semicens.model.problem import Problem
from semicens.numerics.newton import ascend
from semicens.spec.model import SolverSpec
from semicens.terms.base import MOST_COEFFICIENTS
from semicens.terms.curves.base import Curve

Jumps = dict[tuple[str, str], tuple[float, ...]]
"""Knots, by block and term."""


def _steps(model: Model) -> list[tuple[str, Curve, slice]]:
    return [(block, term, at) for block, term, at in model.curves if term.stepped]


def has_steps(model: Model) -> bool:
    return bool(_steps(model))


def without_jumps(problem: Problem) -> Problem:
    return _with_jumps(problem, {(block, step.label): () for block, step, _ in _steps(problem.model)})


def jump_range(problem: Problem, block: str, step: Curve) -> tuple[float, float]:
    """Jumps must lie in (low, high]. One further out would give an end level only rows that send it to infinity."""
    members = step.members(problem.data.frame)
    x, kind = problem.data.frame.numbers(step.column)[members], problem.data.response.modelled.kind[members]
    first, last = kind != Kind.LEFT, kind != Kind.RIGHT
    if block != "location":
        first = last = first & last if (first & last).any() else np.ones(len(x), dtype=bool)
    elif step.direction == "decreasing":
        first, last = last, first
    return float(x[first].min(initial=np.inf)), float(x[last].max(initial=-np.inf))


def _stretches(problem: Problem, block: str, step: Curve, low: float, high: float) -> tuple[Array, Array]:
    """Where each stretch that can hold no jump begins, and the stretch of each of the step's rows.

    A right-censored row gains from joining the higher level, and a left-censored one the lower. Far from its limit
    the gain is lost in rounding, and a level of such rows alone would pass for a flat direction.
    """
    members, response = step.members(problem.data.frame), problem.data.response
    values, group = np.unique(np.clip(problem.data.frame.numbers(step.column)[members], low, high), return_inverse=True)
    if block != "location" or response.truncation is not None:
        return values, group
    sides = (Kind.RIGHT, Kind.LEFT) if step.direction == "increasing" else (Kind.LEFT, Kind.RIGHT)
    may_end, may_begin = (np.bincount(group, response.modelled.kind[members] != side) > 0 for side in sides)
    begins = np.append(True, may_end[:-1] & may_begin[1:])
    return values[begins], (np.cumsum(begins) - 1)[group]


def _with_jumps(problem: Problem, jumps: Jumps) -> Problem:
    for name in dict.fromkeys(block for block, _ in jumps):
        block = problem.model.block(name)
        terms = tuple(
            term.model_copy(update={"knots": jumps[name, term.label]}) if term.stepped else term for term in block.terms
        )
        problem = problem.having(block.model_copy(update={"terms": terms}))
    return problem


def _used_jumps(best: Maximum) -> Jumps:
    closed = {(bound.at.start, bound.name): rows for bound, rows in best.binding if bound.cause == "monotone"}
    jumps = {}
    for block, step, at in _steps(best.problem.model):
        sizes = np.abs(best.solution.theta[at])
        used = sizes > 1e-10 * sizes.sum()
        used[closed.get((at.start, step.label), [])] = False
        jumps[block, step.label] = tuple(np.array(step.knots)[used].tolist())
    return jumps


def _proposed_jumps(best: Maximum) -> Jumps:
    from scipy.optimize import isotonic_regression

    problem, theta, jumps = best.problem, best.solution.theta, _used_jumps(best)
    likelihood = likelihood_of(problem)
    scores = [first for _, first in likelihood.scores(theta)]
    metrics = likelihood.row_metric(problem.scale(theta))
    for block, step, at in _steps(problem.model):
        index, members = problem.model.index(block), step.members(problem.data.frame)
        low, high = jump_range(problem, block, step)
        if low >= high:
            continue
        values, group = _stretches(problem, block, step, low, high)
        score = np.bincount(group, (problem.weights * np.concatenate([first[index] for first in scores]))[members])
        weight = np.bincount(group, (problem.weights * metrics[index])[members])
        level = np.append(0.0, np.cumsum(theta[at]))[np.searchsorted(step.knots, values, side="right")]
        pooled = isotonic_regression(level + score / weight, weights=weight, increasing=step.direction == "increasing")
        jumps[block, step.label] = tuple(np.union1d(jumps[block, step.label], values[pooled.blocks[1:-1]]).tolist())
    return jumps


def _carried_over(old: Model, theta: Array, new: Model) -> Array:
    """The same predictors in the new model's coefficients: a new jump starts at 0."""

    def keys(model: Model) -> list[tuple[object, ...]]:
        names: list[tuple[object, ...]] = [(block.name, name) for block in model.blocks for name in block.names]
        for block, step, at in _steps(model):
            names[at] = [(block, step.label, knot) for knot in step.knots]
        return names

    known = dict(zip(keys(old), theta, strict=True))
    return np.array([known.get(key, 0.0) for key in keys(new)])


def _refitted(best: Maximum, jumps: Jumps, solver: SolverSpec) -> Maximum:
    problem = _with_jumps(best.problem, jumps)
    task = task_for(problem, solver, best.floor, Penalties.of(problem.model).diagonal(best.lambdas))
    held = tuple(index + problem.model.size - best.problem.model.size for index in best.solution.held)
    solution = ascend(replace(task, held=held), _carried_over(best.problem.model, best.solution.theta, problem.model))
    solution = replace(solution, iterations=best.solution.iterations + solution.iterations)
    return replace(best, problem=problem, task=task, solution=solution, rivals=())


def place_jumps(best: Maximum, solver: SolverSpec) -> Maximum:
    for _ in range(best.task.max_iterations):
        jumps = _proposed_jumps(best)
        if sum(map(len, jumps.values())) > MOST_COEFFICIENTS:
            break
        before, best = best.solution.objective, _refitted(best, jumps, solver)
        if not best.found:
            return best
        if best.solution.objective - before <= best.task.tolerance + 1e-13 * abs(before):
            return _refitted(best, _used_jumps(best), solver)
    return replace(best, solution=replace(best.solution, ending="capped"))

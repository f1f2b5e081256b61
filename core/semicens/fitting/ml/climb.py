"""From a problem to its maximum: starts, then smoothing parameters and the jumps of step functions."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from semicens.fitting.deletions import design_effects
from semicens.fitting.maximum import Maximum
from semicens.fitting.ml import starts
from semicens.fitting.ml.concave import concave_maximum
from semicens.fitting.ml.jumps import has_steps, place_jumps
from semicens.fitting.ml.pilot import pilot_rows, pilot_step
from semicens.fitting.ml.smoothing import select
from semicens.fitting.ml.starts.scoring import by_scoring
from semicens.fitting.ml.tasks import task_for
from semicens.frame import Array
from semicens.likelihood import likelihood_of
from semicens.likelihood.independent import Likelihood
from semicens.model.blocks import Block
from semicens.model.penalties import Penalties
from semicens.model.problem import Problem
from semicens.numerics.definite import inverse_root
from semicens.numerics.newton import Solution, Task, ascend, from_each, metric_root
from semicens.spec.model import SolverSpec


class Starts(NamedTuple):
    """The points from which a problem is climbed."""

    first: Callable[[Problem, Task], list[Array]]
    further: Callable[[Problem, Task], list[Array]] = lambda problem, task: []
    """Left out where there are plenty of rows, and the first all led to one maximum inside the constraints."""
    scored: Callable[[Problem, Task], list[Solution] | None] = lambda problem, task: None
    """Where there are plenty of rows, a quicker way to where the first lead."""


CAUTIOUS_FLOOR = 0.5
"""The least share of the constant variance at which a curve fitted to noise leaves a slope's interval valid."""
_PLAIN = 1e-4
_PLENTY = 100
"""Rows for each coefficient."""


def maximise(problem: Problem, solver: SolverSpec, floor_share: float, may_rise: bool = False) -> Maximum:
    """A modelled scale starts from the constant one, which also sets its floor.

    The floor `may_rise` if the variance comes down to it, though the data do not show that it varies at all.
    """
    block, design = problem.model.scale, problem.design("scale")
    if block.constant:
        return climb(problem, solver, None, first_lambdas(problem), Starts(starts.constant_scale_starts))
    flat = problem.having(Block(name="scale", link="log"))
    if (base := None if block.additive_variance else _mere_start(flat, solver)) is None:
        # Beside correlated errors the link is the log, so the constant scale is only a start, and a dear one.
        flat_solver = solver.model_copy(update={"tolerance": 1.0}) if flat.model.correlation else solver
        if not (base := concave_maximum(flat, solver) or maximise(flat, flat_solver, floor_share)).found:
            return base
        problem = base.problem.having(block, design)
    place = problem.model.at["scale"].start
    floor = floor_share * float(np.exp(2 * base.solution.theta[place])) if block.additive_variance else None
    constant = starts.modelled_scale_start(problem, base.solution.theta, floor)

    def first(part: Problem, task: Task) -> list[Array]:
        ramps = starts.ramp_starts(part, task, constant) if floor else []
        return [constant, *ramps, *starts.other_family_starts(part, constant)]

    def further(part: Problem, task: Task) -> list[Array]:
        return starts.bump_starts(part, task, constant) if floor else []

    def scored(part: Problem, task: Task) -> list[Solution] | None:
        likelihood = task.objective
        if not (floor and isinstance(likelihood, Likelihood) and likelihood.direct) or part.model.family_coefficients:
            return None
        return by_scoring(task, likelihood, constant, starts.ramp_starts(part, task, constant))

    lambdas = first_lambdas(problem, constant)
    lambdas[[placed.block != "scale" for placed in Penalties.of(problem.model).terms]] = base.lambdas
    best = climb(problem, solver, floor, lambdas, Starts(first, further, scored))
    if floor and may_rise and best.on_floor and not _plainly_varies(problem, constant):
        cautious = climb(problem, solver, floor / floor_share * CAUTIOUS_FLOOR, lambdas, Starts(first))
        return replace(cautious, floor_raised=True) if cautious.found else best
    return best


def _mere_start(flat: Problem, solver: SolverSpec) -> Maximum | None:
    """A subsample's maximum, where there are many rows and the whole's would settle no λ or jump."""
    if (rows := pilot_rows(flat)) is None or has_steps(flat.model) or Penalties.of(flat.model).terms:
        return None
    found = concave_maximum(some := flat.take(rows), _rough(solver)) or maximise(some, _rough(solver), 0.0)
    return found if found.found and not found.solution.held else None


def _plainly_varies(problem: Problem, constant: Array) -> bool:
    """By the score test of Breusch and Pagan (1979), which no spike can sway."""
    likelihood, at = likelihood_of(problem), problem.model.at["scale"]
    score, metric = likelihood.evaluate(constant).gradient[at], likelihood.metric(constant)[at, at]
    sizes = np.sqrt(metric.diagonal())
    statistic = score / sizes @ np.linalg.lstsq(metric / sizes / sizes[:, None], score / sizes)[0]
    return bool(special.chdtrc(len(score) - 1, statistic) < _PLAIN)


def resume(problem: Problem, solver: SolverSpec, earlier: Maximum) -> Maximum:
    """The same model on other rows or responses, from an earlier maximum and with its floor."""

    def warm(part: Problem, task: Task) -> list[Array]:
        theta = earlier.solution.theta
        if task.constraints.allow(theta):
            return [theta]
        return [starts.feasible(task, theta, metric_root(earlier.task, theta))]

    return climb(problem, solver, earlier.floor, earlier.lambdas, Starts(warm), subsample=False)


def first_lambdas(problem: Problem, theta: Array | None = None) -> Array:
    penalties = Penalties.of(problem.model)
    if not penalties.chosen:
        return np.array(penalties.settings, dtype=float)
    metric = Likelihood(problem).metric(starts.crude_start(problem) if theta is None else theta)
    return penalties.initial(penalties.log_ranges(metric))


def climb(
    problem: Problem,
    solver: SolverSpec,
    floor: float | None,
    lambdas: Array,
    begin: Starts,
    subsample: bool = True,
) -> Maximum:
    """The best maximum that these starts lead to, with its λs chosen and its jumps placed."""
    best = _best_start(problem, solver, floor, lambdas, begin, subsample)
    if not (has_steps(problem.model) or (lambdas.size and Penalties.of(problem.model).chosen)):
        return best
    # A curve that changes can turn the skew round, or uncover heavy tails, so the family starts afresh after it.
    for _ in range(3):
        if not best.found:
            break
        refined = _refined(best, solver)
        solutions = from_each(refined.task, _family_restarts(refined), [refined.solution])
        best = _or_limit(_highest(refined, solutions) if solutions[1:] else refined)
        if len(solutions) == 1 or abs(best.solution.objective - refined.solution.objective) < 1e-6:
            break
    return best


def _refined(best: Maximum, solver: SolverSpec) -> Maximum:
    """Chooses λ and places jumps; twice over if there are both, since each moves the other."""
    stepped = has_steps(best.problem.model)
    for _ in range(1 + (stepped and bool(Penalties.of(best.problem.model).chosen))):
        penalties = Penalties.of(best.problem.model)
        if best.found and penalties.chosen:
            best = _with_chosen_lambdas(best, penalties)
        if best.found and stepped:
            best = place_jumps(best, solver)
    return best.vetted()


def _with_chosen_lambdas(start: Maximum, penalties: Penalties) -> Maximum:
    best, effects = start, design_effects(start, penalties)
    # What a stiff curve misses passes for the clusters' noise, so their design effect is found again.
    for _ in range(4):
        lambdas, solution = select(best, penalties, effects)
        task = replace(best.task, penalty=penalties.diagonal(lambdas))
        solution = replace(solution, iterations=best.solution.iterations + solution.iterations)
        best = Maximum(best.problem, task, solution, lambdas, best.floor, design_effects=(used := effects))
        if not best.vetted().found or ((effects := design_effects(best, penalties)) > 0.8 * used).all():
            break
    # With few rows for its knots, AIC falls for ever as the curve closes in on them and σ collapses.
    if "aic" in penalties.settings and (not best.vetted().found or best.leans_on_penalty()):
        settings = tuple("reml" if setting == "aic" else setting for setting in penalties.settings)
        return replace(_with_chosen_lambdas(start, replace(penalties, settings=settings)), aic_failed=True)
    return best


def _family_restarts(best: Maximum) -> list[Array]:
    if best.solution.ending == "degenerate" or best.problem.model.extended:
        return []
    return starts.other_family_starts(best.problem, best.solution.theta)


def _best_start(
    problem: Problem, solver: SolverSpec, floor: float | None, lambdas: Array, begin: Starts, subsample: bool
) -> Maximum:
    task = task_for(problem, solver, floor, Penalties.of(problem.model).diagonal(lambdas))

    def best_of(solutions: list[Solution]) -> Maximum:
        return _highest(Maximum(problem, task, solutions[0], lambdas, floor), solutions)

    if subsample and (rows := pilot_rows(problem)) is not None:
        share = len(rows) / len(problem)
        pilot = _best_start(problem.take(rows), _rough(solver), floor, lambdas * share, begin, True)
        if pilot.found and not pilot.solution.held and (best := best_of([_from_pilot(task, pilot, share)])).found:
            return best
    plenty = len(problem) >= _PLENTY * problem.model.size
    solutions = begin.scored(problem, task) if plenty and not task.method else None
    solutions = solutions or _roughly_first(task, begin.first(problem, task))
    agreed = len(solutions) == 1 and solutions[0].ending == "converged" and not solutions[0].active.size
    if not (agreed and plenty):
        solutions = from_each(task, begin.further(problem, task), solutions)
    return _or_limit(best_of(solutions))


def _roughly_first(task: Task, points: list[Array]) -> list[Solution]:
    """`from_each`, by way of a rough likelihood. Its last step is not checked, so a climb that is lost starts again."""
    near = starts.roughly_climbed(task, points)
    found = from_each(task, near)
    lost = near is not points and any(each.ending in ("stalled", "degenerate") for each in found)
    return from_each(task, points) if lost else found


def _rough(solver: SolverSpec) -> SolverSpec:
    return solver.model_copy(update={"tolerance": 1e-3})


def _from_pilot(task: Task, pilot: Maximum, share: float) -> Solution:
    near = pilot.solution
    if not task.constraints.allow(start := near.theta):
        return ascend(task, starts.feasible(task, start, metric_root(pilot.task, start)))
    if task.method or near.active.size or not pilot.likelihood.direct:
        return ascend(task, starts.roughly_climbed(task, [start])[0])
    at = task.objective.evaluate(start)
    if not at.is_finite() or (root := inverse_root(task.curvature(at.information))) is None:
        return ascend(task, start, at)
    moved = start + pilot_step(
        lambda slope: root @ (slope @ root),
        task.slope(start, at.gradient),
        near.at,
        lambda step: pilot.task.objective.evaluate(start + step).gradient,
        share,
    )
    if np.isfinite(moved).all() and task.constraints.allow(moved):
        there = task.objective.evaluate(moved)
        if there.is_finite() and task.penalised(moved, there.value) > task.penalised(start, at.value):
            found = ascend(task, moved, there)
            return replace(found, iterations=found.iterations + 1)
    return ascend(task, start, at)


def _highest(frame: Maximum, solutions: list[Solution]) -> Maximum:
    """The highest true maximum, the earliest of equals; failing that, the most telling failure."""
    # Rounding must not decide between starts that reach the same maximum.
    top = max((each.objective for each in solutions if each.ending == "converged"), default=np.inf)
    ordered = sorted(
        solutions,
        key=lambda each: -min(each.objective, top - 1e-8) if each.ending == "converged" else -each.objective,
    )
    failures: list[Solution] = []
    for solution in ordered:
        others = (*failures, *ordered[len(failures) + 1 :])
        candidate = replace(frame, solution=solution, rivals=others).vetted()
        if candidate.found:
            return candidate
        failures.append(candidate.solution)
    return replace(frame, solution=next((each for each in failures if each.ending != "degenerate"), failures[0]))


def _or_limit(best: Maximum) -> Maximum:
    """A family's parameters stop mattering near the normal, and a shape once it is large, so try holding them there."""
    model, solution = best.problem.model, best.solution
    held = tuple(model.family_coefficients)
    plain = all(block.constant for block in model.family_blocks) and not model.extended
    unfinished = solution.ending == "capped" and solution.gradient >= 1e-2
    if not (held and plain) or unfinished or solution.ending == "converged":
        return best
    family = best.problem.first_law(solution.theta).family
    if solution.ending == "degenerate":
        return _short_of_spike(best, family.short_of_spike())
    pairs = zip(family.parameters, family.values, strict=True)
    ends = tuple(about.limits[bool(value > 0)] if about.modelled else value for about, value in pairs)
    for values in (family.normal_limit, ends if ends != family.values else None):
        if values is not None:
            start = starts.family_at(best.problem, solution.theta, values)
            pinned = replace(best, solution=ascend(replace(best.task, held=held), start)).vetted()
            if pinned.found and pinned.solution.objective > solution.objective - 1e-4:
                return pinned
    return best


def _short_of_spike(best: Maximum, values: dict[str, float]) -> Maximum:
    """Where every start climbs a spike, the maximum with these of the family's parameters held."""
    problem, model = best.problem, best.problem.model
    if not values or not model.scale.constant or any(model.block(name).fixed is not None for name in values):
        return best
    points = starts.constant_scale_starts(problem, best.task)
    for point in points:
        for _, parameter in model.parameter_blocks():
            if parameter.name in values:
                point[model.at[parameter.name]] = parameter.linked(values[parameter.name])
    task = replace(best.task, held=tuple(model.at[name].start for name in values))
    pinned = _highest(best, from_each(task, points))
    return pinned if pinned.found else best

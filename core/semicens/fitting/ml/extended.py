"""The maximum of a model with an estimated transform or a point mass. Each is added in turn to a fit without it."""

from dataclasses import replace

import numpy as np
from scipy import special

from semicens.errors import Notice
from semicens.fitting.maximum import Maximum
from semicens.fitting.ml.cautions import named_levels
from semicens.fitting.ml.climb import Starts, climb, first_lambdas, maximise
from semicens.fitting.ml.concave import concave_maximum
from semicens.frame import Array
from semicens.model.laws.point_mass import MASS_NOUNS, NO_MASS
from semicens.model.penalties import Penalties
from semicens.model.problem import Problem
from semicens.numerics.newton import Task, newton
from semicens.spec.model import SolverSpec

_DISTINCT = 2.71
"""The 5% point of the likelihood ratio for a share of 0, which lies on a bound (Self and Liang 1987)."""
_MOST_IN_TAIL = 0.05


def maximise_extended(problem: Problem, solver: SolverSpec, floor: tuple[float, bool]) -> Maximum:
    best = _in_stages(problem, solver, floor)
    if best.found and (rescaled := (found := problem.model.transform_at(best.solution.theta)) and found.rescaled()):
        return _in_stages(replace(problem, model=replace(problem.model, estimated=rescaled)), solver, floor)
    return best


def _in_stages(problem: Problem, solver: SolverSpec, floor: tuple[float, bool]) -> Maximum:
    model = problem.model
    if not model.extended:
        return concave_maximum(problem, solver) or maximise(problem, solver, *floor)
    lesser = _in_stages(problem.without_mass() if model.point_mass else problem.core, solver, floor)
    if not lesser.found:
        return lesser
    theta = np.zeros(model.size)
    theta[: lesser.problem.model.size] = lesser.solution.theta
    lambdas = first_lambdas(problem, theta) if Penalties.of(model).terms else np.empty(0)
    lambdas[: len(lesser.lambdas)] = lesser.lambdas
    if model.point_mass:
        starts = Starts(lambda part, task: _mass_starts(part, task, theta))
        return _or_no_mass(climb(problem, solver, lesser.floor, lambdas, starts), theta)
    assert model.estimated is not None
    theta[model.transform_coefficients] = model.estimated.values
    return climb(problem, solver, lesser.floor, lambdas, Starts(lambda part, task: [theta]))


def _mass_starts(problem: Problem, task: Task, theta: Array) -> list[Array]:
    """The mass holds few or most of the rows that are open at its end, and the other coefficients adapt to that."""
    model, values = problem.model, problem.data.response.modelled
    at = model.slices[-1]
    certain = np.average(values.upper == -np.inf, weights=problem.weights)
    possible = np.average(_open_at_mass(problem), weights=problem.weights) - certain
    rough = replace(task, held=tuple(range(at.start, at.stop)), tolerance=0.1, max_iterations=10)
    starts = []
    for share in dict.fromkeys(certain + part * possible for part in (0.2, 0.8)):
        start = theta.copy()
        start[at.start] = special.logit(np.clip(share, 1e-3, 1 - 1e-3))
        starts.append(newton(rough, start).theta if possible else start)
    return starts


def _open_at_mass(problem: Problem) -> Array:
    values = problem.data.response.modelled
    return np.asarray(values.upper == np.inf if problem.model.point_mass == "cure" else values.lower == -np.inf)


def _or_no_mass(best: Maximum, theta: Array) -> Maximum:
    """A share of 0 has a logit of minus infinity, where no climb ends. So it is tried apart, and kept as a rival."""
    if (best.problem.data.response.modelled.upper == -np.inf).any():
        return best
    at, start = best.problem.model.slices[-1], theta.copy()
    start[at.start] = NO_MASS
    none = newton(replace(best.task, held=tuple(range(at.start, at.stop))), start)
    pinned = replace(best, solution=none, rivals=()).vetted()
    if pinned.found and none.objective > best.solution.objective - 1e-5:
        return pinned
    return replace(best, rivals=(*best.rivals, none)) if pinned.found else best


def mass_obstacle(problem: Problem) -> str | None:
    """A level of a factor that leaves a point mass, or the location beside it, with no finite estimate."""
    model, mass = problem.model, problem.model.point_mass
    if mass is None:
        return None
    positive = problem.data.response.modelled.upper > -np.inf
    for block, term, _ in model.terms:
        if not (term.plain and term.known_levels()) or (groups := term.groups(problem.data.frame)) is None:
            continue
        needs = [(positive, "Every response is 0")]
        if block == mass:
            needs.append((_open_at_mass(problem), f"No row can be among the {MASS_NOUNS[mass]}"))
        for rows, finding in needs:
            lacking = np.flatnonzero((np.bincount(groups.codes, rows) == 0) & (np.bincount(groups.codes) > 0))
            if lacking.size:
                return (
                    f"{finding} at {named_levels(groups, lacking, term.column)}, so its effect in `{block}` has no "
                    f'finite estimate. Merge it with another level, or take "{term.column}" out of `{block}`.'
                )
    return None


def mass_cautions(best: Maximum) -> list[Notice]:
    """Where no row shows the point mass itself, it is told from the family's tail only by the shape of that tail."""
    problem, block = best.problem, best.problem.model.point_mass
    none = next((each for each in best.rivals if each.held and each.theta[each.held[0]] == NO_MASS), None)
    if block is None or none is None or best.solution.held:
        return []
    ratio, values = 2 * (best.solution.objective - none.objective), problem.data.response.modelled
    open_rows, upper = _open_at_mass(problem), block == "cure"
    farthest = values.lower[open_rows].max() if upper else values.upper[open_rows].min()
    law = problem.conditional(best.solution.theta).continuous
    tail = np.average(np.exp(law.log_tail(np.full(len(problem), farthest), upper)), weights=problem.weights)
    if ratio < _DISTINCT + 2 * (len(none.held) - 1):
        why = f"a model with none fits about as well (the likelihood ratio is {ratio:.2g})"
    elif tail > _MOST_IN_TAIL:
        place = "beyond the longest follow-up" if upper else "below the lowest limit"
        why = f"{tail:.0%} of the other values are fitted to lie {place} too"
    else:
        return []
    message = (
        f"The data cannot well tell the share of {MASS_NOUNS[block]} from the tail of the family: {why}. That share, "
        "and the location with it, may change much with the family. Compare a few."
    )
    return [Notice("share-or-tail", message)]

"""`algorithm: em`: the papers' own algorithms, as a second route to the maximum.

ECME for scale mixtures (Naderi et al. 2022; Lemus et al. 2021), CEM for additive variances and the cyclic ascent
for the skew-normal (Robledo 2017) are one cycle of three steps with different missing data; see `cycle`.
"""

from dataclasses import replace

import numpy as np

from semicens.data.response import Kind
from semicens.errors import SpecError
from semicens.families import FAMILIES
from semicens.families.base import ScaleMixture
from semicens.families.skew_normal import SkewNormal
from semicens.fitting.ml import starts
from semicens.fitting.ml.em.components import Components
from semicens.fitting.ml.em.cycle import Cycle
from semicens.fitting.ml.maximum import Maximum, task_for
from semicens.frame import Array
from semicens.model.blocks import Block
from semicens.model.problem import Problem
from semicens.numerics.constraints import Constraints
from semicens.numerics.squarem import squarem
from semicens.spec.model import SolverSpec

MOST_CYCLES = 5000


def check_covered(problem: Problem) -> None:
    if what := _not_covered(problem):
        raise SpecError(
            f"`solver.algorithm: em` does not cover {what}.\nUse `algorithm: newton`, which fits every model."
        )


def _not_covered(problem: Problem) -> str | None:
    family, scale = FAMILIES[problem.model.family], problem.model.scale
    if not issubclass(family, ScaleMixture | SkewNormal):
        return f"the {family.name} family"
    if family is SkewNormal and (problem.data.response.values.kind != Kind.EXACT).any():
        return "the skew-normal family with censored rows"
    if problem.data.response.truncation is not None:
        return "truncation"
    if problem.model.latent:
        return f"a {problem.model.latent.term.kind} term"
    if scale.terms and not scale.additive_variance:
        return "terms in the scale under `link: log`"
    return next((f"{term.label} in the scale" for term in scale.terms if term.vertices() is None), None)


def em_maximum(newton: Maximum, solver: SolverSpec) -> Maximum:
    """Takes λ, the floor and a step function's jumps from Newton's fit, but starts afresh from least squares."""
    problem, components = newton.problem, None
    task = replace(newton.task, max_iterations=solver.max_iterations or MOST_CYCLES, held=newton.solution.held)
    if newton.floor is not None:
        components = Components.of(problem, newton.floor)
        kept = [bound for bound in task.constraints.bounds if bound.cause != "floor"]
        task = replace(task, constraints=Constraints((*kept, components.edge)))
    solutions, goal, family = [], newton.solution, slice(problem.model.at["scale"].stop, None)
    # From a skew of the wrong sign EM creeps towards 0 for ever, so the likeliest start goes first.
    cold = _cold_starts(newton, solver, components)
    for start in sorted(cold, key=lambda theta: float(np.abs(theta - goal.theta)[family].sum())):
        start[list(task.held)] = goal.theta[list(task.held)]
        solutions.append(found := squarem(task, Cycle(problem, task, components), start))
        if found.ending == "converged" and found.objective > goal.objective - 1e-6:
            break
    best = max(solutions, key=lambda each: (each.ending == "converged", each.objective))
    return replace(newton, task=task, solution=best, rivals=(newton.solution,), algorithm="em").vetted()


def _cold_starts(newton: Maximum, solver: SolverSpec, components: Components | None) -> list[Array]:
    problem, at = newton.problem, newton.problem.model.at["scale"]
    if components is None:
        return starts.constant_scale_starts(problem, newton.task)
    constant = problem.having(Block(name="scale", link="log"))
    penalty = np.delete(newton.task.penalty, slice(at.start + 1, at.stop))
    return [
        np.concatenate([start[: at.start], components.even(np.exp(2 * start[at.start])), start[at.start + 1 :]])
        for start in starts.constant_scale_starts(constant, task_for(constant, solver, None, penalty))
    ]

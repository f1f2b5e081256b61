"""The short route to the maximum of Tobit and its kin, in Olsen's parameters.

A single fit, the members of `each` and bootstrap replicates are all stacks. What is in doubt takes the general route,
which puts the trouble into words.
"""

import math

import numpy as np

from semicens.data.response import Kind
from semicens.families.normal import Normal
from semicens.fitting.maximum import Maximum
from semicens.fitting.ml.concave.solver import maxima
from semicens.fitting.ml.concave.stack import Regression, Stack
from semicens.likelihood import likelihood_of
from semicens.likelihood.olsen import is_concave
from semicens.model.problem import Problem
from semicens.numerics.constraints import Constraints
from semicens.numerics.newton import Evaluation, Solution, Task
from semicens.spec.model import SolverSpec

_MOST_COPIED = 16_000_000
"""A stack holds a copy of its rows. Past this many numbers, memory matters more than time."""


def can_stack(problem: Problem, solver: SolverSpec) -> bool:
    """Whether the likelihood is concave, and the task is just to maximise it over β and σ."""
    model, design = problem.model, problem.design("location")
    if solver.algorithm != "newton" or not is_concave(problem) or design.factors or model.size != design.width + 1:
        return False
    if any(term.stepped or term.penalties() or term.constraints() is not None for term in model.location.terms):
        return False
    summed = problem.data.response.modelled.counts[Kind.EXACT] if model.family == Normal.name else 0
    return (len(problem) - summed) * model.size <= _MOST_COPIED


def concave_maximum(problem: Problem, solver: SolverSpec) -> Maximum | None:
    """None if the problem cannot be stacked, or there is any doubt."""
    if not can_stack(problem, solver):
        return None
    top = maxima(Stack.of(problem.model.family, [Regression.of(problem)], problem.model.location.intercept), solver)
    if not top.found[0]:
        return None
    at = Evaluation(top.at.value.item(), top.at.gradient[0], top.at.information[0])
    steps, gradient = top.steps.item(), math.sqrt(top.gain.item())
    solution = Solution("converged", top.point[0], at, at.value, steps, gradient, trace=(at.value,))
    task = Task(likelihood_of(problem), Constraints(()), np.zeros(problem.model.size), solver.tolerance)
    return Maximum(problem, task, solution, np.empty(0), route="concave")

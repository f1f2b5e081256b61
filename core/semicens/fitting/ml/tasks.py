"""What the solver is given: an objective, constraints, a penalty and an algorithm."""

from semicens.frame import Array
from semicens.likelihood import likelihood_of
from semicens.likelihood.restricted import Restricted
from semicens.model.bounds import constraints_of
from semicens.model.problem import Problem
from semicens.numerics.newton import Task
from semicens.spec.model import SolverSpec


def task_for(problem: Problem, solver: SolverSpec, floor: float | None, penalty: Array) -> Task:
    cap = solver.max_iterations or Task.max_iterations
    likelihood = likelihood_of(problem)
    objective = Restricted(likelihood) if problem.model.restricted else likelihood
    task = Task(objective, constraints_of(problem, floor), penalty, solver.tolerance, cap)
    if solver.algorithm != "em":
        return task
    from semicens.fitting.ml.em import by_em

    return by_em(task, problem, floor, solver.max_iterations)

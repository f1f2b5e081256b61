"""What the solver is given: an objective, constraints, a penalty and an algorithm."""

from semicens.frame import Array
from semicens.likelihood import likelihood_of
from semicens.model.bounds import constraints_of
from semicens.model.problem import Problem
from semicens.numerics.newton import Task
from semicens.spec.model import SolverSpec


def task_for(problem: Problem, solver: SolverSpec, floor: float | None, penalty: Array) -> Task:
    cap = solver.max_iterations or Task.max_iterations
    task = Task(likelihood_of(problem), constraints_of(problem, floor), penalty, solver.tolerance, cap)
    if solver.algorithm != "em":
        return task
    from semicens.fitting.ml.em import by_em

    return by_em(task, problem, floor, solver.max_iterations)

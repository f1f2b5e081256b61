"""The choice of smoothing parameters."""

from dataclasses import replace

import numpy as np

from semicens.frame import Array
from semicens.model.penalties import Penalties
from semicens.numerics.coordinates import choose_lambdas
from semicens.numerics.newton import Evaluation, Solution, Task, inverse_root, metric_root, newton


def _criterion(name: float | str, task: Task, theta: Array, at: Evaluation, root: Array, effect: float) -> float:
    """On the scale of minus twice the log-likelihood. `root` is `inverse_root` of the penalised information.

    Clustered rows say less than the likelihood claims, by the design `effect`.
    """
    if name == "aic":
        return float(-2 * at.value / effect + 2 * (len(theta) - task.penalty @ np.einsum("ij,ij->i", root, root)))
    # The Laplace approximation of Wood, Pya and Säfken (2016).
    log_ratio = np.log(task.penalty[task.penalty > 0]).sum() + 2 * np.linalg.slogdet(root)[1]
    return float(-2 * task.penalised(theta, at.value) / effect - log_ratio)


def select(
    task: Task, penalties: Penalties, lambdas: Array, solution: Solution, many_rows: bool, effects: Array
) -> tuple[Array, Solution]:
    """Choose the λs, starting from a solution at `lambdas`. `effects` has a design effect for each penalty."""
    ranges = penalties.log_ranges(task.objective.metric(solution.theta))
    if many_rows and (found := _select_on_quadratic(task, penalties, lambdas, solution, ranges, effects)):
        return found
    solved = [(lambdas, solution)]

    def solve(trial: Array) -> tuple[Task, Solution]:
        chosen = penalties.chosen
        nearest = min(solved, key=lambda each: np.abs(np.log(each[0][chosen] / trial[chosen])).sum())[1]
        trial_task = replace(task, penalty=penalties.diagonal(trial), held=nearest.held)
        found = newton(trial_task, nearest.theta, nearest.at)
        if found.ending == "converged":
            solved[:] = [*solved[-40:], (trial, found)]
        return trial_task, found

    def score(trial: Array, index: int) -> float:
        trial_task, found = solve(trial)
        if found.ending != "converged":
            return np.inf
        root = inverse_root(trial_task.curvature(found.at.information))
        root = metric_root(trial_task, found.theta) if root is None else root
        return _criterion(penalties.settings[index], trial_task, found.theta, found.at, root, effects[index])

    lambdas = choose_lambdas(score, lambdas, ranges, penalties.chosen)
    return lambdas, solve(lambdas)[1]


def _select_on_quadratic(
    task: Task, penalties: Penalties, lambdas: Array, solution: Solution, ranges: Array, effects: Array
) -> tuple[Array, Solution] | None:
    """With many rows the log-likelihood is all but quadratic: choose on that, refit, and repeat until settled."""

    def score(trial: Array, index: int) -> float:
        trial_task = replace(task, penalty=penalties.diagonal(trial), held=solution.held)
        root = inverse_root(trial_task.curvature(solution.at.information))
        if root is None:
            return np.inf
        step = root @ (trial_task.slope(solution.theta, solution.at.gradient) @ root)
        theta, at = solution.theta + step, solution.at.after(step)
        return _criterion(penalties.settings[index], trial_task, theta, at, root, effects[index])

    for _ in range(8):
        binding = task.constraints.split(solution.active)
        if solution.ending != "converged" or any(bound.cause != "range" for bound, _ in binding):
            return None
        if binding:
            solution = replace(solution, held=(*solution.held, *(bound.at.start for bound, _ in binding)))
        before = min(score(lambdas, index) for index in penalties.chosen)
        lambdas = choose_lambdas(score, lambdas, ranges, penalties.chosen)
        settled = abs(before - min(score(lambdas, index) for index in penalties.chosen)) < 0.01
        solution = newton(replace(task, penalty=penalties.diagonal(lambdas)), solution.theta, solution.at)
        if settled and solution.ending == "converged":
            return lambdas, solution
    return None

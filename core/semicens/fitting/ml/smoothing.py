"""The choice of smoothing parameters."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from semicens.frame import Array
from semicens.model.penalties import Penalties
from semicens.numerics.coordinates import choose_lambdas
from semicens.numerics.covariance import Covariance
from semicens.numerics.newton import Evaluation, Solution, Task, ascend, inverse_root, metric_root

_LONGEST_STEP = 3.0
"""In log λ."""
_MOST_SCANNED = 2
"""So many λ are each scanned over their whole range. More would take too many refits, and are found together."""
_MOST_EXACT = 8
"""Up to so many λ, REML's slope allows for the information's moving with each, which costs an evaluation a λ."""
_ROWS_FOR_AIC = 5
"""For each coefficient. With fewer, AIC has a false minimum where the curve closes in on the rows and σ collapses."""


class _Criterion(NamedTuple):
    """What chooses one λ, on the scale of minus twice the log-likelihood."""

    name: float | str = "reml"
    effect: float = 1.0
    """The design effect: clustered rows say so much less than the likelihood claims."""
    rows: float = np.inf

    def of(self, task: Task, theta: Array, at: Evaluation, root: Array) -> float:
        """`root` is `inverse_root` of the penalised information."""
        if self.name != "aic":
            # The Laplace approximation of Wood, Pya and Säfken (2016).
            log_ratio = np.log(task.penalty[task.penalty > 0]).sum() + Covariance(root).log_determinant()
            return float(-2 * task.penalised(theta, at.value) / self.effect - log_ratio)
        edf = len(theta) - task.penalty @ np.einsum("ij,ij->i", root, root)
        price = 2 * edf
        if self.rows < _ROWS_FOR_AIC * len(theta):
            # The correction of Hurvich, Simonoff and Tsai (1998).
            price = price * self.rows / (self.rows - edf - 1) if 0 < edf < self.rows - 1 else np.inf
        return float(-2 * at.value / self.effect + price)


def select(
    task: Task, penalties: Penalties, lambdas: Array, solution: Solution, many_rows: bool, effects: Array, rows: float
) -> tuple[Array, Solution]:
    """Choose the λs, starting from a solution at `lambdas`.

    `effects` has a design effect for each penalty, and `rows` counts the informative rows.
    """
    criteria = [_Criterion(name, effect, rows) for name, effect in zip(penalties.settings, effects, strict=True)]
    ranges = penalties.log_ranges(task.objective.metric(solution.theta))
    # A term's penalties share its coefficients, so one λ at a time would creep along a valley.
    shared = (np.count_nonzero(penalties.diagonals[penalties.chosen], axis=0) > 1).any()
    one_criterion = "aic" not in penalties.settings and (effects == 1).all()
    if one_criterion and (shared or len(penalties.chosen) > _MOST_SCANNED):
        rough = many_rows or len(penalties.chosen) > _MOST_EXACT
        if found := _select_together(task, penalties, lambdas, solution, ranges, rough):
            return found
    if many_rows and (found := _select_on_quadratic(task, penalties, lambdas, solution, ranges, criteria)):
        return found
    solved = [(lambdas, solution)]

    def solve(trial: Array) -> tuple[Task, Solution]:
        chosen = penalties.chosen
        nearest = min(solved, key=lambda each: np.abs(np.log(each[0][chosen] / trial[chosen])).sum())[1]
        trial_task = replace(task, penalty=penalties.diagonal(trial), held=nearest.held)
        found = ascend(trial_task, nearest.theta, nearest.at)
        if found.ending == "converged":
            solved[:] = [*solved[-40:], (trial, found)]
        return trial_task, found

    def score(trial: Array, index: int) -> float:
        trial_task, found = solve(trial)
        if found.ending != "converged":
            return np.inf
        root = inverse_root(trial_task.curvature(found.at.information))
        root = metric_root(trial_task, found.theta) if root is None else root
        return criteria[index].of(trial_task, found.theta, found.at, root)

    lambdas = choose_lambdas(score, lambdas, ranges, penalties.chosen)
    return lambdas, solve(lambdas)[1]


def _select_on_quadratic(
    task: Task, penalties: Penalties, lambdas: Array, solution: Solution, ranges: Array, criteria: list[_Criterion]
) -> tuple[Array, Solution] | None:
    """With many rows the log-likelihood is all but quadratic: choose on that, refit, and repeat until settled."""

    def score(trial: Array, index: int) -> float:
        trial_task = replace(task, penalty=penalties.diagonal(trial), held=solution.held)
        root = inverse_root(trial_task.curvature(solution.at.information))
        if root is None:
            return np.inf
        step = root @ (trial_task.slope(solution.theta, solution.at.gradient) @ root)
        theta, at = solution.theta + step, solution.at.after(step)
        return criteria[index].of(trial_task, theta, at, root)

    for _ in range(8):
        binding = task.constraints.split(solution.active)
        if solution.ending != "converged" or any(bound.cause != "range" for bound, _ in binding):
            return None
        if binding:
            solution = replace(solution, held=(*solution.held, *(bound.at.start for bound, _ in binding)))
        before = min(score(lambdas, index) for index in penalties.chosen)
        lambdas = choose_lambdas(score, lambdas, ranges, penalties.chosen)
        settled = abs(before - min(score(lambdas, index) for index in penalties.chosen)) < 0.01
        solution = ascend(replace(task, penalty=penalties.diagonal(lambdas)), solution.theta, solution.at)
        if settled and solution.ending == "converged":
            return lambdas, solution
    return None


class _Trial(NamedTuple):
    lambdas: Array
    task: Task
    solution: Solution
    root: Array
    reml: float


def _select_together(
    task: Task, penalties: Penalties, lambdas: Array, solution: Solution, ranges: Array, rough: bool
) -> tuple[Array, Solution] | None:
    """Newton's method for REML in all the log λ at once. None if no start has a maximum."""
    chosen, (low, high) = penalties.chosen, ranges[penalties.chosen].T

    def tried(logs: Array, near: Solution) -> _Trial | None:
        trial = lambdas.copy()
        trial[chosen] = np.exp(np.clip(logs, low, high))
        trial_task = replace(task, penalty=penalties.diagonal(trial), held=near.held)
        found = ascend(trial_task, near.theta, near.at)
        if found.ending != "converged" or (root := inverse_root(trial_task.curvature(found.at.information))) is None:
            return None
        return _Trial(trial, trial_task, found, root, _Criterion().of(trial_task, found.theta, found.at, root))

    def descend(at: _Trial) -> _Trial:
        for _ in range(50):
            logs = np.log(at.lambdas[chosen])
            slope, curvature = _reml_derivatives(at, (at.lambdas[:, None] * penalties.diagonals)[chosen], rough)
            free = np.where(slope > 0, logs - low, high - logs) > 1e-9
            if np.abs(slope[free]).max(initial=0.0) < (0.02 if rough else 1e-3):
                break
            values, vectors = np.linalg.eigh(curvature[np.ix_(free, free)])
            lengths, step = -(slope[free] @ vectors) / np.maximum(np.abs(values), 1e-7), np.zeros(len(logs))
            step[free] = vectors @ np.clip(lengths, -_LONGEST_STEP, _LONGEST_STEP)
            trials = (tried(logs + step / 2**halvings, at.solution) for halvings in range(2 if rough else 6))
            if (better := next((each for each in trials if each and each.reml < at.reml), None)) is None:
                break
            at = better
        return at

    # REML is flat where λ is large, so a descent from a stiff fit can miss a surface that a looser one finds.
    loose, stiff = tried((low + high) / 2 - np.log(10), solution), tried(np.log(lambdas[chosen]), solution)
    best = loose and descend(loose)
    if stiff and (best is None or stiff.reml < best.reml):
        best = descend(stiff)
    return (best.lambdas, best.solution) if best else None


def _reml_derivatives(at: _Trial, parts: Array, rough: bool) -> tuple[Array, Array]:
    """In log λ, for these penalties' weighted diagonals (Wood, Pya and Säfken 2016).

    The information moves with the estimate too. The curvature leaves that out, and so does a `rough` slope.
    """
    theta, inverse, total = at.solution.theta, at.root @ at.root.T, at.task.penalty
    shares, pulls = parts / np.where(total > 0, total, 1.0), parts * theta
    slope, moves = pulls @ theta - shares.sum(axis=1) + parts @ inverse.diagonal(), -pulls @ inverse
    curvature = np.diag(slope) + 2 * pulls @ moves.T + shares @ shares.T - parts @ inverse**2 @ parts.T
    for index, size in enumerate(() if rough else np.linalg.norm(pulls @ at.root, axis=1)):
        step = 1e-3 / max(size, 1e-3)
        moved = at.task.objective.evaluate(theta + step * moves[index])
        if moved.is_finite():
            slope[index] += np.sum(inverse * (moved.information - at.solution.at.information)) / step
    return slope, curvature

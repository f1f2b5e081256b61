"""Penalties, and the choice of their smoothing parameters."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from semicens.fitting.model import Model, Placed
from semicens.fitting.newton import Evaluation, Solution, Task, inverse_root, metric_root, newton
from semicens.frame import Array
from semicens.terms.curve import PenalisedCurve

_GRID_STEP = 1.5
_SETTLED = 0.02
"""In log λ."""


@dataclass(frozen=True)
class Penalties:
    """A model's penalised terms. `lambdas` has one λ for each, in order."""

    terms: tuple[Placed, ...]
    settings: tuple[float | str, ...]
    """Each one's λ, or the criterion that chooses it."""
    diagonals: Array
    """Terms by coefficients."""

    @classmethod
    def of(cls, model: Model, default: str = "reml") -> "Penalties":
        found = [(placed, placed.term) for placed in model.terms if isinstance(placed.term, PenalisedCurve)]
        diagonals = np.zeros((len(found), model.size))
        for diagonal, (placed, curve) in zip(diagonals, found, strict=True):
            diagonal[placed.at] = curve.penalty()
        settings = tuple(default if curve.smoothing is None else curve.smoothing for _, curve in found)
        return cls(tuple(placed for placed, _ in found), settings, diagonals)

    @property
    def chosen(self) -> list[int]:
        """The terms whose λ a criterion chooses."""
        return [index for index, setting in enumerate(self.settings) if isinstance(setting, str)]

    def unpenalised(self) -> Array:
        return np.asarray(self.diagonal(np.array([setting != 0 for setting in self.settings], dtype=float)) == 0)

    def diagonal(self, lambdas: Array) -> Array:
        return np.asarray(lambdas @ self.diagonals)

    def log_ranges(self, information: Array) -> Array:
        """For each term, the log λ below which it is all but unpenalised, and that above which it is all but gone."""
        free, ranges = np.flatnonzero(~self.diagonals.any(axis=0)), []
        sizes = np.sqrt(np.maximum(information.diagonal(), 1e-300))
        correlation = information / sizes / sizes[:, None]
        for diagonal in self.diagonals:
            own = np.flatnonzero(diagonal)
            shared = correlation[np.ix_(free, own)]
            left = (
                correlation[np.ix_(own, own)] - shared.T @ np.linalg.lstsq(correlation[np.ix_(free, free)], shared)[0]
            )
            units = sizes[own] / np.sqrt(diagonal[own])
            values = np.linalg.eigvalsh(left * units * units[:, None])
            top = max(values.max(initial=0.0), 1e-12 * np.max(units, initial=1e-100) ** 2)
            ranges.append(np.log([values[values > 1e-13 * top].min(initial=top) / 100, top * 1e4]))
        return np.reshape(ranges, (-1, 2))

    def initial(self, ranges: Array) -> Array:
        """The stated λ, or one that leaves a term a few degrees of freedom."""
        pairs = zip(self.settings, np.exp(ranges[:, 1]) / 1e5, strict=True)
        return np.array([stiff if isinstance(setting, str) else setting for setting, stiff in pairs])


def minimise_in_logs(score: Callable[[float], float], low: float, high: float, near: float | None = None) -> float:
    """Criteria have several minima, so scan from the top down, then refine; or only refine, `near` a known one."""
    from scipy.optimize import minimize_scalar

    scores: dict[float, float] = {}

    def remembered(at: float) -> float:
        scores[at] = min(score(at), 1e300)
        return scores[at]

    if near is None:
        grid = np.linspace(high, low, 2 + int((high - low) / _GRID_STEP))
        near = float(grid[np.argmin([remembered(float(at)) for at in grid])])
    else:
        remembered(near := min(max(near, low), high))
    bracket = (max(near - _GRID_STEP, low), min(near + _GRID_STEP, high))
    with np.errstate(over="ignore", invalid="ignore"):
        minimize_scalar(remembered, bounds=bracket, method="bounded", options={"xatol": _SETTLED / 4})
    return min(scores, key=scores.__getitem__)


def choose_lambdas(score: Callable[[Array, int], float], lambdas: Array, ranges: Array, chosen: list[int]) -> Array:
    """Minimise over one term's λ at a time. `score` takes all the λs, and the term whose criterion is wanted."""
    lambdas = lambdas.copy()

    def along(index: int) -> Callable[[float], float]:
        return lambda at: score(np.where(np.arange(len(lambdas)) == index, np.exp(at), lambdas), index)

    for sweep in range(1 if len(chosen) == 1 else 8):
        before = np.log(lambdas[chosen])
        for index, now in zip(chosen, before, strict=True):
            low, high = ranges[index]
            lambdas[index] = np.exp(minimise_in_logs(along(index), low, high, now if sweep > 1 else None))
        # Near the top of its range a λ no longer matters.
        top = ranges[chosen, 1] - np.log(100)
        if sweep and np.abs(np.minimum(np.log(lambdas[chosen]), top) - np.minimum(before, top)).max() < _SETTLED:
            break
    return lambdas


def _criterion(name: float | str, task: Task, theta: Array, at: Evaluation, root: Array) -> float:
    """On the scale of minus twice the log-likelihood. `root` is `inverse_root` of the penalised information."""
    if name == "aic":
        return float(-2 * at.value + 2 * (len(theta) - task.penalty @ np.einsum("ij,ij->i", root, root)))
    # The Laplace approximation of Wood, Pya and Säfken (2016).
    log_ratio = np.log(task.penalty[task.penalty > 0]).sum() + 2 * np.linalg.slogdet(root)[1]
    return float(-2 * task.penalised(theta, at.value) - log_ratio)


def select(
    task: Task, penalties: Penalties, lambdas: Array, solution: Solution, many_rows: bool
) -> tuple[Array, Solution]:
    """Choose the λs, starting from a solution at `lambdas`."""
    ranges = penalties.log_ranges(task.objective.metric(solution.theta))
    if many_rows and (found := _select_on_quadratic(task, penalties, lambdas, solution, ranges)):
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
        return _criterion(penalties.settings[index], trial_task, found.theta, found.at, root)

    lambdas = choose_lambdas(score, lambdas, ranges, penalties.chosen)
    return lambdas, solve(lambdas)[1]


def _select_on_quadratic(
    task: Task, penalties: Penalties, lambdas: Array, solution: Solution, ranges: Array
) -> tuple[Array, Solution] | None:
    """With many rows the log-likelihood is all but quadratic: choose on that, refit, and repeat until settled."""

    def score(trial: Array, index: int) -> float:
        trial_task = replace(task, penalty=penalties.diagonal(trial), held=solution.held)
        root = inverse_root(trial_task.curvature(solution.at.information))
        if root is None:
            return np.inf
        step = root @ (trial_task.slope(solution.theta, solution.at.gradient) @ root)
        return _criterion(penalties.settings[index], trial_task, solution.theta + step, solution.at.after(step), root)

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

"""Minimising over a few positive numbers, one at a time, in logs."""

from collections.abc import Callable

import numpy as np

from semicens.frame import Array

_GRID_STEP = 1.5


_SETTLED = 0.02
"""In log λ."""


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

"""Where rows are many, a pilot fit to some of them is a cheap start for all."""

from collections.abc import Callable

import numpy as np

from semicens.frame import Array
from semicens.likelihood.olsen import Evaluations
from semicens.model.problem import Problem
from semicens.numerics.newton import Evaluation
from semicens.numerics.stacked import times

_FEWEST_ROWS = 4000
"""A pilot that must choose among several maxima needs so many rows."""


def _pilot_size(rows: int, coefficients: int, fewest: int) -> int:
    return max(fewest, rows // 16, 40 * coefficients)


def pilot_stride(rows: int, coefficients: int, fewest: int) -> int:
    """A pilot of at least the `fewest` rows takes one row in so many; 1 where it would not pay."""
    stride = rows // _pilot_size(rows, coefficients, fewest)
    return stride if stride >= 4 else 1


def pilot_rows(problem: Problem) -> Array | None:
    """They hold whole groups, or whole absorbed levels. None where a pilot would not pay."""
    stride = pilot_stride(len(problem), problem.model.size, _FEWEST_ROWS)
    if stride == 1:
        return None
    rng = np.random.default_rng(0)
    groups = problem.data.absorbed if problem.model.absorbed else problem.data.groups
    if groups is not None:
        present = np.flatnonzero(np.bincount(groups))
        if len(present) < 100 * stride:
            return None
        return np.flatnonzero(np.isin(groups, rng.permutation(present)[::stride]))
    size = _pilot_size(len(problem), problem.model.size, _FEWEST_ROWS)
    return np.arange(size) * stride + rng.integers(stride, size=size)


def pilot_step(
    solve: Callable[[Array], Array],
    slope: Array,
    pilot: Evaluation | Evaluations,
    pilot_slope_after: Callable[[Array], Array],
    share: float = 1.0,
) -> Array:
    """Newton's step on all the rows, allowing for third derivatives, which the pilot's few rows give cheaply.

    That saves a step. `solve` divides by the information of all the rows, of which the pilot has that `share`.
    """
    step = solve(slope)
    bend = pilot_slope_after(step) - (pilot.gradient - times(pilot.information, step))
    return solve(slope + bend / share)

"""Derivatives by central differences."""

from collections.abc import Callable, Iterable

import numpy as np

from semicens.frame import Array

_ROUNDING = 8 * np.finfo(float).eps


def central_differences(
    function: Callable[[Array], Array],
    middle: Array,
    count: int,
    step: float = 1e-3,
    varying: Iterable[int] | None = None,
    together: bool = False,
) -> tuple[list[Array], dict[tuple[int, int], Array]]:
    """First and second derivatives at 0 of a function of `count` shifts, whose value there is `middle`.

    Second derivatives are keyed by (j, k) with j ≤ k. Given `varying`, only those that involve one of them are found.
    A function that works `together` takes a row of shifts for each point, and gives a value for each row.
    """
    wanted = set(range(count) if varying is None else varying)
    mixed = [(j, k) for k in range(count) for j in range(k) if j in wanted or k in wanted]
    axes = step * np.eye(count)
    points = [sign * shift for shift in (*axes, *(axes[j] + axes[k] for j, k in mixed)) for sign in (1, -1)]
    values = iter(function(np.array(points))) if together else map(function, points)
    sides = [(next(values), next(values)) for _ in axes]
    first = [_net(up, -down) / (2 * step) for up, down in sides]
    second = {(j, j): _net(*sides[j], -2 * middle) / step**2 for j in sorted(wanted)}
    for j, k in mixed:
        apart = (-side for side in (*sides[j], *sides[k]))
        second[j, k] = _net(next(values), next(values), 2 * middle, *apart) / (2 * step**2)
    return first, second


def _net(*parts: Array) -> Array:
    """The sum, but exactly 0 if it is all rounding: whether an error is valid turns on which derivatives are 0."""
    total = sum(parts)
    return np.where(np.abs(total) <= _ROUNDING * sum(map(np.abs, parts)), 0.0, total)

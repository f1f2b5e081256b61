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
) -> tuple[list[Array], dict[tuple[int, int], Array]]:
    """First and second derivatives at 0 of a function of `count` shifts, whose value there is `middle`.

    Second derivatives are keyed by (j, k) with j ≤ k. Given `varying`, only those that involve one of them are found.
    """
    wanted = set(range(count) if varying is None else varying)
    shifts = step * np.eye(count)
    sides = [(function(shift), function(-shift)) for shift in shifts]
    first = [_net(up, -down) / (2 * step) for up, down in sides]
    second = {(j, j): _net(*sides[j], -2 * middle) / step**2 for j in sorted(wanted)}
    for k in range(count):
        for j in range(k):
            if j in wanted or k in wanted:
                both = shifts[j] + shifts[k]
                apart = (-side for side in (*sides[j], *sides[k]))
                second[j, k] = _net(function(both), function(-both), 2 * middle, *apart) / (2 * step**2)
    return first, second


def _net(*parts: Array) -> Array:
    """The sum, but exactly 0 if it is all rounding: whether an error is valid turns on which derivatives are 0."""
    total = sum(parts)
    return np.where(np.abs(total) <= _ROUNDING * sum(map(np.abs, parts)), 0.0, total)

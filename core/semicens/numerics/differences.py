"""Derivatives by central differences."""

from collections.abc import Callable

import numpy as np

from semicens.frame import Array

_STEP = 1e-3


def central_differences(
    function: Callable[[Array], Array], middle: Array, count: int
) -> tuple[list[Array], dict[tuple[int, int], Array]]:
    """First and second derivatives at 0 of a function of `count` shifts, whose value there is `middle`."""
    steps = _STEP * np.eye(count)
    sides = [(function(step), function(-step)) for step in steps]
    second = {(j, j): (up - 2 * middle + down) / _STEP**2 for j, (up, down) in enumerate(sides)}
    for k in range(count):
        for j in range(k):
            along = (function(steps[j] + steps[k]) - 2 * middle + function(-steps[j] - steps[k])) / _STEP**2
            second[j, k] = (along - second[j, j] - second[k, k]) / 2
    return [(up - down) / (2 * _STEP) for up, down in sides], second

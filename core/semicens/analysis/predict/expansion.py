"""Derivatives of per-row quantities in the blocks' predictors, by central differences.

There are only a few predictors however many coefficients there are, so the chain rule does the rest cheaply.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from semicens.frame import Array
from semicens.model.blocks import LOCATION, SCALE, Model
from semicens.numerics.design import Value

_STEP = 5e-4
_ROUNDING = 8 * np.finfo(float).eps


class Expansion(NamedTuple):
    """Each array is quantities by rows."""

    value: Array
    first: dict[int, Array]
    second: dict[tuple[int, int], Array]


def expand(
    function: Callable[[Sequence[Value]], Array],
    predictors: Sequence[Value],
    sizes: Mapping[int, Value],
    varying: Iterable[int],
) -> Expansion:
    """In the predictors that have `sizes`. Second derivatives are those of a `varying` one with each."""
    steps = {index: _STEP * size for index, size in sizes.items()}

    def moved(sign: int, *which: int) -> Array:
        return function([at + sign * steps[index] if index in which else at for index, at in enumerate(predictors)])

    value = function(predictors)
    sides = {index: (moved(1, index), moved(-1, index)) for index in steps}
    first = {index: _net(up, -down) / (2 * steps[index]) for index, (up, down) in sides.items()}
    seconds: dict[tuple[int, int], Array] = {}
    for k, j in product(varying, steps):
        if j == k:
            seconds[k, j] = _net(*sides[k], -2 * value) / steps[k] ** 2
        elif (j, k) in seconds:
            seconds[k, j] = seconds[j, k]
        else:
            apart = (-side for side in (*sides[j], *sides[k]))
            seconds[k, j] = _net(moved(1, j, k), moved(-1, j, k), 2 * value, *apart) / (2 * steps[j] * steps[k])
    return Expansion(value, first, seconds)


def yardsticks(model: Model, predictors: Sequence[Value]) -> dict[int, Value]:
    """A change that matters, in the predictor of each block that is not fixed."""
    sizes = {LOCATION: model.conditional(predictors).scale}
    if model.scale.additive_variance:
        sizes[SCALE] = predictors[SCALE]
    return {index: sizes.get(index, 1.0) for index, block in enumerate(model.blocks) if block.intercept or block.terms}


def _net(*parts: Array) -> Array:
    """The sum, but exactly 0 if it is all rounding: whether an error is valid turns on which derivatives are 0."""
    total = sum(parts)
    return np.where(np.abs(total) <= _ROUNDING * sum(map(np.abs, parts)), 0.0, total)

"""Derivatives of per-row quantities in the blocks' predictors, by central differences.

There are at most four predictors however many coefficients there are, so the chain rule does the rest cheaply.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from semicens.families.base import Value
from semicens.fitting.model import LOCATION, SCALE, Model
from semicens.frame import Array

_STEP = 5e-4
_ROUNDING = 8 * np.finfo(float).eps


class Expansion(NamedTuple):
    """Each array is quantities by rows."""

    value: Array
    first: dict[int, Array]
    second: dict[tuple[int, int], Array]
    """For a block that has terms, and any block that is not fixed."""


def expand(
    function: Callable[[Sequence[Value]], Array], model: Model, predictors: Sequence[Value], second: bool
) -> Expansion:
    blocks = [index for index, block in enumerate(model.blocks) if block.intercept or block.terms]
    steps = {index: _STEP * _yardstick(model, predictors, index) for index in blocks}

    def moved(sign: int, *which: int) -> Array:
        return function([at + sign * steps[index] if index in which else at for index, at in enumerate(predictors)])

    value = function(predictors)
    sides = {index: (moved(1, index), moved(-1, index)) for index in blocks}
    first = {index: _net(up, -down) / (2 * steps[index]) for index, (up, down) in sides.items()}
    seconds: dict[tuple[int, int], Array] = {}
    for k in (index for index in blocks if second and model.blocks[index].terms):
        for j in blocks:
            if j == k:
                seconds[k, j] = _net(*sides[k], -2 * value) / steps[k] ** 2
            elif (j, k) in seconds:
                seconds[k, j] = seconds[j, k]
            else:
                apart = (-side for side in (*sides[j], *sides[k]))
                seconds[k, j] = _net(moved(1, j, k), moved(-1, j, k), 2 * value, *apart) / (2 * steps[j] * steps[k])
    return Expansion(value, first, seconds)


def _yardstick(model: Model, predictors: Sequence[Value], index: int) -> Value:
    """A change in the predictor that matters."""
    if index == LOCATION:
        return model.conditional(predictors).scale
    return predictors[SCALE] if index == SCALE and model.blocks[SCALE].additive_variance else 1.0


def _net(*parts: Array) -> Array:
    """The sum, but exactly 0 if it is all rounding: whether an error is valid turns on which derivatives are 0."""
    total = sum(parts)
    return np.where(np.abs(total) <= _ROUNDING * sum(map(np.abs, parts)), 0.0, total)

"""Derivatives of per-row quantities in a layout's coordinates, by central differences.

There are only a few coordinates however many coefficients there are, so the chain rule does the rest cheaply.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from semicens.frame import Array
from semicens.model.quantities import PlainScale
from semicens.numerics.design import Value

_STEP = 5e-4
"""Second differences lose more to rounding, so they need a longer step than first ones."""
_ROUNDING = 8 * np.finfo(float).eps


class Expansion(NamedTuple):
    """Each array is quantities by rows."""

    value: Array
    first: dict[int, Array]
    second: dict[tuple[int, int], Array]

    def natural(self, scales: Sequence[PlainScale]) -> "Expansion":
        """From each quantity's working scale. A chance of exactly 0 or 1 does not move."""
        pairs, still = list(zip(scales, self.value, strict=True)), np.isinf(self.value)
        slope = np.array([scale.slope(value) for scale, value in pairs])
        bend = np.array([np.broadcast_to(scale.bend(value), len(value)) for scale, value in pairs])
        return Expansion(
            np.array([scale.natural(value) for scale, value in pairs]),
            {k: np.where(still, 0.0, slope * first) for k, first in self.first.items()},
            {
                (k, j): np.where(still, 0.0, slope * (second + bend * self.first[k] * self.first[j]))
                for (k, j), second in self.second.items()
            },
        )


def expand(
    function: Callable[[Sequence[Value]], Array],
    coordinates: Sequence[Value],
    sizes: Mapping[int, Value],
    varying: Iterable[int],
) -> Expansion:
    """In the coordinates that have `sizes`. Second derivatives are those of a `varying` one with each."""
    varying = list(varying)
    steps = {index: (_STEP if varying else _STEP / 5) * size for index, size in sizes.items()}

    def moved(sign: int, *which: int) -> Array:
        return function([at + sign * steps[index] if index in which else at for index, at in enumerate(coordinates)])

    value = function(coordinates)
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


def _net(*parts: Array) -> Array:
    """The sum, but exactly 0 if it is all rounding: whether an error is valid turns on which derivatives are 0."""
    total = sum(parts)
    return np.where(np.abs(total) <= _ROUNDING * sum(map(np.abs, parts)), 0.0, total)

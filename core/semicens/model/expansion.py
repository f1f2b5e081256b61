"""Derivatives of per-row quantities in a layout's coordinates, by central differences.

There are only a few coordinates however many coefficients there are, so the chain rule does the rest cheaply.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from semicens.frame import Array
from semicens.numerics.design import Value
from semicens.numerics.differences import central_differences
from semicens.numerics.links import Link

_STEP = 5e-4
"""Second differences lose more to rounding, so they need a longer step than first ones."""


class Expansion(NamedTuple):
    """Each array is quantities by rows."""

    value: Array
    first: dict[int, Array]
    second: dict[tuple[int, int], Array]

    def natural(self, scales: Sequence[Link]) -> "Expansion":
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
    indices, varying = list(sizes), list(varying)

    def shifted(shifts: Array) -> Array:
        moved = list(coordinates)
        for place in np.flatnonzero(shifts):
            index = indices[place]
            moved[index] = moved[index] + shifts[place] * sizes[index]
        return function(moved)

    value = function(coordinates)
    step = _STEP if varying else _STEP / 5
    first, second = central_differences(shifted, value, len(indices), step, map(indices.index, varying))
    slopes = {index: slope / sizes[index] for index, slope in zip(indices, first, strict=True)}
    bends = {}
    for k, j in product(varying, indices):
        places = indices.index(k), indices.index(j)
        bends[k, j] = second[min(places), max(places)] / (sizes[k] * sizes[j])
    return Expansion(value, slopes, bends)

"""A costly smooth function as a table of polynomials, for use at many points."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from semicens.frame import Array

REACH = 8
_PER_UNIT, _TERMS = 8, 10


@dataclass(frozen=True)
class Tabulated:
    """Exact but for rounding from -REACH to REACH, if the function is analytic within 1 of the real line."""

    function: Callable[[Array], Array]
    coefficients: Array
    """Powers, from the highest down, by pieces."""

    @classmethod
    def of(cls, function: Callable[[Array], Array]) -> "Tabulated":
        nodes = np.cos(np.pi * (np.arange(_TERMS) + 0.5) / _TERMS) / 2
        middles = np.arange(-REACH * _PER_UNIT, REACH * _PER_UNIT + 1)
        return cls(function, np.linalg.solve(np.vander(nodes), function((middles + nodes[:, None]) / _PER_UNIT)))

    def __call__(self, x: Array) -> Array:
        inside = np.abs(x) <= REACH
        place = np.where(inside, x * _PER_UNIT, 0.0)
        middle = np.rint(place)
        place -= middle
        piece = middle.astype(np.intp) + REACH * _PER_UNIT
        result: Array = self.coefficients[0].take(piece)
        for power in self.coefficients[1:]:
            result *= place
            result += power.take(piece, mode="clip")
        if not inside.all():
            result[~inside] = self.function(x[~inside])
        return result

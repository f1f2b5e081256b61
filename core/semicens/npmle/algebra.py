"""Candidates of A held as a dense or a sparse matrix, and the linear algebra that a Newton step needs of them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from semicens.frame import Array

_RIDGE = 1e-11
"""Candidates may be dependent. A ridge on the step leaves the maximum where it is."""
_MOST_CONJUGATE_STEPS = 300


@dataclass(frozen=True)
class Gram:
    matrix: Array

    @property
    def diagonal(self) -> Array:
        return self.matrix.diagonal()

    def times(self, vector: Array) -> Array:
        return np.asarray(self.matrix @ vector)

    def damped(self, share: float) -> "Gram":
        return Gram(self.matrix + np.diag(share * self.diagonal)) if share else self

    def solve(self, free: Array, target: Array) -> Array:
        part = self.matrix[np.ix_(free, free)]
        part[np.diag_indices(len(part))] *= 1 + _RIDGE
        factor = scipy.linalg.cho_factor(part.T, overwrite_a=True, check_finite=False)
        return np.asarray(scipy.linalg.cho_solve(factor, target, check_finite=False))


@dataclass(frozen=True)
class Dense:
    """Cells by rows, so that each column of A is contiguous. The cells lie in order along a line."""

    matrix: Array

    def times(self, masses: Array) -> Array:
        return np.asarray(masses @ self.matrix)

    def totals(self, values: Array) -> Array:
        return np.asarray(self.matrix @ values)

    def columns(self, cells: Array) -> "Dense":
        return self if len(cells) == len(self.matrix) else Dense(self.matrix[cells])

    def neighbourhoods(self, support: Array, cells: Array) -> Array:
        return np.searchsorted(support, cells)

    def curvature(self, weights: Array) -> Gram:
        scaled = self.matrix * np.sqrt(weights)
        return Gram(scaled @ scaled.T)


@dataclass(frozen=True)
class Sparse:
    """Cells by rows, as a SciPy CSR array of zeros and ones."""

    matrix: Any

    def times(self, masses: Array) -> Array:
        return np.asarray(self.matrix.T @ masses)

    def totals(self, values: Array) -> Array:
        return np.asarray(self.matrix @ values)

    def curvature(self, weights: Array) -> "SparseGram":
        return SparseGram(self.matrix, weights)


@dataclass(frozen=True)
class SparseGram:
    """Never formed, since a few wide rows make it dense."""

    matrix: Any
    weights: Array
    damping: float = 0.0

    @cached_property
    def diagonal(self) -> Array:
        return np.asarray(self.matrix @ self.weights)

    def times(self, vector: Array) -> Array:
        product = self.matrix @ (self.weights * (self.matrix.T @ vector))
        return np.asarray(product + self.damping * self.diagonal * vector)

    def damped(self, share: float) -> "SparseGram":
        # Conjugate gradients wander off along dependent columns unless something holds them.
        return replace(self, damping=max(share, 1e-5))

    def solve(self, free: Array, target: Array) -> Array:
        part = replace(self, matrix=self.matrix[np.flatnonzero(free)])
        return conjugate_gradients(part.times, lambda residual: residual / part.diagonal, target)


def conjugate_gradients(
    times: Callable[[Array], Array], precondition: Callable[[Array], Array], target: Array, tolerance: float = 1e-12
) -> Array:
    """Until the squared residual falls to that share. Even when cut short, the result is a direction that gains."""
    solution, residual, heading = np.zeros(len(target)), target, precondition(target)
    size = first = float(residual @ heading)
    for _ in range(_MOST_CONJUGATE_STEPS):
        if size <= tolerance * first:
            break
        pushed = times(heading)
        length = size / float(heading @ pushed)
        solution, residual = solution + length * heading, residual - length * pushed
        eased = precondition(residual)
        previous, size = size, float(residual @ eased)
        heading = eased + size / previous * heading
    return solution

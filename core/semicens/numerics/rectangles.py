"""The chance that a normal vector lies in a rectangle, by the GHK recursion (Genz 1992) on fixed points.

Each coordinate in turn is drawn within its bounds, given those before it. One dimension is then exact, two are a
smooth integral for Gauss-Hermite quadrature, and more take Sobol points.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from semicens.frame import Array
from semicens.numerics.quadrature import LOG_ROOT_2PI, log_sum

FEWEST_SAMPLED = 3
"""The dimensions from which Sobol points are used."""
_HERMITE = {1: (12,), 2: (16, 6)}
"""Points on each axis. The last axis serves only the moments above the second."""


class Points(NamedTuple):
    """A rule on the unit cube."""

    shares: Array
    """Dimensions by rectangles by points."""
    log_weights: Array


def point_count(dimensions: int, fineness: int = 0) -> int:
    if dimensions in _HERMITE:
        return int(np.prod(_HERMITE[dimensions]))
    return int(2 ** (fineness + 7 + (dimensions > 3) + (dimensions > 7) + 2 * (dimensions > 30)))


def points(dimensions: int, count: int, fineness: int, stream: int) -> Points:
    """For so many rectangles. Each has its own fixed shift of the Sobol points, so that errors do not add up."""
    if dimensions in _HERMITE:
        return _hermite(dimensions)
    size = point_count(dimensions, fineness)
    shifts = np.random.default_rng([dimensions, size, stream]).integers(size, size=(dimensions, count, 1))
    return Points(_levels(size)[_sobol(dimensions, size)[:, None] ^ shifts], np.full(size, -np.log(size)))


def random_points(dimensions: int, count: int, rng: np.random.Generator) -> Points:
    """Random points, from which to choose a draw for each of so many rectangles."""
    size = 1 if dimensions == 1 else point_count(max(dimensions, FEWEST_SAMPLED))
    return Points(rng.random((dimensions, count, size)), np.zeros(size))


@cache
def _hermite(dimensions: int) -> Points:
    nodes, weights = zip(*map(special.roots_hermitenorm, _HERMITE[dimensions]), strict=True)
    shares = special.ndtr(np.reshape(np.meshgrid(*nodes), (dimensions, 1, -1)))
    products = np.prod(np.meshgrid(*weights), axis=0).ravel()
    return Points(shares, np.log(products / products.sum()))


@cache
def _sobol(dimensions: int, count: int) -> Array:
    """Each point's cell on each axis, of as many cells as there are points."""
    from scipy.stats import qmc

    return np.asarray(qmc.Sobol(dimensions, scramble=False).random(count).T * count, dtype=np.intp)


@cache
def _levels(count: int) -> Array:
    """One share for each cell, whose normal scores have the normal's first five moments.

    The cells' middles would have too short a tail, and a random point in the last cell can swamp a fourth moment.
    """
    from scipy.optimize import brentq

    middles = special.ndtri((np.arange(count) + 0.5) / count)

    def scores(stretch: float) -> Array:
        stretched = middles + stretch * middles**7
        return np.asarray(stretched / stretched.std())

    return np.asarray(special.ndtr(scores(brentq(lambda stretch: np.mean(scores(stretch) ** 4) - 3, 0.0, 0.1))))


class NormalRectangles:
    """P(lower < Lz < upper) for a stack of lower triangular L, with z standard normal; and z given that."""

    def __init__(self, roots: Array, lower: Array, upper: Array, rule: Points) -> None:
        count, dimensions = lower.shape
        self._roots, self._shares = roots, rule.shares
        self.z = np.zeros((count, dimensions, len(rule.log_weights)))
        """NormalRectangles by dimensions by points."""
        self._steps: list[tuple[Array, Array, Array]] = []
        logs = np.tile(rule.log_weights, (count, 1))
        for j, share in enumerate(rule.shares):
            mean, sd = (roots[:, j, None, :j] @ self.z[:, :j])[:, 0] if j else 0.0, roots[:, j, j, None]
            a, b = (lower[:, j, None] - mean) / sd, (upper[:, j, None] - mean) / sd
            log_below = special.log_ndtr(b)
            inside = 1.0 if np.isneginf(lower[:, j]).all() else -np.expm1(special.log_ndtr(a) - log_below)
            self.z[:, j] = special.ndtri_exp(log_below + np.log1p((share - 1) * inside))
            log_chance = log_below + np.log(inside)
            self._steps.append((a, b, log_chance))
            logs += log_chance
        self.logs = log_sum(logs)
        self.chances = np.exp(logs - self.logs[:, None])
        """Of each point, given the rectangle."""

    def moments(self) -> tuple[Array, Array]:
        """E z and E zz', from the derivatives of `logs` in the mean and in L, which a backward sweep gives.

        They are more precise than means over the points, and a gradient made from them is exactly that of `logs`.
        """
        roots, z = self._roots, self.z
        of_means, of_sds = np.zeros(z.shape), np.zeros(z.shape[:2])
        for j, (a, b, log_chance) in reversed(list(enumerate(self._steps))):
            of_z = (roots[:, None, j + 1 :, j] @ of_means[:, j + 1 :])[:, 0]
            for bound, sign, share in ((a, -1, 1 - self._shares[j]), (b, 1, self._shares[j])):
                if np.isfinite(bound).any():
                    half_square = bound * bound / 2
                    slope = sign * self.chances * np.exp(-half_square - LOG_ROOT_2PI - log_chance)
                    slope += of_z * share * np.exp(z[:, j] ** 2 / 2 - half_square)
                    slope /= roots[:, j, j, None]
                    of_means[:, j] -= slope
                    of_sds[:, j] -= (slope * np.where(np.isfinite(bound), bound, 0.0)).sum(axis=1)
        identity = np.eye(z.shape[1])
        of_roots = np.tril(of_means @ z.transpose(0, 2, 1), -1) + of_sds[:, :, None] * identity
        excess = np.tril(roots.transpose(0, 2, 1) @ of_roots)
        mean = np.einsum("bij,bi->bj", roots, of_means.sum(axis=2))
        return mean, identity + excess + np.tril(excess, -1).transpose(0, 2, 1)

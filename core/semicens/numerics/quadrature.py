"""Integrals of densities, in logs and for many rows at once."""

from collections.abc import Callable
from typing import Any, Protocol, Self

import numpy as np

from semicens.frame import Array

LOG_ROOT_2PI = 0.5 * float(np.log(2 * np.pi))

_CHUNK = 512
# A double-exponential rule on (0, ∞): one set of nodes serves integrands of any width.
_ABSCISSAE = np.arange(-3.5, 4.51, 1 / 20)
_NODES = np.exp(np.pi / 2 * np.sinh(_ABSCISSAE))
_LOG_WEIGHTS = np.log(_NODES * np.pi / 2 * np.cosh(_ABSCISSAE) / 20)


class Integrand(Protocol):
    values: tuple[Any, ...]

    def take(self, index: Array | slice | tuple[Any, ...]) -> Self: ...
    def log_density(self, z: Array) -> Array: ...
    def log_tail(self, z: Array, upper: bool) -> Array: ...


def log_sum(logs: Array) -> Array:
    """log Σ exp(logs), over the last axis. SciPy's `logsumexp` takes 2 to 10 times as long on quadrature's arrays."""
    peak = logs.max(axis=-1, keepdims=True)
    peak[~np.isfinite(peak)] = 0.0
    with np.errstate(divide="ignore"):
        return np.asarray(peak[..., 0] + np.log(np.exp(logs - peak).sum(axis=-1)))


def log_difference(larger: Array, smaller: Array) -> Array:
    """log(exp(larger) - exp(smaller))."""
    with np.errstate(divide="ignore", invalid="ignore"):
        result = larger + np.log(-np.expm1(np.minimum(smaller - larger, 0.0)))
    return np.where(larger == -np.inf, -np.inf, result)


def half_line(length: Array) -> tuple[Array, Array]:
    """Nodes and log weights, a row for each, of integrals from 0 to `length`, which may be negative or infinite."""
    with np.errstate(divide="ignore"):
        squeeze = 1 / (1 + _NODES / np.abs(length)[:, None])
        return np.sign(length)[:, None] * _NODES * squeeze, _LOG_WEIGHTS + 2 * np.log(squeeze)


def log_integral(law: Integrand, start: Array, end: Array, power: int = 0, rate: Array | None = None) -> Array:
    """log ∫ |z - start|^power exp(rate (z - start)) f(z) dz between `start` and `end`, which may be infinite."""
    result = np.full(len(start), -np.inf)
    wanted = np.flatnonzero(end != start)
    for first in range(0, len(wanted), _CHUNK):
        rows = wanted[first : first + _CHUNK]
        shift, log_weights = half_line(end[rows] - start[rows])
        with np.errstate(over="ignore"):
            terms = law.take((rows, None)).log_density(start[rows, None] + shift) + log_weights
        if power:
            terms += power * np.log(np.abs(shift))
        if rate is not None:
            terms += rate[rows, None] * shift
        result[rows] = log_sum(terms)
    return result


def gauss_rule(nodes: Array, weights: Array, log_density: Callable[[Array], Array], count: int) -> tuple[Array, Array]:
    """So many nodes and weights that do as these do for the density times any polynomial of degree under twice that.

    Arrays are nodes by rows. The method is Golub and Welsch's (1969), on Stieltjes's recurrence.
    """
    logs = log_density(nodes)
    peak = logs.max(axis=0)
    masses = weights * np.exp(logs - peak)
    total = masses.sum(axis=0)
    jacobi = np.zeros((len(total), count, count))
    with np.errstate(all="ignore"):
        earlier, latest, link = 0.0, np.sqrt(masses / total), 0.0
        for order in range(count):
            jacobi[:, order, order] = centre = np.sum(nodes * latest**2, axis=0)
            following = (nodes - centre) * latest - link * earlier
            link = np.linalg.norm(following, axis=0)
            jacobi[:, order + 1 : order + 2, order] = link[:, None]
            earlier, latest = latest, following / link
    # A row with no range has no rule, and keeps its weights of 0.
    points, vectors = np.linalg.eigh(np.nan_to_num(jacobi, posinf=0.0, neginf=0.0))
    shares = vectors[:, 0].T ** 2
    return points.T, np.where(total > 0, shares * total * np.exp(peak - log_density(points.T)), 0.0)

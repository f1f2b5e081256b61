"""Vectorised numerical methods for what a family has no closed form of."""

from collections.abc import Callable
from typing import Any, Protocol, Self

import numpy as np

from semicens.frame import Array

LOG_ROOT_2PI = 0.5 * float(np.log(2 * np.pi))

_STEP = 1e-3
_CHUNK = 512
# A double-exponential rule on (0, ∞): one set of nodes serves integrands of any width.
_ABSCISSAE = np.arange(-3.5, 4.51, 1 / 20)
_NODES = np.exp(np.pi / 2 * np.sinh(_ABSCISSAE))
_LOG_WEIGHTS = np.log(_NODES * np.pi / 2 * np.cosh(_ABSCISSAE) / 20)


class Law(Protocol):
    values: tuple[Any, ...]

    def take(self, index: Array | slice | tuple[Any, ...]) -> Self: ...
    def log_density(self, z: Array) -> Array: ...
    def log_tail(self, z: Array, upper: bool) -> Array: ...


def log_difference(larger: Array, smaller: Array) -> Array:
    """log(exp(larger) - exp(smaller))."""
    with np.errstate(divide="ignore", invalid="ignore"):
        result = larger + np.log(-np.expm1(np.minimum(smaller - larger, 0.0)))
    return np.where(larger == -np.inf, -np.inf, result)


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


def half_line(length: Array) -> tuple[Array, Array]:
    """Nodes and log weights, a row for each, of integrals from 0 to `length`, which may be negative or infinite."""
    with np.errstate(divide="ignore"):
        squeeze = 1 / (1 + _NODES / np.abs(length)[:, None])
        return np.sign(length)[:, None] * _NODES * squeeze, _LOG_WEIGHTS + 2 * np.log(squeeze)


def log_integral(law: Law, start: Array, end: Array, power: int = 0, rate: Array | None = None) -> Array:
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
        peak = terms.max(axis=1)
        result[rows] = peak + np.log(np.exp(terms - peak[:, None]).sum(axis=1))
    return result


def invert_cdf(law: Law, share: Array) -> Array:
    """Quantiles, by Newton's method on the nearer log tail in asinh(z), kept within a shrinking bracket."""
    share = np.broadcast_arrays(np.atleast_1d(share), *law.values)[0]
    result = np.where(share <= 0, -np.inf, np.where(share >= 1, np.inf, np.nan))
    for upper, chosen in ((False, (share > 0) & (share <= 0.5)), (True, (share > 0.5) & (share < 1))):
        rows = np.flatnonzero(chosen)
        target, sign = (np.log1p(-share[rows]), -1) if upper else (np.log(share[rows]), 1)
        at, low, high = np.zeros(len(rows)), np.full(len(rows), -300.0), np.full(len(rows), 300.0)
        for _ in range(200):
            if not rows.size:
                break
            part, z = law.take(rows), np.sinh(at)
            with np.errstate(all="ignore"):
                tail = part.log_tail(z, upper)
                excess = sign * (tail - target)
                step = np.clip(excess / np.exp(part.log_density(z) - tail) / np.cosh(at), -3, 3)
            low, high = np.where(excess < 0, at, low), np.where(excess < 0, high, at)
            moved = np.where((at - step >= low) & (at - step <= high), at - step, (low + high) / 2)
            result[rows] = np.sinh(moved)
            going = np.abs(moved - at) > 1e-11
            rows, target, at, low, high = (array[going] for array in (rows, target, moved, low, high))
    return result

"""Azzalini's skew-normal family: f(z) = 2 φ(z) Φ(shape × z)."""

from functools import cache

import numpy as np
from scipy import special

from semicens.families.base import Density, Family, Parameter, Sensitivity
from semicens.families.normal import Normal
from semicens.frame import Array
from semicens.numerics.design import Value
from semicens.numerics.quadrature import LOG_ROOT_2PI


@cache
def _laguerre() -> tuple[Array, Array]:
    return np.polynomial.laguerre.laggauss(32)


def _log_short_tail(z: Array, shape: Array) -> Array:
    """log F(z) where shape × z ≪ 0 < shape, and Φ(z) - 2T(z, shape) cancels.

    F is ∫ exp(-z²(1 + t²)/2) / (π(1 + t²)) dt from `shape` on, which is a Laguerre integral in z²(t² - shape²)/2.
    """
    nodes, weights = _laguerre()
    square = shape[:, None] ** 2 + 2 * nodes / z[:, None] ** 2
    integral = (1 / ((1 + square) * np.sqrt(square))) @ weights
    return np.asarray(np.log(integral / (np.pi * z * z)) - z * z * (1 + shape**2) / 2)


def _log_cdf(z: Array, shape: Value) -> Array:
    z, shape = np.broadcast_arrays(z, shape)
    result, size = np.empty(z.shape), np.abs(shape)
    short = size * z < -3
    result[short] = _log_short_tail(z[short], size[short])
    # Φ and Owen's T underflow 38 σ out.
    far = ~short & (z < -30)
    result[far] = _log_far_tail(z[far], size[far])
    rest = ~short & ~far
    result[rest] = np.log(special.ndtr(z[rest]) - 2 * special.owens_t(z[rest], size[rest]))
    # F(z; shape) + F(z; -shape) = 2Φ(z), and the long side is the larger.
    long = shape < 0
    normal = special.log_ndtr(z[long])
    result[long] = normal + np.log(2 - np.exp(result[long] - normal))
    return result


def _log_far_tail(z: Array, shape: Array) -> Array:
    """log F(z) for z ≪ 0 and a shape near 0, by the Laguerre rule on the density itself."""
    nodes, weights = _laguerre()
    step = nodes / -z[:, None]
    factor = np.exp(-(step**2) / 2) * special.ndtr(shape[:, None] * (z[:, None] - step))
    return np.asarray(np.log(2 * (factor @ weights) / -z) - z * z / 2 - LOG_ROOT_2PI)


class SkewNormal(Family):
    name = "skew-normal"
    parameters = (Parameter("shape", "identity", (-100.0, 100.0), modelled=True, singular=True),)
    # The information is singular at 0.
    starts = ((2.0,), (-2.0,))
    normal_limit = (0.0,)
    when_normal = "The errors are no more skewed than normal"

    def log_density(self, z: Array) -> Array:
        return np.asarray(np.log(2) - LOG_ROOT_2PI - z * z / 2 + special.log_ndtr(self.values[0] * z))

    def _skewing(self, z: Array) -> Density:
        """log Φ at shape × z, and its first two derivatives."""
        at = self.values[0] * z
        return Normal().tail(at, False, Normal().log_density(at), -at)

    def density(self, z: Array) -> Density:
        (log, first, second), shape = self._skewing(z), self.values[0]
        return Density(np.log(2) - LOG_ROOT_2PI - z * z / 2 + log, shape * first - z, shape**2 * second - 1)

    def log_cdf(self, z: Array) -> Array:
        return _log_cdf(z, self.values[0])

    def log_survival(self, z: Array) -> Array:
        return _log_cdf(-z, -self.values[0])

    def density_sensitivity(self, z: Array, at: Density) -> Sensitivity:
        _, first, second = self._skewing(z)
        return Sensitivity([z * first], {(0, 0): z * z * second}, [first + self.values[0] * z * second])

    def tail_sensitivity(self, z: Array, log_tail: Array, upper: bool) -> Sensitivity:
        shape = self.values[0]
        first = (1 if upper else -1) * np.exp(-z * z * (1 + shape**2) / 2 - log_tail) / (np.pi * (1 + shape**2))
        return Sensitivity([first], {(0, 0): -first * (shape * (z * z + 2 / (1 + shape**2)) + first)})

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        shape = self.values[0]
        return np.asarray((shape * np.abs(rng.standard_normal(size)) + rng.standard_normal(size)) / np.hypot(1, shape))

    def moments(self) -> tuple[Value, Value, Value]:
        mean = np.sqrt(2 / np.pi) * self.values[0] / np.hypot(1, self.values[0])
        return mean, 1 - mean**2, (4 - np.pi) / 2 * mean**3 / (1 - mean**2) ** 1.5

    def interval_mean(self, a: Array, b: Array) -> Array:
        """By parts, ∫ z f(z) dz is f(a) - f(b) plus the mean times a normal probability."""
        a, b, shape = np.broadcast_arrays(a, b, self.values[0])
        log_chance, stretch = self.log_probability(a, b), np.hypot(1, shape)
        parts = [self.moments()[0] * np.exp(Normal().log_probability(stretch * a, stretch * b) - log_chance)]
        for sign, end in ((1, a), (-1, b)):
            finite = np.isfinite(end)
            parts.append(
                sign * np.exp(np.where(finite, self.log_density(np.where(finite, end, 0.0)), -np.inf) - log_chance)
            )
        mean = np.asarray(sum(parts))
        # The parts cancel in a narrow interval, and lose digits far out in a tail.
        hard = np.flatnonzero(~(sum(map(np.abs, parts)) < 100) | (log_chance < -200))
        mean[hard] = Family.interval_mean(self.take(hard), a[hard], b[hard])
        return mean

    def log_mgf(self, rate: Value) -> Value:
        return np.log(2) + rate**2 / 2 + special.log_ndtr(rate * self.values[0] / np.hypot(1, self.values[0]))

"""The generalised gamma family in Prentice's (1974) form, and the gamma family within it.

The error is w = log(G/k)/Q, where G is a gamma variate of shape k = 1/Q². Q = 1 gives Weibull's law, Q = σ the gamma
law, and the limit at Q = 0 the lognormal. Every formula here is written so that it passes smoothly through that limit.
"""

from collections.abc import Sequence
from functools import cache
from typing import ClassVar, Self

import numpy as np
from scipy import special

from semicens.families.base import Density, Family, Parameter
from semicens.frame import Array
from semicens.numerics.design import Value
from semicens.numerics.quadrature import LOG_ROOT_2PI
from semicens.numerics.series import exp_remainder, stirling_error

_NEARLY_NORMAL = 0.02
"""Below this |Q| the incomplete gamma function loses digits, and two terms of an expansion are right to 1e-11."""
_FAR = 50.0
"""Where the log density is this far below its peak, a tail is integrated directly, since it would soon underflow."""


@cache
def _laguerre() -> tuple[Array, Array]:
    return np.polynomial.laguerre.laggauss(16)


def _fall(w: Array, q: Value) -> Array:
    """How far the log density lies below its peak at 0."""
    return np.asarray(w * w * exp_remainder(q * w, 2))


def _log_peak(q: Value) -> Value:
    return -LOG_ROOT_2PI - stirling_error(np.square(q))


def _log_far_tail(w: Array, q: Array) -> Array:
    """Outwards from w, by the Laguerre rule. The density there is nearly an exponential with its slope at w."""
    nodes, weights = _laguerre()
    slope = w * special.exprel(q * w)
    steps = nodes / slope[:, None]
    beyond_exponential = np.exp(q * w)[:, None] * _fall(steps, q[:, None])
    return np.asarray(_log_peak(q) - _fall(w, q) + np.log(np.exp(-beyond_exponential) @ weights / np.abs(slope)))


def _nearly_normal_survival(w: Array, q: Array) -> Array:
    """Temme's (1979) uniform expansion, with its two coefficients as series in η."""
    root = np.copysign(np.sqrt(2 * _fall(w, q)), w)
    eta, polynomial = q * root, np.polynomial.polynomial.polyval
    first = polynomial(eta, [-1 / 3, 1 / 12, -2 / 135, 1 / 864, 1 / 2835, -139 / 777600, 1 / 25515])
    second = polynomial(eta, [-1 / 540, -1 / 288, 1 / 378, -77 / 77760, 1 / 4860])
    return np.asarray(special.ndtr(-root) + np.exp(-root * root / 2 - LOG_ROOT_2PI) * q * (first + q * q * second))


def _log_gamma_tail(w: Array, q: Array, upper: bool) -> Array:
    """A tail of G itself."""
    k = 1 / (q * q)
    log_g = np.log(k) + q * w
    with np.errstate(divide="ignore"):
        tail = np.log((special.gammaincc if upper else special.gammainc)(k, np.exp(log_g)))
    # With a small k, G underflows while much of its law still lies below. That part is then a power of G.
    tiny = np.flatnonzero(log_g < -40)
    below = k[tiny] * log_g[tiny] - special.gammaln(k[tiny] + 1)
    tail[tiny] = np.log(-np.expm1(below)) if upper else below
    return np.asarray(tail)


def _log_survival(w: Array, q: Value) -> Array:
    w, q = np.broadcast_arrays(w, q)
    found, fall = np.full(w.shape, np.nan), _fall(w, q)
    far = fall > _FAR
    if far.any():
        with np.errstate(all="ignore"):
            outer = np.where(np.isfinite(fall[far]), _log_far_tail(w[far], q[far]), -np.inf)
        found[far] = np.where(w[far] > 0, outer, -np.exp(outer))
    small = ~far & (np.abs(q) < _NEARLY_NORMAL)
    if small.any():
        found[small] = np.log(_nearly_normal_survival(w[small], q[small]))
    for upper, sign in ((True, q > 0), (False, q < 0)):
        if (rows := sign & ~far & ~small).any():
            found[rows] = _log_gamma_tail(w[rows], q[rows], upper)
    return found


class GeneralisedGamma(Family):
    """The log of a generalised gamma variate, standardised. Its `shape` is Q."""

    name = "generalised-gamma"
    parameters: ClassVar[tuple[Parameter, ...]] = (Parameter("shape", "identity", (-10.0, 10.0), modelled=True),)
    starts: ClassVar[tuple[tuple[float, ...], ...]] = ((0.5,),)
    concave = True
    of_logs = True

    def log_density(self, z: Array) -> Array:
        return np.asarray(_log_peak(self.values[0]) - _fall(z, self.values[0]))

    def density(self, z: Array) -> Density:
        exponent = self.values[0] * z
        return Density(self.log_density(z), -z * special.exprel(exponent), -np.exp(exponent))

    def log_cdf(self, z: Array) -> Array:
        return _log_survival(-z, -self.values[0])

    def log_survival(self, z: Array) -> Array:
        return _log_survival(z, self.values[0])

    def _shifted(self, shifts: Array) -> Self:
        return type(self)(self.values[0] + shifts[0])

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        # Nearer to 0 than this, no sample could tell Q from 0.
        q = np.where(np.abs(self.values[0]) < 1e-7, 1e-7, self.values[0])
        k = 1 / (q * q)
        # G is a gamma variate of shape k + 1 times U^(1/k), whose log does not underflow when k is small.
        return np.asarray((np.log(rng.gamma(k + 1, size=size) / k) - rng.standard_exponential(size) / k) / q)

    def moments(self) -> tuple[Value, Value, Value]:
        q = self.values[0]
        small = np.abs(q) < _NEARLY_NORMAL
        wide = np.where(small, 1.0, q)
        k = 1 / (wide * wide)
        mean = np.where(small, -q / 2 - q**3 / 12, (special.digamma(k) - np.log(k)) / wide)
        variance = np.where(small, 1 + q**2 / 2 + q**4 / 6, k * special.zeta(2, k))
        third = np.where(small, -q - q**3 - q**5 / 2, -2 * special.zeta(3, k) / wide**3)
        return mean[()], variance[()], (third / variance**1.5)[()]

    def right_rate(self) -> float:
        least = float(np.min(self.values[0], initial=0.0))
        return -1 / least if least < 0 else np.inf

    def log_mgf(self, rate: Value) -> Value:
        """log Γ(k + rate/Q) - log Γ(k) - (rate/Q) log k, by way of Stirling's formula."""
        q, rate = self.values[0], np.atleast_1d(rate)
        growth = np.where(rate * q > -1, 1 + rate * q, np.nan)
        log = np.log(growth)
        leading = growth * (rate / special.exprel(log)) ** 2 * exp_remainder(-log, 2)
        return leading - log / 2 + stirling_error(q * q / growth) - stirling_error(np.square(q))

    def log_interval_mgf(self, rate: Array, a: Array, b: Array) -> Array:
        """Weighted by exp(rate × w), G is again a gamma variate."""
        q = self.values[0]
        if not np.all(rate * q > -1):
            return self._beyond_the_mgf(rate, a, b)
        stretch, shift = np.sqrt(1 + rate * q), rate / special.exprel(np.log1p(rate * q))
        weighted = GeneralisedGamma(q / stretch).log_probability(stretch * (a - shift), stretch * (b - shift))
        return np.asarray(self.log_mgf(rate) + weighted - self.log_probability(a, b))

    def _beyond_the_mgf(self, rate: Array, a: Array, b: Array) -> Array:
        """Where some rows have no mean, those with an upper bound still have one within it."""
        finite, found = rate * self.values[0] > -1, np.full(len(a), np.nan)
        rows = np.flatnonzero(finite)
        found[rows] = self.take(rows).log_interval_mgf(rate[rows], a[rows], b[rows])
        rows = np.flatnonzero(~finite & np.isfinite(b))
        found[rows] = Family.log_interval_mgf(self.take(rows), rate[rows], a[rows], b[rows])
        return found


class Gamma(GeneralisedGamma):
    """The log of a gamma variate whose mean is exp(location), and whose coefficient of variation is σ = Q."""

    name = "gamma"
    parameters = ()
    starts = ((),)
    # Each density is log-concave, but it changes with σ.
    concave = False
    shape_is_scale = True

    def __init__(self, variation: Value = 1.0) -> None:
        super().__init__(variation)

    @classmethod
    def at_scale(cls, scale: Value, values: Sequence[Value]) -> Self:
        return cls(scale)

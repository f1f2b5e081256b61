"""The minimum extreme-value family: with a log transform, Weibull regression."""

import numpy as np
from scipy import special

from semicens.families.base import Density, Family
from semicens.families.gamma import GeneralisedGamma
from semicens.frame import Array
from semicens.numerics.design import Value


class Gumbel(Family):
    name = "gumbel"
    concave = True

    def density(self, z: Array) -> Density:
        growth = np.exp(z)
        return Density(z - growth, 1 - growth, -growth)

    def log_cdf(self, z: Array) -> Array:
        growth = np.exp(np.clip(z, -40, 40))
        # Below -40 the cdf is exp(z) to double precision.
        return np.where(z < -40, z, np.log(-np.expm1(-growth)))

    def log_survival(self, z: Array) -> Array:
        return np.asarray(-np.exp(z))

    def hazard(self, z: Array, log_density: Array, log_tail: Array, upper: bool) -> Array:
        return -log_tail if upper else super().hazard(z, log_density, log_tail, upper)

    def quantile(self, share: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(-np.log1p(-share)))

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        return -rng.gumbel(size=size)

    def moments(self) -> tuple[Value, Value, Value]:
        return -np.euler_gamma, np.pi**2 / 6, -12 * np.sqrt(6) * special.zeta(3) / np.pi**3

    def log_mgf(self, rate: Value) -> Value:
        return special.gammaln(1 + rate)

    def log_interval_mgf(self, rate: Array, a: Array, b: Array) -> Array:
        """It is the generalised gamma family with a shape of 1."""
        return GeneralisedGamma(1.0).log_interval_mgf(rate, a, b)

"""The normal family."""

import numpy as np
from scipy import special

from semicens.families.base import Density, Family, ScaleMixture
from semicens.frame import Array
from semicens.numerics.design import Value
from semicens.numerics.quadrature import LOG_ROOT_2PI

_FAR = -30.0


class Normal(ScaleMixture):
    name = "normal"
    concave = True

    def log_density(self, z: Array) -> Array:
        return -0.5 * z * z - LOG_ROOT_2PI

    def density(self, z: Array) -> Density:
        return Density(self.log_density(z), -z, -1.0)

    def log_cdf(self, z: Array) -> Array:
        return np.asarray(special.log_ndtr(z))

    def tail(self, z: Array, upper: bool, log_density: Array, slope: Array) -> Density:
        # A likelihood needs no relative precision in a log near 0, and that is half of `log_ndtr`'s time.
        inward = slope if upper else z
        any_far = (far := inward < _FAR).any()
        chance = special.ndtr(np.maximum(inward, _FAR) if any_far else inward)
        log, hazard = np.log(chance), np.exp(log_density) / chance
        excess = hazard + inward
        if any_far:
            # Laplace's continued fraction gives the hazard's excess over |z| without cancelling.
            size = -inward[far]
            rest = np.zeros_like(size)
            for depth in range(8, 0, -1):
                rest = depth / (size + rest)
            log[far], hazard[far], excess[far] = special.log_ndtr(-size), size + rest, rest
        fall = -hazard
        return Density(log, fall if upper else hazard, fall * excess)

    def quantile(self, share: Array) -> Array:
        return np.asarray(special.ndtri(share))

    def draw_mixing(self, rng: np.random.Generator, size: int) -> Value:
        return 1.0

    def mixing_weight(self, z: Array) -> Array:
        return np.ones_like(z)

    def size_biased(self) -> tuple[float, Family, float]:
        return 1.0, self, 1.0

    def log_upper_mean(self, z: Array) -> Array:
        return self.log_density(z)

    def variance(self) -> float:
        return 1.0

    def log_interval_mgf(self, rate: Array, a: Array, b: Array) -> Array:
        return np.asarray(rate**2 / 2 + self.log_probability(a - rate, b - rate) - self.log_probability(a, b))

    def log_mgf(self, rate: Value) -> Value:
        return np.atleast_1d(rate) ** 2 / 2

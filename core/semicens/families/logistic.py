"""The logistic family."""

import numpy as np
from scipy import special

from semicens.families.base import Density, Family
from semicens.frame import Array
from semicens.numerics.design import Value


class Logistic(Family):
    name = "logistic"
    concave = True

    def log_density(self, z: Array) -> Array:
        return np.asarray(-np.abs(z) - 2 * np.log1p(np.exp(-np.abs(z))))

    def density(self, z: Array) -> Density:
        log = self.log_density(z)
        return Density(log, -np.tanh(z / 2), -2 * np.exp(log))

    def log_cdf(self, z: Array) -> Array:
        return np.asarray(special.log_expit(z))

    def log_survival(self, z: Array) -> Array:
        return self.log_cdf(-z)

    def quantile(self, share: Array) -> Array:
        return np.asarray(special.logit(share))

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        return rng.logistic(size=size)

    def moments(self) -> tuple[Value, Value, Value]:
        return 0.0, np.pi**2 / 3, 0.0

    def right_rate(self) -> float:
        return 1.0

    def log_mgf(self, rate: Value) -> Value:
        return np.where(rate < 1, special.gammaln(1 + rate) + special.gammaln(1 - rate), np.nan)

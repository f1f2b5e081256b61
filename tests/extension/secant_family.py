"""A family from outside the package: the hyperbolic secant, f(z) = 1 / (π cosh z)."""

import numpy as np

from semicens.families import FAMILIES
from semicens.families.base import Density, Family


class Secant(Family):
    name = "secant"

    def density(self, z):
        return Density(np.log(2 / np.pi) - np.logaddexp(z, -z), -np.tanh(z), np.tanh(z) ** 2 - 1)

    def log_cdf(self, z):
        return np.log(2 / np.pi * np.arctan(np.exp(np.clip(z, -40, 40)))) + np.minimum(z + 40, 0)

    def log_survival(self, z):
        return self.log_cdf(-z)

    def draw(self, rng, size):
        return np.log(np.tan(np.pi / 2 * rng.random(size)))

    def moments(self):
        return 0.0, np.pi**2 / 4, 0.0

    def right_rate(self):
        return 1.0


FAMILIES[Secant.name] = Secant

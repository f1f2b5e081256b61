"""The slash family: U is beta(df, 1)."""

import numpy as np
from scipy import special

from semicens.families.base import Density, Family, Parameter, ScaleMixture
from semicens.frame import Array
from semicens.numerics.design import Value
from semicens.numerics.quadrature import LOG_ROOT_2PI


def _log_moment(a: float, x: Array) -> Array:
    """log ∫ u^(a-1) exp(-ux) du over (0, 1)."""
    result, near = np.empty_like(x), x < a
    inner, outer = x[near], x[~near]
    # Kummer's series. Its terms fall at least as fast as the largest x's do, so that one sets their number.
    largest, term, count = inner.max(initial=0.0), 1.0, 0
    while term > 1e-17:
        count += 1
        term *= largest / (a + count)
    series = np.ones_like(inner)
    for index in range(count, 0, -1):
        series *= inner
        series /= a + index
        series += 1
    result[near] = np.log(series / a) - inner
    result[~near] = special.gammaln(a) + np.log(special.gammainc(a, outer)) - a * np.log(outer)
    return result


class Slash(ScaleMixture):
    name = "slash"
    parameters = (Parameter("df", "log", (0.3, 1000.0)),)
    starts = ((2.0,),)
    normal_limit = (1000.0,)

    @property
    def df(self) -> float:
        return float(self.values[0])

    def log_density(self, z: Array) -> Array:
        return np.asarray(np.log(self.df) - LOG_ROOT_2PI + _log_moment(self.df + 0.5, z * z / 2))

    def _posterior(self, z: Array) -> tuple[Array, Array, Array]:
        """log f(z), E(U | z) and E(U² | z). Integration by parts steps the moments down, which is stable."""
        a, x = self.df + 0.5, z * z / 2
        top = _log_moment(a + 2, x)
        edge = np.exp(-x - top)
        middle = (x + edge) / (a + 1)
        bottom = (x * middle + edge) / a
        return np.log(self.df * bottom) - LOG_ROOT_2PI + top, middle / bottom, 1 / bottom

    def density(self, z: Array) -> Density:
        log, weight, square = self._posterior(z)
        return Density(log, -weight * z, z * z * (square - weight**2) - weight)

    def log_cdf(self, z: Array) -> Array:
        # F(z) = Φ(z) - z f(z) / (2 df), whose two parts are both positive in the lower tail.
        size = np.abs(z)
        with np.errstate(divide="ignore"):
            tail = np.logaddexp(special.log_ndtr(-size), np.log(size / (2 * self.df)) + self.log_density(z))
        return np.asarray(np.where(z < 0, tail, np.log1p(-np.exp(tail))))

    def draw_mixing(self, rng: np.random.Generator, size: int) -> Value:
        return (1 - rng.random(size)) ** (1 / self.df)

    def mixing_weight(self, z: Array) -> Array:
        return self._posterior(z)[1]

    def size_biased(self) -> tuple[float, Family, float]:
        return self.df / (self.df + 1), Slash(self.df + 1), 1.0

    def log_upper_mean(self, z: Array) -> Array:
        return np.asarray(np.log(self.df) - LOG_ROOT_2PI + _log_moment(self.df - 0.5, z * z / 2))

    def variance(self) -> float:
        return self.df / (self.df - 1)

    def tail_index(self) -> float:
        return 2 * self.df

    def right_rate(self) -> float:
        return 0.0

"""Student's t family: U is gamma with shape and rate df/2."""

from functools import lru_cache

import numpy as np
from scipy import special

from semicens.families.base import Density, Family, Parameter, ScaleMixture, Sensitivity
from semicens.frame import Array
from semicens.numerics.design import Value
from semicens.numerics.tabulated import Tabulated

_MANY = 1500
"""Points. A table costs about so many direct values, and is then ten times as fast."""


@lru_cache(16)
def _table(df: float) -> Tabulated:
    return Tabulated.of(Student(df)._direct_log_cdf)


@lru_cache(16)
def _log_height(df: float) -> float:
    return float(np.log(special.poch(df / 2, 0.5)) - 0.5 * np.log(df * np.pi))


class Student(ScaleMixture):
    name = "t"
    parameters = (Parameter("df", "log", (0.3, 1000.0)),)
    starts = ((6.0,),)
    normal_limit = (1000.0,)

    @property
    def df(self) -> float:
        return float(self.values[0])

    def log_density(self, z: Array) -> Array:
        df = self.df
        return np.asarray(_log_height(df) - (df + 1) / 2 * np.log1p(z * z / df))

    def density(self, z: Array) -> Density:
        weight = self.mixing_weight(z)
        slope = -weight * z
        return Density(self.log_density(z), slope, 2 / (self.df + 1) * slope * slope - weight)

    def log_cdf(self, z: Array) -> Array:
        return _table(self.df)(z) if z.size >= _MANY and self.df >= 1 else self._direct_log_cdf(z)

    def _direct_log_cdf(self, z: Array) -> Array:
        df, tail = self.df, special.stdtr(self.df, z)
        if not (far := tail < 1e-290).any():
            return np.asarray(np.log(tail))
        result = np.log(np.where(far, 1.0, tail))
        # The incomplete beta function's series, whose leading factor is taken in logs.
        series = special.hyp2f1((df + 1) / 2, 1, df / 2 + 1, df / (df + z[far] ** 2))
        result[far] = self.log_density(z[far]) + np.log(-z[far] / df * series)
        return np.asarray(result)

    def density_sensitivity(self, z: Array, at: Density) -> Sensitivity:
        df, square = self.df, z * z
        share, halves = square / (df + square), np.array([df + 1, df]) / 2
        digamma, trigamma = -np.diff(special.digamma(halves))[0], -np.diff(special.zeta(2, halves))[0]
        first = (df * digamma - 1 - df * np.log1p(square / df) + (df + 1) * share) / 2
        second = first + df * df * trigamma / 4 + (1 + share * ((df + 1) * share - 2)) / 2
        return Sensitivity([first], {(0, 0): second}, [df * z * (1 - square) / (df + square) ** 2])

    def quantile(self, share: Array) -> Array:
        return np.where(share <= 0, -np.inf, special.stdtrit(self.df, share))

    def draw_mixing(self, rng: np.random.Generator, size: int) -> Value:
        return rng.gamma(self.df / 2, 2 / self.df, size)

    def mixing_weight(self, z: Array) -> Array:
        return np.asarray((self.df + 1) / (self.df + z * z))

    def size_biased(self) -> tuple[float, Family, float]:
        return 1.0, Student(self.df + 2), float(np.sqrt(1 + 2 / self.df))

    def log_upper_mean(self, z: Array) -> Array:
        return np.asarray(self.log_density(z) + np.log((self.df + z * z) / (self.df - 1)))

    def variance(self) -> float:
        return self.df / (self.df - 2)

    def tail_index(self) -> float:
        return self.df

    def right_rate(self) -> float:
        return 0.0

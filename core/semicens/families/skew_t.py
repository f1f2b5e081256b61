"""Azzalini and Capitanio's (2003) skew-t family: a skew-normal error over √U, with U as in Student's t.

For z ≤ 0, F(z) = ∫ (1 + z²(1 + t²)/df)^(-df/2) / (π(1 + t²)) dt from `shape` on. That is the skew-normal's tail
averaged over U, and it needs no special function.
"""

from functools import cache, lru_cache

import numpy as np
from scipy import special

from semicens.families.base import Density, Family, Parameter, Sensitivity
from semicens.families.student import Student
from semicens.frame import Array
from semicens.numerics.design import Value
from semicens.numerics.differences import central_differences
from semicens.numerics.tabulated import Tabulated

_STEEP = 3.0
"""Once the integrand's log has fallen by this much at t = shape, the rest is too small to find by subtraction."""
_MANY = 2000
"""Points. A table costs about so many direct values."""


@cache
def _rules() -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    nodes, weights = np.polynomial.legendre.leggauss(32)
    return ((nodes + 1) / 2, weights / 2), np.polynomial.laguerre.laggauss(24)


def _up_to_shape(ratio: Array, df: float, shape: Array) -> Array:
    """The integral from 0 to `shape`, over its value at 0; by Legendre's rule in asinh t."""
    nodes, weights = _rules()[0]
    end = np.arcsinh(shape)
    square = np.sinh(end[:, None] * nodes) ** 2
    return np.asarray(end * ((np.exp(-df / 2 * np.log1p(ratio[:, None] * square)) / np.sqrt(1 + square)) @ weights))


def _log_from_shape(ratio: Array, df: float, shape: Array) -> Array:
    """The log of the integral from `shape` on, over its value at 0; by Laguerre's rule in the log of the power."""
    nodes, weights = _rules()[1]
    growth, reach = np.exp(2 * nodes / (df + 1)), 1 / ratio + shape**2
    square = shape[:, None] ** 2 + reach[:, None] * np.expm1(2 * nodes / (df + 1))
    integral = (1 / ((1 + square) * np.sqrt(square))) @ (weights * growth**1.5)
    return np.asarray(np.log(integral * reach / (df + 1)) - df / 2 * np.log1p(ratio * shape**2))


def _log_left_tail(z: Array, df: float, shape: Array) -> Array:
    """log F(z) for z ≤ 0. At a shape of 0 it is Student's."""
    student, size, ratio = Student(df).log_cdf(z), np.abs(shape), z * z / (df + z * z)
    log_unit = -df / 2 * np.log1p(z * z / df) - np.log(np.pi) - student
    steep = df / 2 * np.log1p(ratio * size**2) > _STEEP
    # The short tail over Student's. The long one is 2 less that.
    short = np.empty(len(z))
    short[steep] = log_unit[steep] + _log_from_shape(ratio[steep], df, size[steep])
    short[~steep] = np.log1p(-np.exp(log_unit[~steep]) * _up_to_shape(ratio[~steep], df, size[~steep]))
    return np.asarray(student + np.where(shape < 0, np.log(2 - np.exp(short)), short))


@lru_cache(16)
def _table(df: float, shape: float) -> Tabulated:
    """The logit of F, in the asinh of z√(1 + shape²). That puts its singular points about 1 from the real line."""

    def logit(x: Array) -> Array:
        side = np.where(x > 0, -1.0, 1.0)
        tail = _log_left_tail(-np.abs(np.sinh(x)).ravel() / np.hypot(1, shape), df, side.ravel() * shape)
        return np.asarray(side * (tail - np.log1p(-np.exp(tail))).reshape(x.shape))

    return Tabulated.of(logit)


class SkewT(Family):
    name = "skew-t"
    parameters = (
        Parameter("df", "log", (0.3, 1000.0)),
        Parameter("shape", "identity", (-100.0, 100.0), modelled=True, singular=True),
    )
    starts = ((6.0, 2.0), (6.0, -2.0))

    @property
    def df(self) -> float:
        return float(self.values[0])

    def _slant(self, z: Array) -> Array:
        """f(z) = 2 t(z; df) T(shape × this; df + 1)."""
        return np.asarray(z * np.sqrt((self.df + 1) / (self.df + z * z)))

    def log_density(self, z: Array) -> Array:
        skewing = Student(self.df + 1).log_cdf(self.values[1] * self._slant(z))
        return np.asarray(np.log(2) + Student(self.df).log_density(z) + skewing)

    def _with_shape_derivatives(self, z: Array) -> Array:
        """Rows: log f, its slope in z, its slope in the shape; then its second derivatives: zz, z-shape, shape."""
        df, shape, slant = self.df, self.values[1], self._slant(z)
        plain, inner = Student(df).density(z), Student(df + 1).density(shape * slant)
        skewing = Student(df + 1).log_cdf(shape * slant)
        first = np.exp(inner.log - skewing)
        second = first * (inner.slope - first)
        rise = df * np.sqrt(df + 1) / (df + z * z) ** 1.5
        return np.array(
            [
                np.log(2) + plain.log + skewing,
                plain.slope + first * shape * rise,
                first * slant,
                plain.curvature + shape * rise * (second * shape * rise - 3 * first * z / (df + z * z)),
                rise * (first + second * shape * slant),
                second * slant**2,
            ]
        )

    def density(self, z: Array) -> Density:
        log, slope, _, curvature, _, _ = self._with_shape_derivatives(z)
        return Density(log, slope, curvature)

    def density_sensitivity(self, z: Array, at: Density) -> Sensitivity:
        middle = self._with_shape_derivatives(z)
        (by_df,), twice = central_differences(lambda by: self._in_df(by)._with_shape_derivatives(z), middle, 1)
        second = {(0, 0): twice[0, 0][0], (0, 1): by_df[2], (1, 1): middle[5]}
        return Sensitivity([by_df[0], middle[2]], second, [by_df[1], middle[4]])

    def _in_df(self, shift: Array) -> "SkewT":
        return SkewT(self.df * np.exp(shift[0]), self.values[1])

    def log_cdf(self, z: Array) -> Array:
        if z.size >= _MANY and not np.ndim(shape := self.values[1]) and self.df >= 1:
            return np.asarray(special.log_expit(_table(self.df, float(shape))(np.arcsinh(z * np.hypot(1, shape)))))
        z, shape = np.broadcast_arrays(z, self.values[1])
        right = z > 0
        tail = _log_left_tail(-np.abs(z).ravel(), self.df, np.where(right, -shape, shape).ravel()).reshape(z.shape)
        return np.where(right, np.log1p(-np.exp(tail)), tail)

    def log_survival(self, z: Array) -> Array:
        return SkewT(self.df, -self.values[1]).log_cdf(-z)

    def tail_sensitivity(self, z: Array, log_tail: Array, upper: bool) -> Sensitivity:
        (by_df,), twice = central_differences(lambda by: self._in_df(by).log_tail(z, upper), log_tail, 1)
        df, shape = self.df, self.values[1]
        square = z * z * (1 + shape**2)
        power = -df / 2 * np.log1p(square / df)
        by_shape = (1 if upper else -1) * np.exp(power - log_tail) / (np.pi * (1 + shape**2))
        share = df * square / (df + square)
        second = {
            (0, 0): twice[0, 0],
            (0, 1): by_shape * (power + share / 2 - by_df),
            (1, 1): -by_shape * (shape * (share + 2) / (1 + shape**2) + by_shape),
        }
        return Sensitivity([by_df, by_shape], second)

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        shape = self.values[1]
        skewed = (shape * np.abs(rng.standard_normal(size)) + rng.standard_normal(size)) / np.hypot(1, shape)
        return np.asarray(skewed / np.sqrt(Student(self.df).draw_mixing(rng, size)))

    def moments(self) -> tuple[Value, Value, Value]:
        df, delta = self.df, self.values[1] / np.hypot(1, self.values[1])
        mean = delta * (np.sqrt(df / np.pi) / special.poch((df - 1) / 2, 0.5) if df > 1 else np.nan)
        square, cube = (df / (df - order) if df > order else np.nan for order in (2, 3))
        variance = square - mean**2
        return mean, variance, mean * (cube * (3 - delta**2) - 3 * square + 2 * mean**2) / variance**1.5

    def interval_mean(self, a: Array, b: Array) -> Array:
        if self.df <= 1:
            return super().interval_mean(a, b)
        # By parts, from the nearer tail: the right one is the left one of the mirrored law.
        df, side = self.df, np.where(a > 0, -1.0, 1.0)
        law, mass = SkewT(df, side * self.values[1]), self.log_probability(a, b)
        stretch = np.sqrt((1 + self.values[1] ** 2) * (df + 1) / df)
        low, high = np.sort([side * a, side * b], axis=0)
        with np.errstate(invalid="ignore"):
            edges = [np.exp(law.log_density(z) - mass) * (df + z * z) / (df - 1) for z in (low, high)]
            mean = np.where(np.isinf(low), 0.0, edges[0]) - np.where(np.isinf(high), 0.0, edges[1])
            mean += law.moments()[0] * np.exp(Student(df + 1).log_probability(low * stretch, high * stretch) - mass)
            return np.asarray(np.where(b - a < 1e-5, (a + b) / 2, side * mean))

    def tail_index(self) -> float:
        return self.df

    def right_rate(self) -> float:
        return 0.0

"""What a family provides. It knows only the standardised error, and works in logs."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Literal, NamedTuple, Self, TypeAlias

import numpy as np

from semicens.frame import Array
from semicens.numerics.chebyshev import interpolated
from semicens.numerics.design import Value
from semicens.numerics.differences import central_differences
from semicens.numerics.links import LINKS
from semicens.numerics.quadrature import log_difference, log_integral
from semicens.numerics.roots import invert_cdf


@dataclass(frozen=True)
class Parameter:
    """A family's parameter. It is estimated, and derivatives are taken, on the scale of its link."""

    name: str
    link: Literal["identity", "log", "logit"]
    limits: tuple[float, float]
    """The range that the estimate is kept within."""
    modelled: bool = False
    """Whether the spec's block of this name may give it terms."""
    singular: bool = False
    """Whether the information about it is singular at 0, so that only the likelihood itself gives limits there."""

    def linked(self, value: Value) -> Value:
        return LINKS[self.link].working(value)

    def natural(self, linked: Value) -> Value:
        return LINKS[self.link].natural(linked)

    def tidied(self, value: float) -> float:
        """A value at the end of its range, without the link's rounding, so that a spec would accept it."""
        return next((end for end in self.limits if abs(value - end) <= 1e-9 * abs(end)), value)


class Density(NamedTuple):
    """log f(z), and its first two derivatives in z."""

    log: Array
    slope: Array
    curvature: Value


class Sensitivity(NamedTuple):
    """Derivatives of a log density or log tail in the linked parameters."""

    first: list[Array]
    second: dict[tuple[int, int], Array]
    """For j ≤ k."""
    cross: Sequence[Array] = ()
    """Of a density's slope in z."""


class Family(ABC):
    """An error distribution, with values for its parameters.

    A subclass must give the density, the two tails and draws. The rest has general forms here, which it may
    replace with closed ones.
    """

    name: ClassVar[str]
    parameters: ClassVar[tuple[Parameter, ...]] = ()
    starts: ClassVar[tuple[tuple[float, ...], ...]] = ((),)
    """Values of the parameters for the solver to start from."""
    normal_limit: ClassVar[tuple[float, ...] | None] = None
    """The values at which the family is as good as normal."""
    concave: ClassVar[bool] = False
    """Whether log f is concave, whatever the parameters."""
    of_logs: ClassVar[bool] = False
    """Whether it is a law of the response's natural log, and so brings that transform."""
    shape_is_scale: ClassVar[bool] = False
    """Whether its one value is no parameter of its own, but σ."""
    when_normal: ClassVar[str] = "The errors' tails are no heavier than normal"

    def __init__(self, *values: Value) -> None:
        self.values = values

    @classmethod
    def at_scale(cls, scale: Value, values: Sequence[Value]) -> Self:
        """The family with these parameters, for errors that are multiplied by this σ."""
        return cls(*values)

    def take(self, index: Array | slice | tuple[Any, ...]) -> Self:
        """The family of some of the rows."""
        if all(isinstance(value, float | int) for value in self.values):
            return self
        return type(self)(*(value[index] if np.ndim(value) else value for value in self.values))

    @abstractmethod
    def density(self, z: Array) -> Density: ...

    @abstractmethod
    def log_cdf(self, z: Array) -> Array:
        """At finite z."""

    @abstractmethod
    def log_survival(self, z: Array) -> Array:
        """At finite z."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, size: int) -> Array: ...

    @abstractmethod
    def moments(self) -> tuple[Value, Value, Value]:
        """Mean, variance and skewness; NaN where there is none."""

    def log_density(self, z: Array) -> Array:
        return self.density(z).log

    def log_tail(self, z: Array, upper: bool) -> Array:
        return self.log_survival(z) if upper else self.log_cdf(z)

    def hazard(self, z: Array, log_density: Array, log_tail: Array, upper: bool) -> Array:
        """The density over the tail."""
        return np.asarray(np.exp(log_density - log_tail))

    def tail(self, z: Array, upper: bool, log_density: Array, slope: Array) -> Density:
        """The log tail and its derivatives in z, given the log density and its slope."""
        log = self.log_tail(z, upper)
        hazard = self.hazard(z, log_density, log, upper)
        rise = -hazard if upper else hazard
        return Density(log, rise, rise * (slope - rise))

    def quantile(self, share: Array) -> Array:
        return invert_cdf(self, share)

    def density_sensitivity(self, z: Array, at: Density) -> Sensitivity:
        first, second = central_differences(
            lambda shifts: np.array(self._shifted(shifts).density(z)[:2]), np.array(at[:2]), len(self.values)
        )
        return Sensitivity([d[0] for d in first], {key: d[0] for key, d in second.items()}, [d[1] for d in first])

    def tail_sensitivity(self, z: Array, log_tail: Array, upper: bool) -> Sensitivity:
        count = len(self.values)
        return Sensitivity(*central_differences(lambda by: self._shifted(by).log_tail(z, upper), log_tail, count))

    def _shifted(self, shifts: Array) -> Self:
        triples = zip(self.parameters, self.values, shifts, strict=True)
        return type(self)(*(about.natural(about.linked(value) + shift) for about, value, shift in triples))

    def tail_index(self) -> float:
        """Moments of lower order than this exist."""
        return np.inf

    def right_rate(self) -> float:
        """E exp(k e) is finite for positive k below this."""
        return np.inf

    def collapsed(self, rows: int, coefficients: int, scale: float) -> bool:
        """Whether the fit passes through some rows and calls the rest outliers. `scale` is σ over the data's spread."""
        return False

    def short_of_spike(self) -> dict[str, float]:
        """For a family that has `collapsed`: parameters at which it cannot, if holding them there gives a fair fit."""
        return {}

    def log_probability(self, a: Array, b: Array) -> Array:
        """log P(a < e < b). The bounds may be infinite."""
        # One end is often open in every row.
        if (a == -np.inf).all():
            return self.log_open_tail(b, False)
        if (b == np.inf).all():
            return self.log_open_tail(a, True)
        result = np.empty(len(a))
        for upper, rows in ((False, np.flatnonzero(a <= 0)), (True, np.flatnonzero(~(a <= 0)))):
            near, far = (a[rows], b[rows]) if upper else (b[rows], a[rows])
            family = self.take(rows)
            result[rows] = log_difference(family.log_open_tail(near, upper), family.log_open_tail(far, upper))
        return result

    def log_open_tail(self, z: Array, upper: bool) -> Array:
        """`log_tail`, where z may be infinite."""
        if z.size and not np.isinf(z).any():
            return self.log_tail(z, upper)
        result = np.where((z < 0) == upper, 0.0, -np.inf)
        rows = np.flatnonzero(~np.isinf(z))
        result[rows] = self.take(rows).log_tail(z[rows], upper)
        return result

    def interval_mean(self, a: Array, b: Array) -> Array:
        """E(e | a < e < b); NaN where it is infinite."""
        return self._by_open_ends(lambda family, _, a, b: family._integrated_mean(a, b), np.zeros(len(a)), a, b)

    def _integrated_mean(self, a: Array, b: Array) -> Array:
        mode = np.clip(0.0, a, b)
        below, above = (log_integral(self, mode, end, power=1) for end in (a, b))
        total = np.logaddexp(log_integral(self, mode, a), log_integral(self, mode, b))
        mean = mode + np.exp(above - total) - np.exp(below - total)
        return np.where(np.isinf(b - a) & (self.tail_index() <= 1), np.nan, mean)

    def log_mgf(self, rate: Value) -> Value:
        """log E(exp(rate × e)), for positive rates; NaN where it is infinite."""
        rate = np.broadcast_arrays(np.atleast_1d(rate), *self.values)[0]
        if not self.right_rate():
            return np.full(len(rate), np.nan)
        return self.log_interval_mgf(rate, np.full(len(rate), -np.inf), np.full(len(rate), np.inf))

    def log_interval_mgf(self, rate: Array, a: Array, b: Array) -> Array:
        """log E(exp(rate × e) | a < e < b), for positive rates; NaN where it is infinite."""
        return self._by_open_ends(Family._integrated_log_mgf, rate, a, b)

    def _integrated_log_mgf(self, rate: Array, a: Array, b: Array) -> Array:
        infinite = np.isinf(b) & (rate >= self.right_rate())
        mode, rate = np.clip(0.0, a, b), np.where(infinite, 0.0, rate)
        tilted = np.logaddexp(log_integral(self, mode, a, rate=rate), log_integral(self, mode, b, rate=rate))
        return np.where(infinite, np.nan, rate * mode + tilted - self.log_probability(a, b))

    def _by_open_ends(self, integral: "_Integral", rate: Array, a: Array, b: Array) -> Array:
        """Where rows differ only in their one finite end, the integral is a smooth function of that."""
        found, left = np.empty(len(a)), np.ones(len(a), dtype=bool)

        def beyond(far: float, ends: Array) -> Array:
            return integral(self, np.full(len(ends), rate[0]), *np.sort([ends, np.full(len(ends), far)], axis=0))

        if not any(map(np.ndim, self.values)) and (rate == rate[:1]).all():
            for rows, ends, far in ((a == -np.inf, b, -np.inf), (b == np.inf, a, np.inf)):
                if (rows := rows & np.isfinite(ends)).any():
                    found[rows], left[rows] = interpolated(partial(beyond, far), ends[rows]), False
        found[left] = integral(self.take(np.flatnonzero(left)), rate[left], a[left], b[left])
        return found


_Integral: TypeAlias = Callable[[Family, Array, Array, Array], Array]


class ScaleMixture(Family):
    """e = Z/√U, with Z standard normal and U positive (Naderi et al. 2022)."""

    @abstractmethod
    def draw_mixing(self, rng: np.random.Generator, size: int) -> Value: ...

    @abstractmethod
    def mixing_weight(self, z: Array) -> Array:
        """E(U | e = z)."""

    @abstractmethod
    def size_biased(self) -> tuple[float, "Family", float]:
        """(m, G, c) such that E(U Φ(z√U)) = m G(cz)."""

    @abstractmethod
    def log_upper_mean(self, z: Array) -> Array:
        """log ∫ t f(t) dt from z to infinity, where the mean exists."""

    @abstractmethod
    def variance(self) -> float: ...

    def log_survival(self, z: Array) -> Array:
        return self.log_cdf(-z)

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        return np.asarray(rng.standard_normal(size) / np.sqrt(self.draw_mixing(rng, size)))

    def moments(self) -> tuple[Value, Value, Value]:
        index = self.tail_index()
        return (
            0.0 if index > 1 else np.nan,
            self.variance() if index > 2 else np.nan,
            0.0 if index > 3 else np.nan,
        )

    def interval_weight(self, a: Array, b: Array) -> Array:
        """E(U | a ≤ e ≤ b), for exact rows too."""
        weight = np.empty(len(a))
        narrow = b - a < 1e-5
        weight[narrow] = self.mixing_weight((a[narrow] + b[narrow]) / 2)
        a, b = a[~narrow], b[~narrow]
        mean, biased, factor = self.size_biased()
        weight[~narrow] = mean * np.exp(biased.log_probability(factor * a, factor * b) - self.log_probability(a, b))
        return weight

    def interval_mean(self, a: Array, b: Array) -> Array:
        if self.tail_index() <= 1:
            return super().interval_mean(a, b)
        mean, wide = np.empty(len(a)), b - a >= 1e-5
        mean[~wide] = (a[~wide] + b[~wide]) / 2
        bounds = np.array([a[wide], b[wide]])
        finite, log_means = np.isfinite(bounds), np.full(bounds.shape, -np.inf)
        log_means[finite] = self.log_upper_mean(bounds[finite])
        from_a, from_b = np.exp(log_means - self.log_probability(*bounds))
        mean[wide] = from_a - from_b
        return mean

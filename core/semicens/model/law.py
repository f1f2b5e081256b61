"""The distribution of the response on each row, and what it implies for the values that get recorded."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from semicens.data.response import Intervals, Transform
from semicens.families.base import Family, ScaleMixture
from semicens.frame import Array
from semicens.model.blocks import Conditional
from semicens.numerics.design import Value
from semicens.numerics.roots import find_roots

NARROW = 1e-5
"""An interval narrower than this many σ is its density times its width."""
_LEAST_LOG_CHANCE = -1e7
"""Given an event rarer than this, rounding in the log tails swamps a mean."""


class Moments(NamedTuple):
    """NaN where infinite."""

    mean: Value
    variance: Value
    skewness: Value


def error_quantile(family: Family, share: float) -> Array:
    if share == 0.5 and isinstance(family, ScaleMixture):
        return np.zeros(1)
    if all(np.size(value) == 1 for value in family.values):
        return np.array([_quantile(type(family), tuple(np.ravel(value).item() for value in family.values), share)])
    return family.quantile(np.array([share]))


@lru_cache(maxsize=256)
def _quantile(kind: type[Family], values: tuple[float, ...], share: float) -> float:
    """A numeric derivative asks for the same root again and again."""
    return float(kind(*values).quantile(np.array([share]))[0])


def conditional_mean(law: Conditional, intervals: Intervals, transform: Transform) -> Array:
    """`intervals` are on the transformed scale. NaN where the mean is infinite."""
    location, scale = (np.broadcast_to(value, len(intervals)) for value in law[:2])
    mean = np.empty(len(intervals))
    narrow = intervals.upper - intervals.lower < NARROW * scale
    mean[narrow] = transform.inverse(intervals[narrow].typical())
    rows = np.flatnonzero(~narrow)
    location, scale, family = location[rows], scale[rows], law.family.take(rows)
    a, b = (intervals.lower[rows] - location) / scale, (intervals.upper[rows] - location) / scale
    if base := transform.log_base:
        mean[rows] = transform.inverse(location + family.log_interval_mgf(base * scale, a, b) / base)
    else:
        mean[rows] = location + scale * family.interval_mean(a, b)
    return np.where(np.isfinite(mean), mean, np.nan)


@dataclass(frozen=True)
class Law:
    """Bounds, means and moments are on the response's own scale."""

    given: Conditional
    """With a location for each row."""
    transform: Transform

    def __len__(self) -> int:
        return len(self.given.location)

    @property
    def mixed(self) -> Array:
        """Which rows have several parts."""
        return np.zeros(len(self), dtype=bool)

    def parameters(self) -> dict[str, Value]:
        location, scale, family = self.given
        names = (about.name for about in family.parameters)
        return {"location": location, "scale": scale, **dict(zip(names, family.values, strict=True))}

    def quantile(self, share: float) -> Array:
        """On the transformed scale."""
        return np.asarray(self.given.location + self.given.scale * error_quantile(self.given.family, share))

    def log_probability(self, bounds: Intervals) -> Array:
        (location, scale, family), modelled = self.given, bounds.transformed(self.transform)
        return family.log_probability((modelled.lower - location) / scale, (modelled.upper - location) / scale)

    def mean_within(self, bounds: Intervals) -> Array:
        return conditional_mean(self.given, bounds.transformed(self.transform), self.transform)

    def log_mean(self) -> Array:
        """Under a log transform."""
        (location, scale, family), base = self.given, self.transform.log_base
        return np.asarray(base * location + family.log_mgf(base * scale))

    def mean(self) -> Array:
        location, scale, family = self.given
        return np.asarray(np.exp(self.log_mean()) if self.transform.name else location + scale * family.moments()[0])

    def moments(self) -> Moments:
        _, scale, family = self.given
        mean, base = self.mean(), self.transform.log_base
        if not base:
            _, variance, skewness = family.moments()
            return Moments(mean, scale**2 * variance, skewness)
        # E(Y^k) / E(Y)^k - 1, which does not depend on the location.
        second, third = (np.expm1(family.log_mgf(k * base * scale) - k * family.log_mgf(base * scale)) for k in (2, 3))
        return Moments(mean, mean**2 * second, (third - 3 * second) / second**1.5)


@dataclass(frozen=True)
class Mixture:
    """Rows in which something unseen may take several values, each with its own law and chance."""

    parts: Law
    owner: Array
    """Each part's row, in ascending order."""
    chance: Array

    def __len__(self) -> int:
        return int(self.owner[-1]) + 1

    @cached_property
    def firsts(self) -> Array:
        """Each row's first part."""
        return np.flatnonzero(np.diff(self.owner, prepend=-1))

    @property
    def transform(self) -> Transform:
        return self.parts.transform

    @property
    def mixed(self) -> Array:
        return np.bincount(self.owner) > 1

    def average(self, values: Value) -> Array:
        return np.add.reduceat(self.chance * values, self.firsts)

    def parameters(self) -> dict[str, Value]:
        """Only the location differs among a row's parts."""
        own = {name: value[self.firsts] if np.ndim(value) else value for name, value in self.parts.parameters().items()}
        return own | {"location": self.average(self.parts.given.location)}

    def log_mean(self) -> Array:
        return np.logaddexp.reduceat(np.log(self.chance) + self.parts.log_mean(), self.firsts)

    def mean(self) -> Array:
        return self.average(self.parts.mean())

    def quantile(self, share: float) -> Array:
        """By Newton's method on the nearer tail, kept between the least and the greatest of the parts' quantiles."""
        location, scale, family = self.parts.given
        each = self.parts.quantile(share)
        low, high = np.minimum.reduceat(each, self.firsts), np.maximum.reduceat(each, self.firsts)
        start, upper = np.clip(self.average(each), low, high), share > 0.5

        def newton(at: Array, rows: Array) -> tuple[Array, Array]:
            everywhere = start.copy()
            everywhere[rows] = at
            z = (everywhere[self.owner] - location) / scale
            tail = self.average(np.exp(family.log_tail(z, upper)))[rows]
            density = self.average(np.exp(family.log_density(z)) / scale)[rows]
            excess = np.log(tail / min(share, 1 - share)) * (-1 if upper else 1)
            return excess, excess * tail / density

        return find_roots(newton, start, low, high, 1e-13 * (high - low))

    def _log_shares(self, bounds: Intervals) -> Array:
        return np.asarray(np.log(self.chance) + self.parts.log_probability(bounds[self.owner]))

    def log_probability(self, bounds: Intervals) -> Array:
        return np.logaddexp.reduceat(self._log_shares(bounds), self.firsts)

    def mean_within(self, bounds: Intervals) -> Array:
        logs = self._log_shares(bounds)
        shares = np.exp(logs - np.logaddexp.reduceat(logs, self.firsts)[self.owner])
        means = np.where(shares == 0, 0.0, self.parts.mean_within(bounds[self.owner]))
        return np.add.reduceat(shares * means, self.firsts)

    def moments(self) -> Moments:
        means, variances, skews = self.parts.moments()
        mean = self.average(means)
        gap = means - mean[self.owner]
        variance = self.average(variances + gap**2)
        third = self.average(skews * variances**1.5 + 3 * gap * variances + gap**3)
        return Moments(mean, variance, third / variance**1.5)


def recorded(law: Law | Mixture, limits: Intervals | None, window: Intervals | None) -> dict[str, Array]:
    """What a study with these limits and this truncation window would see. NaN bounds give NaN.

    Only rows within the window are ever recorded, so everything about censoring is conditional on it. The chances
    come as their logs.
    """
    found: dict[str, Array] = {}
    whole = Intervals(np.full(len(law), -np.inf), np.full(len(law), np.inf))
    sampled, in_window = _known(window or whole)
    log_sampled = np.zeros(len(law)) if window is None else _unless_hopeless(law.log_probability(sampled))
    log_sampled[~in_window] = np.nan
    if limits is not None:
        limits, known = _known(limits)
        seen = Intervals(*(np.clip(end, sampled.lower, sampled.upper) for end in (limits.lower, limits.upper)))
        log_seen = np.where(known, law.log_probability(seen), np.nan) - log_sampled
        chance, within = np.exp(log_seen), _mean_within(law, seen, log_seen)
        mean = np.where((chance == 0) & np.isnan(_unless_hopeless(log_seen)), 0.0, chance * within)
        beyond = Intervals(sampled.lower, seen.lower), Intervals(seen.upper, sampled.upper)
        for limit, past in zip((limits.lower, limits.upper), beyond, strict=True):
            if (finite := np.isfinite(limit)).any():
                mean += np.where(finite, limit, 0.0) * np.exp(law.log_probability(past) - log_sampled)
        found |= {"p_uncensored": log_seen, "mean_censored": mean, "mean_uncensored": within}
    if window is not None:
        found |= {"p_sampled": log_sampled, "mean_truncated": _mean_within(law, sampled, log_sampled)}
    return found


def _known(bounds: Intervals) -> tuple[Intervals, Array]:
    """Rows with a NaN bound are opened, and marked."""
    known = ~np.isnan(bounds.lower) & ~np.isnan(bounds.upper)
    return Intervals(np.where(known, bounds.lower, -np.inf), np.where(known, bounds.upper, np.inf)), known


def _unless_hopeless(log_chance: Array) -> Array:
    return np.where(log_chance > _LEAST_LOG_CHANCE, log_chance, np.nan)


def _mean_within(law: Law | Mixture, bounds: Intervals, log_chance: Array) -> Array:
    return np.where(log_chance > _LEAST_LOG_CHANCE, law.mean_within(bounds), np.nan)

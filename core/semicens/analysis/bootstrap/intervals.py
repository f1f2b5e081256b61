"""Intervals and bands from replicates. Arrays have a row for each replicate and a column for each quantity.

A replicate may be infinite, or NaN if it could be anything. That counts against each limit.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from semicens.frame import Array


@dataclass(frozen=True)
class Limits:
    lower: Array
    upper: Array
    extreme: Array
    """Where a limit is NaN because there are too few replicates for the quantile asked for."""


def moments(draws: Array) -> tuple[Array, Array]:
    """The mean and standard deviation of the replicates that are known; NaN if one of them is infinite."""
    known = ~np.isnan(draws)
    with np.errstate(invalid="ignore"):
        mean, spread = draws.mean(axis=0, where=known), draws.std(axis=0, ddof=1, where=known)
    return np.where(np.isfinite(mean), mean, np.nan), spread


def percentile(draws: Array, level: float) -> Limits:
    tail = np.full(draws.shape[1], (1 - level) / 2)
    return _quantiles(draws, tail, 1 - tail)


def bca(draws: Array, estimate: Array, acceleration: Array, level: float) -> Limits:
    """Efron (1987). NaN where every replicate lies on one side of the estimate."""
    # Estimates on a bound tie with their replicates, to rounding. A tie counts half.
    tie = 1e-9 * np.fmax(np.abs(estimate), moments(draws)[1])
    below = (np.mean(draws < estimate - tie, axis=0) + np.mean(draws <= estimate + tie, axis=0)) / 2
    defined = (below > 0) & (below < 1)
    bias = special.ndtri(np.where(defined, below, 0.5))
    shifted = bias + special.ndtri((1 + np.array([[-level], [level]])) / 2)
    shares = special.ndtr(bias + shifted / np.maximum(1 - acceleration * shifted, 1e-12))
    limits = _quantiles(draws, *shares)
    lower, upper = np.where(defined, [limits.lower, limits.upper], np.nan)
    return Limits(lower, upper, limits.extreme & defined)


def acceleration(jackknife: Array) -> Array:
    """From estimates that each leave out one unit, or one random group of units."""
    influence = jackknife.mean(axis=0) - jackknife
    spread = np.sum(influence**2, axis=0)
    varies = np.sqrt(spread) > 1e-10 * np.abs(jackknife).max(axis=0)
    return np.where(varies, np.sum(influence**3, axis=0) / (6 * np.where(varies, spread, 1.0) ** 1.5), 0.0)


def simultaneous(draws: Array, estimate: Array, pointwise: Limits, level: float) -> tuple[Array, Array]:
    """The sup-t band, which holds that share of whole curves; widened where the pointwise one is wider."""
    se = moments(draws)[1]
    if np.isnan(se).any():
        return np.full(len(se), -np.inf), np.full(len(se), np.inf)
    varies = se > 1e-9 * se.max()
    worst = np.max(np.abs(draws - estimate)[:, varies] / se[varies], axis=1, initial=0.0)
    reach = np.where(varies, _quantiles(worst[:, None], np.zeros(1), np.full(1, level)).upper, 0.0) * se
    if np.isnan(reach).any():
        return np.full(len(se), np.nan), np.full(len(se), np.nan)
    return np.fmin(estimate - reach, pointwise.lower), np.fmax(estimate + reach, pointwise.upper)


def _quantiles(draws: Array, low: Array, high: Array) -> Limits:
    """The (B + 1)p-th of B ordered replicates, interpolated."""
    count = len(draws)
    ordered = np.sort(draws, axis=0)
    position = (count + 1) * np.array([low, high]) - 1
    beyond = ((position < -1e-9) | (position > count - 1 + 1e-9)) & (ordered[0] < ordered[-1])
    # Sorting puts NaN last, which is its place for the upper limit. For the lower it goes first.
    position = np.clip(position, 0, count - 1)
    position[0] -= np.isnan(draws).sum(axis=0)
    before = np.clip(np.floor(position).astype(int), 0, count - 2)
    first, second = (np.take_along_axis(ordered, before + step, axis=0) for step in (0, 1))
    with np.errstate(invalid="ignore"):
        lower, upper = first + (position - before) * (second - first)
    lower = np.where(np.isnan(lower) | (position[0] < 0), -np.inf, lower)
    ends = np.array([lower, np.where(np.isnan(upper), np.inf, upper)])
    lower, upper = np.where(beyond & np.isfinite(ends), np.nan, ends)
    return Limits(lower, upper, np.isnan(lower) | np.isnan(upper))

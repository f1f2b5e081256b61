"""Intervals and bands from replicates. Arrays have a row for each replicate and a column for each quantity."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from semicens.frame import Array


@dataclass(frozen=True)
class Limits:
    lower: Array
    upper: Array
    extreme: Array
    """Where a limit is the most extreme replicate, because there are too few for the quantile asked for."""


def percentile(draws: Array, level: float) -> Limits:
    tail = np.full(draws.shape[1], (1 - level) / 2)
    return _quantiles(draws, tail, 1 - tail)


def bca(draws: Array, estimate: Array, acceleration: Array, level: float) -> Limits:
    """Efron (1987). NaN where every replicate lies on one side of the estimate."""
    # Estimates on a bound tie with their replicates, to rounding. A tie counts half.
    tie = 1e-9 * np.maximum(np.abs(estimate), draws.std(axis=0))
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
    se = draws.std(axis=0, ddof=1)
    varies = se > 1e-9 * se.max()
    worst = np.max(np.abs(draws - estimate)[:, varies] / se[varies], axis=1, initial=0.0)
    reach = np.quantile(worst, level, method="weibull") * se
    return np.fmin(estimate - reach, pointwise.lower), np.fmax(estimate + reach, pointwise.upper)


def _quantiles(draws: Array, low: Array, high: Array) -> Limits:
    """The (B + 1)p-th of B ordered replicates, interpolated."""
    count = len(draws)
    ordered = np.sort(draws, axis=0)
    position = (count + 1) * np.array([low, high]) - 1
    within = np.clip(position, 0, count - 1)
    before = np.minimum(within.astype(int), count - 2)
    first, second = (np.take_along_axis(ordered, before + step, axis=0) for step in (0, 1))
    lower, upper = first + (within - before) * (second - first)
    return Limits(lower, upper, np.any(np.abs(position - within) > 1e-9, axis=0) & (ordered[0] < ordered[-1]))

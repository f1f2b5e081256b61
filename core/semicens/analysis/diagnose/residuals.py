"""Residuals in which every censored row takes part."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from semicens.data.response import Intervals
from semicens.families.base import Family, ScaleMixture
from semicens.families.normal import Normal
from semicens.fitting.fit import Fit
from semicens.frame import Array
from semicens.likelihood.independent import observed_intervals
from semicens.model.laws.censoring import NARROW
from semicens.model.laws.conditional import Conditional

MOST_COPIES = 2_000_000


@dataclass(frozen=True)
class Residuals:
    chances: Array
    """The logs of each row's chances of lying below, within and above its interval; 3 by rows."""
    location: Array
    """Of the laws that those chances are from."""
    standardized: Array
    """E(e | interval); NaN where it is infinite."""
    weight: Array
    """E(U | interval); NaN unless the errors are a scale mixture of normals."""

    def quantile(self, share: Array | float, rows: Array | slice = slice(None)) -> Array:
        """The normal score of the point that lies this share of the way through each interval's probability."""
        lower, within, upper = self.chances[:, rows].copy()
        wide = np.flatnonzero(within > -np.inf)
        share = np.broadcast_to(share, len(within))[wide]
        with np.errstate(divide="ignore"):
            lower[wide] = np.logaddexp(lower[wide], within[wide] + np.log(share))
            upper[wide] = np.logaddexp(upper[wide], within[wide] + np.log1p(-share))
        return np.asarray(np.where(lower < upper, 1, -1) * special.ndtri_exp(np.minimum(lower, upper)))

    def draw(self, seed: int, counts: Array | None) -> tuple[Array, Array]:
        """Randomised quantile residuals (Dunn and Smyth 1996): one for each row, and one for each observation.

        The repeats that a frequency weight stands for each have their own draw. Very many are thinned at random.
        """
        rng, rows = np.random.default_rng(seed), self.chances.shape[1]
        if counts is None:
            drawn = self.quantile(rng.random(rows))
            return drawn, drawn
        copies = counts.astype(np.int64)
        thinned = copies.sum() > MOST_COPIES
        if thinned:
            copies = rng.binomial(copies, MOST_COPIES / copies.sum())
        drawn = self.quantile(rng.random(copies.sum()), np.repeat(np.arange(rows), copies))
        return self.quantile(rng.random(rows)) if thinned else drawn[np.cumsum(copies) - copies], drawn


def residuals_of(fit: Fit) -> Residuals:
    """The two means are taken over whatever is unseen, given all the data."""
    (values, window), likelihood = observed_intervals(fit.data.response), fit.likelihood

    def mean(of: Callable[[Family, Array, Array], Array]) -> Array:
        return likelihood.expected(fit.theta, lambda law, rows: of(law.family, *law.error_bounds(values[rows])))

    rng = np.random.default_rng(np.random.SeedSequence(fit.spec.seed, spawn_key=(0,)))
    chances, location = [], []
    with np.errstate(all="ignore"):
        for rows, law, chance in likelihood.separate_laws(fit.theta, rng):
            logs, firsts = (
                log_chances(law, values[rows], window and window[rows]),
                np.flatnonzero(np.diff(rows, prepend=-1)),
            )
            chances.append(
                logs if len(firsts) == len(rows) else np.logaddexp.reduceat(logs + np.log(chance), firsts, 1)
            )
            location.append(np.add.reduceat(np.broadcast_to(law.linear_law().location * chance, len(rows)), firsts))
        return Residuals(np.hstack(chances), np.concatenate(location), mean(_mean_error), mean(_mixing_weight))


def log_chances(law: Conditional, values: Intervals, window: Intervals | None) -> Array:
    """Of lying below, within and above each interval; 3 by rows."""
    within, zeros = _log_chance(law, values.lower, values.upper), np.flatnonzero(values.upper == -np.inf)
    if zeros.size:
        within[zeros] = law.take(zeros).log_probability(values[zeros])
    if window is None:
        return np.array([law.log_tail(values.lower, upper=False), within, law.log_tail(values.upper, upper=True)])
    below, above = _log_chance(law, window.lower, values.lower), _log_chance(law, values.upper, window.upper)
    chances = np.array([below, within, above])
    return np.asarray(chances - np.logaddexp.reduce(chances))


def _mean_error(family: Family, a: Array, b: Array) -> Array:
    # A true zero has no error.
    wide, mean = np.flatnonzero(b - a >= NARROW), np.where(b == -np.inf, np.nan, (a + b) / 2)
    mean[wide] = family.take(wide).interval_mean(a[wide], b[wide])
    return np.asarray(mean)


def _mixing_weight(family: Family, a: Array, b: Array) -> Array:
    if isinstance(family, Normal):
        return np.ones(len(a))
    return family.interval_weight(a, b) if isinstance(family, ScaleMixture) else np.full(len(a), np.nan)


def _log_chance(law: Conditional, lower: Array, upper: Array) -> Array:
    """A single point has none."""
    chance, rows = np.full(len(lower), -np.inf), np.flatnonzero(lower < upper)
    chance[rows] = law.take(rows).log_probability(Intervals(lower[rows], upper[rows]))
    return chance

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
from semicens.model.blocks import Conditional
from semicens.model.law import NARROW
from semicens.numerics.design import chunks

MOST_COPIES = 2_000_000
_LINES_AT_ONCE = 2**18


@dataclass(frozen=True)
class Residuals:
    chances: Array
    """The logs of each row's chances of lying below, within and above its interval; 3 by rows."""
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
    values, likelihood = observed_intervals(fit.data.response)[0], fit.likelihood

    def mean(of: Callable[[Family, Array, Array], Array]) -> Array:
        return likelihood.expected(fit.theta, lambda law, rows: of(law.family, *_standardised(law, values[rows])))

    with np.errstate(all="ignore"):
        return Residuals(_row_chances(fit), mean(_mean_error), mean(_mixing_weight))


def _row_chances(fit: Fit) -> Array:
    """What a row has to itself is averaged out. What rows share is drawn once, given the data (Waagepetersen 2006)."""
    (values, window), model = observed_intervals(fit.data.response), fit.model
    if model.latent is None or fit.data.groups is not None:
        rng = np.random.default_rng(np.random.SeedSequence(fit.spec.seed, spawn_key=(0,)))
        return _chances(fit.likelihood.drawn_law(fit.theta, rng), values, window)
    parts, revealed = [], model.revealed()
    for rows in chunks(len(values), max(_LINES_AT_ONCE // model.latent.term.lines(), 1)):
        frame, owner, chance = model.possibilities(fit.data.frame.take(rows), fit.theta)
        logs = _chances(revealed.conditional(revealed.predictors(frame, fit.theta)), values[rows][owner]) + np.log(
            chance
        )
        parts.append(np.logaddexp.reduceat(logs, np.flatnonzero(np.diff(owner, prepend=-1)), axis=1))
    return np.hstack(parts)


def _chances(law: Conditional, values: Intervals, window: Intervals | None = None) -> Array:
    family, (a, b) = law.family, _standardised(law, values)
    if window is None:
        return np.array([_log_tail(family, a, False), _log_chance(family, a, b), _log_tail(family, b, True)])
    least, most = _standardised(law, window)
    chances = np.array([_log_chance(family, *bounds) for bounds in ((least, a), (a, b), (b, most))])
    return np.asarray(chances - np.logaddexp.reduce(chances))


def _mean_error(family: Family, a: Array, b: Array) -> Array:
    wide, mean = np.flatnonzero(~(b - a < NARROW)), (a + b) / 2
    mean[wide] = family.take(wide).interval_mean(a[wide], b[wide])
    return np.asarray(mean)


def _standardised(law: Conditional, bounds: Intervals) -> tuple[Array, Array]:
    return (bounds.lower - law.location) / law.scale, (bounds.upper - law.location) / law.scale


def _mixing_weight(family: Family, a: Array, b: Array) -> Array:
    if isinstance(family, Normal):
        return np.ones(len(a))
    return family.interval_weight(a, b) if isinstance(family, ScaleMixture) else np.full(len(a), np.nan)


def _log_tail(family: Family, z: Array, upper: bool) -> Array:
    """Beyond an open end there is nothing."""
    chance, rows = np.full(len(z), -np.inf), np.flatnonzero(np.isfinite(z))
    chance[rows] = family.take(rows).log_tail(z[rows], upper)
    return chance


def _log_chance(family: Family, a: Array, b: Array) -> Array:
    chance, rows = np.full(len(a), -np.inf), np.flatnonzero(a < b)
    chance[rows] = family.take(rows).log_probability(a[rows], b[rows])
    return chance

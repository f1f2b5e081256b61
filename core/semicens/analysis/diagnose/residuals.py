"""Residuals in which every censored row takes part."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from semicens.data.response import Intervals
from semicens.families.base import Family, ScaleMixture
from semicens.families.normal import Normal
from semicens.fitting.fit import Fit
from semicens.frame import Array
from semicens.likelihood.censoring import Rows, row_logliks
from semicens.likelihood.independent import observed_intervals
from semicens.likelihood.mixture import censored_term
from semicens.model.blocks import Conditional
from semicens.model.law import NARROW
from semicens.model.problem import Problem
from semicens.numerics.design import chunks

MOST_COPIES = 2_000_000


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
    with np.errstate(all="ignore"):
        parts = [_of_rows(fit.problem.take(rows), fit.theta) for rows in chunks(len(fit.data))]
    whole = np.hstack(parts)
    return Residuals(whole[:3], whole[3], whole[4])


def _of_rows(problem: Problem, theta: Array) -> Array:
    """The three log chances, the standardized residual and the weight, by rows."""
    values, window = observed_intervals(problem.data.response)
    if censored_term(problem.model) is not None:
        return _under_mixture(problem, theta, values)
    return _under(problem.conditional(theta), values, window)


def _under(law: Conditional, values: Intervals, window: Intervals | None = None) -> Array:
    family, (a, b) = law.family, _standardised(law, values)
    wide, mean = np.flatnonzero(~(b - a < NARROW)), (a + b) / 2
    mean[wide] = family.take(wide).interval_mean(a[wide], b[wide])
    if window is None:
        chances = np.array([_log_tail(family, a, False), _log_chance(family, a, b), _log_tail(family, b, True)])
    else:
        least, most = _standardised(law, window)
        chances = np.array([_log_chance(family, *bounds) for bounds in ((least, a), (a, b), (b, most))])
        chances -= np.logaddexp.reduce(chances)
    return np.vstack([chances, mean, _mixing_weight(family, a, b)])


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


def _under_mixture(problem: Problem, theta: Array, values: Intervals) -> Array:
    """Chances are averaged given the covariate's interval alone, and the means given the response too."""
    chances, means = np.full((3, len(values)), -np.inf), np.zeros((2, len(values)))
    total = np.full(len(values), -np.inf)
    for rows, log_prior, law in _support_points(problem, theta):
        found = _under(law, values[rows])
        chances[:, rows] = np.logaddexp(chances[:, rows], found[:3] + log_prior)
        joint = log_prior + row_logliks(Rows.of(values[rows]), law)
        total[rows] = np.logaddexp(total[rows], joint)
        means[:, rows] += np.nan_to_num(np.exp(joint - total[rows])) * (found[3:] - means[:, rows])
    return np.vstack([chances, means])


def _support_points(problem: Problem, theta: Array) -> Iterator[tuple[Array, Array, Conditional]]:
    """For each value of the censored covariate: the rows that may have it, its log chance there, and their law."""
    found = censored_term(problem.model)
    assert found is not None
    (term, place), others = found, theta.copy()
    others[place] = 0.0
    law, (values, chances) = problem.conditional(others), term.chances(problem.data.frame)
    location, scale = (np.broadcast_to(value, len(problem)) for value in law[:2])
    for value, chance in zip(values.T, chances.T, strict=True):
        if (rows := np.flatnonzero(chance)).size:
            shifted = location[rows] + theta[place] * (value[rows] - sum(term.centre))
            yield rows, np.log(chance[rows]), Conditional(shifted, scale[rows], law.family.take(rows))

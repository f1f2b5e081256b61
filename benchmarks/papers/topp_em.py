"""Topp's EM algorithm for a line in an interval-censored covariate. It shares no code with semicens."""

import numpy as np
from scipy import special, stats

_MOST_STEPS = 20_000


def error_variance(z_lower, z_upper, y_lower, y_upper):
    """σ² at the maximum of the likelihood, with a mass on each distinct bound of the covariate."""
    support = np.unique([z_lower, z_upper])
    row, point = np.nonzero((z_lower[:, None] <= support) & (support <= z_upper[:, None]))
    z, lower, upper, size = support[point], y_lower[row], y_upper[row], len(y_lower)
    exact = lower == upper
    masses = np.full(len(support), 1 / len(support))
    slope, intercept = np.polyfit((z_lower + z_upper) / 2, (y_lower + y_upper) / 2, 1)
    sigma, before = 1.0, -np.inf
    for _ in range(_MOST_STEPS):
        location = intercept + slope * z
        chance, first, second = _moments((lower - location) / sigma, (upper - location) / sigma, exact)
        joint = masses[point] * np.where(exact, chance / sigma, chance)
        likelihoods = np.bincount(row, joint)
        loglik = np.log(likelihoods).sum()
        if loglik - before < 1e-7:
            return sigma**2
        before, posterior = loglik, joint / likelihoods[row]
        masses = np.bincount(point, posterior) / size
        y = location + sigma * first
        slope, intercept = np.polyfit(z, y, 1, w=np.sqrt(posterior))
        squares = (y - intercept - slope * z) ** 2 + sigma**2 * (second - first**2)
        sigma = np.sqrt(posterior @ squares / size)
    raise RuntimeError("The EM algorithm did not converge.")


def _moments(a, b, exact):
    """A standard normal's chance of each interval, or its density at a point, and its first two moments there."""
    at_a, at_b = stats.norm.pdf([a, b])
    chance = np.where(exact, at_a, special.ndtr(b) - special.ndtr(a))
    divisor = np.maximum(chance, 1e-300)
    first = np.where(exact, a, (at_a - at_b) / divisor)
    second = np.where(exact, a * a, 1 + (a * at_a - b * at_b) / divisor)
    return chance, first, second

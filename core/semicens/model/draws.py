"""Draws from a family, within bounds that may lie far out in its tails."""

import numpy as np

from semicens.data.response import Intervals
from semicens.families.base import Family
from semicens.frame import Array


def draw_latent(
    rng: np.random.Generator, family: Family, location: Array, scale: Array | float, within: Intervals | None
) -> Array:
    """A value for each row, on the transformed scale."""
    errors = np.array(family.draw(rng, len(location)))
    if within is not None:
        a, b = (within.lower - location) / scale, (within.upper - location) / scale
        rows = np.flatnonzero((errors <= a) | (errors >= b))
        errors[rows] = _draw_between(rng, family.take(rows), a[rows], b[rows])
    return np.asarray(location + scale * errors)


def _draw_between(rng: np.random.Generator, family: Family, a: Array, b: Array) -> Array:
    """By rejection while that pays, then by inversion in logs, which holds far out in a tail."""
    errors, rows = np.empty(len(a)), np.arange(len(a))
    for _ in range(200):
        errors[rows] = family.take(rows).draw(rng, len(rows))
        rows = rows[(errors[rows] <= a[rows]) | (errors[rows] >= b[rows])]
        if not rows.size:
            return errors
    family, a, b = family.take(rows), a[rows], b[rows]
    target = family.log_probability(a, b) + np.log1p(-rng.random(len(rows)))
    # Bisection needs finite ends.
    low, high = np.arcsinh(np.maximum(a, -1e100)), np.arcsinh(np.minimum(b, 1e100))
    with np.errstate(all="ignore"):
        for _ in range(60):
            middle = (low + high) / 2
            beyond = family.log_probability(a, np.sinh(middle)) >= target
            low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
    errors[rows] = np.sinh((low + high) / 2)
    return errors

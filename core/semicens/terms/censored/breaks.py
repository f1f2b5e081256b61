"""Where the density of a continuous censored covariate has its breaks."""

import numpy as np
from scipy import special

from semicens.frame import Array

_COMMON = 0.15
"""An interval that this share of the rows have gets breaks of its own."""
_CUTS = np.array([0.0, 0.001, 0.002, 0.25, 0.5, 0.75, 0.998, 0.999, 1.0])
"""Where those breaks lie, as shares of the interval's width."""


def _shared_breaks(low: Array, high: Array, counts: Array | None) -> Array:
    """Within each interval that many rows share, such as that below a detection limit, if exact rows give the slope.

    Only the response tells where those rows lie, and a density tied to the one next door would bias the line. Three
    breaks close together let it jump.
    """
    ends, which = np.unique(low + 1j * high, return_inverse=True)
    sizes = np.bincount(which, counts)
    if sizes[ends.real == ends.imag].sum() < _COMMON * sizes.sum():
        return np.empty(0)
    common = ends[sizes >= _COMMON * sizes.sum(), None]
    cuts = common.real + (common.imag - common.real) * _CUTS
    inside = ((common.real > low.min()) | (_CUTS > 0.01)) & ((common.imag < high.max()) | (_CUTS < 0.99))
    return np.asarray(cuts[inside])


def density_breaks(low: Array, high: Array, counts: Array | None) -> Array:
    """At quantiles of the intervals' middles, and beyond the finite bounds on a side where some are open."""
    bounds = np.concatenate([low[np.isfinite(low)], high[np.isfinite(high)]])
    least, most = bounds.min(), bounds.max()
    middles = (np.where(np.isinf(low), high, low) + np.where(np.isinf(high), low, high)) / 2
    size = len(low) if counts is None else counts.sum()
    shares = special.ndtr(np.linspace(-2.2, 2.2, int(np.clip(round(size ** (1 / 3)) + 2, 5, 24))))
    inner = np.quantile(middles, shares, weights=counts, method="inverted_cdf")
    inner = np.unique(np.append(inner, _shared_breaks(np.clip(low, least, most), np.clip(high, least, most), counts)))
    gap = 1e-6 * (most - least)
    inner = inner[(np.diff(inner, prepend=least) > gap) & (inner < most - gap)]
    beyond = (most - least) * np.array([0.1, 0.25, 0.45, 0.7, 1.0, 1.5])
    below, above = (beyond if np.isinf(end).any() else beyond[:0] for end in (low, high))
    return np.concatenate([least - below[::-1], [least], inner, [most], most + above])

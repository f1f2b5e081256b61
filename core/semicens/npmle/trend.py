"""Kendall's test of a trend in censored values, and the slope of Akritas, Murphy and LaValley (1995).

A pair of rows counts only if their intervals say which is larger. Pairs are counted by sorting, and never listed.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import scipy
from scipy import special

from semicens.frame import Array
from semicens.npmle.ends import Spans

_TOLERANCE = 1e-11
"""Of the slope, as a share of the values' range over that of x."""


class Kendall(NamedTuple):
    tau: float
    z: float
    p: float


def kendall(x: Array, spans: Spans, counts: Array) -> Kendall | None:
    """None if no two rows differ in x, or no two values can be ranked.

    The variance is that over all permutations of x (Daniels 1944), which allows for ties and censoring.
    """
    rank, n = np.unique(x, return_inverse=True)[1], float(counts.sum())
    x_triples, x_pairs = _agreements(rank, rank, counts)
    y_triples, y_pairs = _agreements(spans.first, spans.last, counts)
    if not (x_pairs and y_pairs):
        return None
    variance = x_pairs * y_pairs / (2 * n * (n - 1)) + x_triples * y_triples / (n * (n - 1) * max(n - 2, 1))
    excess = _concordance(rank, spans, counts)
    z = float(np.sign(excess) * max(abs(excess) - 1, 0) / np.sqrt(variance))
    return Kendall(excess / (n * (n - 1) / 2), z, float(2 * special.ndtr(-abs(z))))


def _agreements(first: Array, last: Array, counts: Array) -> tuple[float, float]:
    """With sᵢⱼ the sign of a comparison, the sums of sᵢⱼsᵢₖ over distinct i, j and k, and of sᵢⱼ²."""
    size = int(last.max()) + 2
    below = np.cumsum(np.bincount(last + 1, counts, size))[first]
    above = counts.sum() - np.cumsum(np.bincount(first, counts, size))[last]
    pairs = float(counts @ (below + above))
    return float(counts @ (below - above) ** 2) - pairs, pairs


def _concordance(rank: Array, spans: Spans, counts: Array) -> float:
    """Concordant pairs less discordant ones. `rank` is that of x, from 0.

    With all ends in order, one row is below another if its upper end comes before the other's lower end. Each pair
    is counted at the highest bit in which their ranks differ, within the block that shares the bits above.
    """
    order = np.argsort(np.concatenate([2 * spans.first, 2 * spans.last + 1]))
    ranks = np.tile(rank, 2)[order]
    # A lower end carries its row's count, and an upper end the negative of it.
    ends = np.concatenate([counts, -counts])[order]
    total = 0.0
    for bit in reversed(range(int(rank.max()).bit_length())):
        later = (ranks >> bit) & 1 == 1
        starts = np.flatnonzero(np.diff(ranks >> (bit + 1), prepend=-1))
        lowers, uppers = np.maximum(ends, 0), np.maximum(-ends, 0)
        for sign, higher in ((1, later), (-1, ~later)):
            passed = np.append(0.0, np.cumsum(uppers * ~higher)[:-1])
            opened = lowers * higher
            total += sign * float(opened @ passed - np.add.reduceat(opened, starts) @ passed[starts])
        order = np.argsort(later, kind="stable")
        ranks, ends = ranks[order], ends[order]
    return total


def slope(x: Array, lower: Array, upper: Array, counts: Array) -> float | None:
    """The middle of the slopes that leave no trend in the residuals. None if censoring leaves them unbounded."""
    levels, rank = np.unique(x, return_inverse=True)
    bounds = np.concatenate([lower, upper])
    bounds = bounds[np.isfinite(bounds)]
    height, width = float(np.ptp(bounds)) or 1.0, float(np.ptp(levels))
    # Both are scaled to a range of 1, so that neither's units or origin matter.
    along = (x - levels[0]) / width
    lower, upper = (lower - bounds.min()) / height, (upper - bounds.min()) / height
    steepest = 2 * width / np.diff(levels).min()

    @cache
    def excess(slope: float) -> float:
        return _concordance(rank, Spans.of(lower - slope * along, upper - slope * along, False, True), counts)

    reach = 1.0
    while not excess(-reach) > 0 > excess(reach):
        if reach > steepest:
            return None
        reach *= 8

    def crossing(level: float) -> float:
        root = scipy.optimize.brentq(lambda slope: excess(slope) - level, -reach, reach, xtol=_TOLERANCE, maxiter=500)
        return float(root)

    # The excess is a whole number that falls in steps.
    middle = (crossing(0.5) + crossing(-0.5)) / 2
    return 0.0 if abs(middle) < 2 * _TOLERANCE else middle * height / width

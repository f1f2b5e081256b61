"""Both limits and the test of each of many estimands, by passes."""

from typing import NamedTuple

import numpy as np
from scipy import special

from semicens.frame import Array
from semicens.inference.delta import Side, share_below
from semicens.inference.profiles.passes import Landscape, Searches, search
from semicens.numerics.design import Value


class LimitRequest(NamedTuple):
    """What is asked of each estimand of a landscape, and what is known of it already."""

    level: float
    side: Side
    se: Array
    nulls: Array
    """As offsets from the estimates; NaN where there is no test."""
    of_scale: Array
    """The estimand's slope in a constant log σ."""
    spent: Value
    """The location's degrees of freedom."""
    spare: Value
    """The informative rows that those leave."""


class ProfileLimits(NamedTuple):
    """The limits are offsets from the estimates, and infinite where they were not asked for."""

    lower: Array
    upper: Array
    z: Array
    """The statistic at the null, with the sign of the estimate's excess over it."""
    settled: Array


def limits_of(landscape: Landscape, wanted: LimitRequest, corrections: Landscape | None) -> ProfileLimits:
    """By r*, with its correction from that landscape, which may hold some parameters; or without one, by the root."""
    count, share = len(wanted.se), share_below(wanted.level, wanted.side)
    signs = np.array([[-1.0], [1.0], [np.nan]]).repeat(count, axis=1)
    asked = np.ones((3, count), dtype=bool)
    asked[0], asked[1], asked[2] = wanted.side != "upper", wanted.side != "lower", ~np.isnan(wanted.nulls)
    offsets = signs * special.ndtri(share) * wanted.se
    bends = np.zeros(count)
    if corrections:
        # Student's limits are a close first guess.
        stretch = np.sqrt(1 + wanted.spent / wanted.spare)
        offsets = wanted.of_scale * np.log(stretch) + signs * special.stdtrit(wanted.spare, share) * stretch * wanted.se
        bends += np.maximum(1 / stretch - 1, -0.3)
    offsets[2] = wanted.nulls
    which = asked.nonzero()[1]
    searches = Searches(which, signs[asked] * special.ndtri(share), offsets[asked], wanted.se[which], bends[which])
    found = search(corrections or landscape, searches, adjusted=corrections is not None)
    if corrections is not None and corrections is not landscape:
        seeking = ~np.isnan(searches.target)
        offset = np.where(seeking, found.offset, searches.offset)
        searches = searches._replace(target=searches.target - found.shift, offset=offset, bend=np.zeros(len(which)))
        found = search(landscape, searches, adjusted=False)._replace(shift=found.shift)
    statistics = found.root + found.shift
    ends = signs * np.inf
    ends[asked] = np.where(np.isnan(searches.target), -statistics, found.offset)
    lower, upper, z = ends
    return ProfileLimits(lower, upper, z, settled=np.bincount(which, np.isnan(statistics), count) == 0)

"""Undoing the rounding of arithmetic, so that 10.4 - 10.1 is 0.3.

A value's `slack` bounds its distance from what exact arithmetic on the numbers as typed would give. Nothing
is moved by more than its slack.
"""

from typing import NamedTuple

import numpy as np

from semicens.frame import Array

_EPSILON = float(np.finfo(float).eps)
_POWERS = np.array([float(10**power) for power in range(23)])
"""The powers of 10 that a float holds exactly."""
_MARGIN = 1000
"""Decimals count as short if they are this many slacks apart, so that few values are near one by chance."""


class Inexact(NamedTuple):
    values: Array
    slack: Array


def own_slack(values: Array) -> Array:
    """What storing a number costs: nothing if it is whole, or is no finite number."""
    size = np.abs(values)
    exact = ((np.rint(values) == values) & (size < 2**53)) | ~np.isfinite(values)
    return np.where(exact, 0.0, _EPSILON * size)


def shortened(values: Array, slack: Array) -> Inexact:
    """Each value as the short decimal that is within its slack, if there is one."""
    with np.errstate(all="ignore"):
        places = np.floor(-np.log10(_MARGIN * slack))
        power = _POWERS[np.fmin(np.abs(places), len(_POWERS) - 1).astype(np.intp)]
        decimal = np.where(places >= 0, np.rint(values * power) / power, np.rint(values / power) * power) + 0.0
        moved = np.abs(decimal - values)
    near = moved <= slack
    return Inexact(np.where(near, decimal, values), np.where(near, slack + moved, slack))


def drawn_to(values: Array, targets: Array, slack: Array) -> Array:
    """Each value as its target, if that is within `slack`."""
    with np.errstate(invalid="ignore"):
        return np.where(np.abs(values - targets) <= slack, targets, values)


def tied(values: Array, slack: Array) -> Inexact:
    """Values that could all be one number become the most precise of them."""
    order = np.argsort(values)[: np.count_nonzero(~np.isnan(values))]
    ranked, room = values[order], slack[order]
    with np.errstate(invalid="ignore"):
        gaps = np.diff(ranked)
    close = gaps <= room[1:] + room[:-1]
    if not (close & (gaps > 0)).any():
        return Inexact(values, slack)
    opens = np.append(True, ~close)
    starts, run = np.flatnonzero(opens), np.cumsum(opens) - 1
    # A long chain of near neighbours has no number in common, and is left as it is.
    common = np.maximum.reduceat(ranked - room, starts) <= np.minimum.reduceat(ranked + room, starts)
    best = np.minimum.reduceat(np.where(room == np.minimum.reduceat(room, starts)[run], ranked, np.inf), starts)
    moved = common[run] & (best[run] != ranked)
    values, slack = values.copy(), slack.copy()
    slack[order[moved]] += np.abs(best[run][moved] - ranked[moved])
    values[order[moved]] = best[run][moved]
    return Inexact(values, slack)

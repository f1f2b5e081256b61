"""What a law implies for the values that a study records, given its limits and its truncation."""

import numpy as np

from semicens.data.response import Intervals
from semicens.frame import Array
from semicens.model.laws.base import Law
from semicens.numerics.design import Value
from semicens.numerics.expansion import mean_of, where

_LEAST_LOG_CHANCE = -1e7
"""Given an event rarer than this, rounding in the log tails swamps a mean."""


def recorded(law: Law, limits: Intervals | None, window: Intervals | None) -> dict[str, Value]:
    """What a study with these limits and this truncation window would see. NaN bounds give NaN.

    Only rows within the window are ever recorded, so everything about censoring is conditional on it. The chances
    come as their logs. The bounds are on the response's own scale.
    """
    found: dict[str, Value] = {}
    whole = Intervals.whole(len(law))
    sampled, in_window = _known(window or whole)
    log_sampled = 0.0 if window is None else where(in_window, _unless_hopeless(_log_chance(law, sampled)), np.nan)
    if limits is not None:
        limits, known = _known(limits)
        seen = Intervals(*(np.clip(end, sampled.lower, sampled.upper) for end in (limits.lower, limits.upper)))
        log_seen = where(known, _log_chance(law, seen), np.nan) - log_sampled
        chance, within = np.exp(log_seen), _mean_within(law, seen, log_seen)
        outcomes = [(chance, where((chance == 0) & np.isnan(_unless_hopeless(log_seen)), 0.0, within))]
        beyond = Intervals(sampled.lower, seen.lower), Intervals(seen.upper, sampled.upper)
        for limit, past in zip((limits.lower, limits.upper), beyond, strict=True):
            if (finite := np.isfinite(law.transform.forward(limit))).any():
                share = where(finite, np.exp(_log_chance(law, past) - log_sampled), 0.0)
                outcomes.append((share, np.where(finite, limit, 0.0)))
        found |= {"p_uncensored": log_seen, "mean_censored": mean_of(outcomes), "mean_uncensored": within}
    if window is not None:
        found |= {"p_sampled": log_sampled, "mean_truncated": _mean_within(law, sampled, log_sampled)}
    return found


def _log_chance(law: Law, bounds: Intervals) -> Array:
    return law.log_probability(bounds.transformed(law.transform))


def _known(bounds: Intervals) -> tuple[Intervals, Array]:
    """Rows with a NaN bound are opened, and marked."""
    known = ~np.isnan(bounds.lower) & ~np.isnan(bounds.upper)
    return Intervals(np.where(known, bounds.lower, -np.inf), np.where(known, bounds.upper, np.inf)), known


def _unless_hopeless(log_chance: Array) -> Value:
    return where(log_chance > _LEAST_LOG_CHANCE, log_chance, np.nan)


def _mean_within(law: Law, bounds: Intervals, log_chance: Value) -> Value:
    return where(log_chance > _LEAST_LOG_CHANCE, law.mean_within(bounds.transformed(law.transform)), np.nan)

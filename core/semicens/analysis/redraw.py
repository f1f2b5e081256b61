"""New responses from a fitted model, censored and truncated as the data were.

Everything here is on the transformed scale.
"""

from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from semicens.data.response import Intervals, Kind, Response
from semicens.errors import DataError, counted
from semicens.frame import Array


class Recensoring(Protocol):
    def limits(self, rng: np.random.Generator) -> Intervals:
        """Where each row is censored this time."""


@dataclass(frozen=True)
class KnownLimits:
    known: Intervals

    def limits(self, rng: np.random.Generator) -> Intervals:
        return self.known


@dataclass(frozen=True)
class RandomRight:
    """The conditional bootstrap of Davison and Hinkley (1997).

    A censored row keeps its time. An exact row draws one from the Kaplan-Meier estimate of the censoring
    law, given that it came no sooner than the row's own value.
    """

    values: Intervals
    times: Array
    """The distinct censoring times, then infinity for the mass that the estimate leaves over."""
    hazard: Array
    """-log of the estimate's survival, before the first time and after each."""

    @classmethod
    def estimate(cls, values: Intervals, entry: Array | None, weights: Array | None) -> Self:
        weights = np.ones(len(values)) if weights is None else weights
        censored = values.kind == Kind.RIGHT
        times, which = np.unique(values.lower[censored], return_inverse=True)
        leaving = np.bincount(which, weights[censored])
        # At a tie events come first, so they are not at risk of censoring.
        staying = _weight_above(values.lower, weights, times)
        if entry is not None:
            staying = np.maximum(staying - _weight_above(entry, weights, np.nextafter(times, -np.inf)), 0.0)
        # Where nobody stays the step is infinite; a finite one that no draw passes keeps later steps apart.
        steps = np.log1p(leaving / np.maximum(staying, 1e-30 * leaving))
        return cls(values, np.append(times, np.inf), np.append(0.0, np.cumsum(steps)))

    def limits(self, rng: np.random.Generator) -> Intervals:
        seen = self.values.lower
        reached = self.hazard[np.searchsorted(self.times, seen)] + rng.standard_exponential(len(seen))
        drawn = self.times[np.searchsorted(self.hazard[1:], reached, side="right")]
        return Intervals(np.full(len(seen), -np.inf), np.where(self.values.kind == Kind.RIGHT, seen, drawn))


def _weight_above(values: Array, weights: Array, points: Array) -> Array:
    order = np.argsort(values)
    above = np.append(np.cumsum(weights[order][::-1])[::-1], 0.0)
    return above[np.searchsorted(values[order], points, side="right")]


def censoring_of(response: Response, weights: Array | None = None) -> Recensoring:
    """How these rows came to be censored, if the data say."""
    if response.limits is not None:
        return KnownLimits(response.limits.transformed(response.transform))
    values = response.modelled
    # By the response's own scale, on which a true zero is exact.
    left, interval = (response.values.counts[kind] for kind in (Kind.LEFT, Kind.INTERVAL))
    if left or interval:
        found = f"{counted(interval, 'interval')}" if interval else f"{counted(left, 'left-censored row')}"
        raise DataError(
            f"New responses cannot be censored as the data were: there {'is' if (interval or left) == 1 else 'are'} "
            f"{found}, and nothing says where the other rows would have been censored.\n"
            "That needs known limits (`left_limit`, `right_limit`), or random right censoring."
        )
    entry = response.truncation.transformed(response.transform).lower if response.truncation else None
    return RandomRight.estimate(values, entry, weights)


def censor(values: Array, limits: Intervals) -> Intervals:
    """A value at or past a limit is censored at the limit."""
    left, right = values <= limits.lower, values >= limits.upper
    seen = np.clip(values, limits.lower, limits.upper)
    return Intervals(np.where(left, -np.inf, seen), np.where(right, np.inf, seen))

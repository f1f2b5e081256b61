"""The law of a response that depends on something unseen: a random effect, or a censored covariate."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from semicens.data.response import Intervals
from semicens.frame import Array
from semicens.model.laws.conditional import Conditional
from semicens.numerics.design import Value
from semicens.numerics.expansion import value_of, where
from semicens.numerics.roots import find_roots
from semicens.transforms.fixed import FixedTransform, Moments


@dataclass(frozen=True)
class Mixture:
    """The `Law` of rows in which something unseen may take several values, each with its own law and chance."""

    parts: Conditional
    owner: Array
    """Each part's row, in ascending order."""
    chance: Array

    def __len__(self) -> int:
        return int(self.owner[-1]) + 1

    @cached_property
    def firsts(self) -> Array:
        """Each row's first part."""
        return np.flatnonzero(np.diff(self.owner, prepend=-1))

    @property
    def transform(self) -> FixedTransform:
        return self.parts.transform

    @property
    def mixed(self) -> Array:
        return np.bincount(self.owner) > 1

    def average(self, values: Value) -> Array:
        """Each row's mean of a value that every part has."""
        return np.add.reduceat(self.chance * values, self.firsts)

    def _log_average(self, logs: Array) -> Array:
        return np.logaddexp.reduceat(np.log(self.chance) + logs, self.firsts)

    def parameters(self) -> dict[str, Value]:
        """Only the location differs among a row's parts."""
        of_parts = self.parts.parameters()
        own = {name: value[self.firsts] if np.ndim(value) else value for name, value in of_parts.items()}
        return own | {"location": self.average(of_parts["location"])}

    def log_density(self, values: Array) -> Array:
        return self._log_average(self.parts.log_density(values[self.owner]))

    def log_tail(self, values: Array, upper: bool) -> Array:
        return self._log_average(self.parts.log_tail(values[self.owner], upper))

    def log_probability(self, bounds: Intervals) -> Array:
        return self._log_average(self.parts.log_probability(bounds[self.owner]))

    def quantile(self, share: float) -> Array:
        """By Newton's method on the nearer tail, kept between the least and the greatest of the parts' quantiles."""
        each = self.parts.quantile(share)
        low, high = np.minimum.reduceat(each, self.firsts), np.maximum.reduceat(each, self.firsts)
        # A quantile within a point mass is the same in all of a row's parts.
        in_mass = np.isinf(low) & (low == high)
        start, upper = np.clip(self.average(each), low, high), share > 0.5

        def newton(at: Array, rows: Array) -> tuple[Array, Array]:
            everywhere = start.copy()
            everywhere[rows] = at
            values = everywhere[self.owner]
            tail = self.average(np.exp(self.parts.log_tail(values, upper)))[rows]
            density = self.average(np.exp(self.parts.log_density(values)))[rows]
            excess = np.log(tail / min(share, 1 - share)) * (-1 if upper else 1)
            return excess, excess * tail / density

        return np.where(in_mass, low, find_roots(newton, start, low, high, 1e-13 * (high - low)))

    def _shares(self, bounds: Intervals) -> Value:
        """Each part's chance, given that its row lies within these bounds."""
        logs = np.log(self.chance) + self.parts.log_probability(bounds[self.owner])
        return np.exp(logs - np.logaddexp.reduceat(logs, self.firsts)[self.owner])

    def draw(self, rng: np.random.Generator, within: Intervals | None = None) -> Array:
        shares = self.chance if within is None else self._shares(within)
        # A row's shares add up to 1, so those of the rows before it add up to its position.
        chosen = np.searchsorted(np.cumsum(shares), np.arange(len(self)) + rng.random(len(self)))
        lasts = np.append(self.firsts[1:], len(self.owner)) - 1
        return self.parts.take(np.clip(chosen, self.firsts, lasts)).draw(rng, within)

    def mean(self) -> Array:
        return self.average(self.parts.mean())

    def log_mean(self) -> Array:
        return self._log_average(self.parts.log_mean())

    def mean_within(self, bounds: Intervals) -> Value:
        shares = self._shares(bounds)
        means = where(shares == 0, 0.0, self.parts.mean_within(bounds[self.owner]))
        # Far from 0, derivatives keep their digits only about the mean.
        centre = np.add.reduceat(value_of(shares) * value_of(means), self.firsts)
        return centre + np.add.reduceat(shares * (means - centre[self.owner]), self.firsts)

    def untransformed(self) -> "Mixture":
        return replace(self, parts=self.parts.untransformed())

    def moments(self) -> Moments:
        means, variances, skews = self.parts.moments()
        mean = self.average(means)
        gap = means - mean[self.owner]
        variance = self.average(variances + gap**2)
        third = self.average(skews * variances**1.5 + 3 * gap * variances + gap**3)
        return Moments(mean, variance, third / variance**1.5)

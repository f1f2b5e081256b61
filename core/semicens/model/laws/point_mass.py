"""A law with a share of true zeros, or of cures: a point mass at one end of the scale, beside a continuous law."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy import special

from semicens.data.response import Intervals
from semicens.frame import Array
from semicens.model.laws.conditional import Conditional
from semicens.model.laws.rows import RowDerivatives, Rows, of_rows
from semicens.numerics.design import Value
from semicens.numerics.expansion import where
from semicens.transforms.fixed import Moments

MASSES = {"zero": "p_zero", "cure": "p_cured"}
"""The blocks that give the logit of a point mass, and the name of its chance."""
MASS_NOUNS = {"zero": "true zeros", "cure": "cures"}
NO_MASS = -30.0
"""The logit at which a share of 0 is held."""


@dataclass(frozen=True)
class WithPointMass(Conditional):
    """A zero has the log -inf, and a cure the value +inf. An interval that is open at that end includes it.

    The location, the scale and the errors are those of the continuous part.
    """

    part: Conditional = field(kw_only=True)
    block: str = field(kw_only=True)
    logit: Value = field(kw_only=True)

    @classmethod
    def beside(cls, part: Conditional, block: str, logit: Value) -> Self:
        return cls(part.location, part.scale, part.family, part.transform, part=part, block=block, logit=logit)

    @property
    def _end(self) -> float:
        return np.inf if self.block == "cure" else -np.inf

    @property
    def _log_rest(self) -> Value:
        return special.log_expit(-self.logit)

    @property
    def concave(self) -> bool:
        return False

    @property
    def continuous(self) -> Conditional:
        return self.part

    def take(self, rows: Array | slice) -> Self:
        return self.beside(self.part.take(rows), self.block, of_rows(self.logit, rows))

    def located(self, location: Value) -> Self:
        return replace(self, location=location, part=self.part.located(location))

    def linear_law(self) -> Conditional:
        return self.part.linear_law()

    def linearised(self, values: Array) -> Array:
        return self.part.linearised(values)

    def parameters(self) -> dict[str, Value]:
        return self.part.parameters() | {MASSES[self.block]: special.expit(self.logit)}

    def error_at(self, values: Array) -> Array:
        return self.part.error_at(values)

    def value_at(self, errors: Value) -> Array:
        return self.part.value_at(errors)

    def spread_at(self, values: Array) -> Value:
        return self.part.spread_at(values)

    def _includes(self, lower: Array, upper: Array) -> Array:
        return np.asarray((upper if self.block == "cure" else lower) == self._end)

    def _joined(self, logs: Array, included: Array) -> Value:
        """From the continuous part's log chances to the whole law's."""
        mass = where(included, special.log_expit(self.logit), -np.inf)
        return np.logaddexp(self._log_rest + logs, mass)

    def logliks(self, rows: Rows) -> Value:
        logs = self.part.logliks(rows)
        logs[rows.zeros] = -np.inf
        return self._joined(logs, self._includes(*rows.ends()))

    def derivatives(self, rows: Rows, parameters: bool) -> RowDerivatives:
        logs, first, second = self.part.derivatives(rows, parameters)
        logs[rows.zeros] = -np.inf
        value = self._joined(logs, self._includes(*rows.ends()))
        # The chance that a row comes from the continuous part, given what is seen of it.
        posterior = np.exp(self._log_rest + logs - value)
        doubt = posterior * (1 - posterior)
        for each in (*first, *second.values()):
            each[posterior == 0] = 0.0
        found = RowDerivatives(
            value,
            [posterior * each for each in first],
            {(j, k): posterior * each + doubt * first[j] * first[k] for (j, k), each in second.items()},
        )
        if parameters:
            share, own = special.expit(self.logit), len(first)
            found.first.append(-np.expm1(self._log_rest + logs - value) - share)
            found.second.update({(j, own): -doubt * each for j, each in enumerate(first)})
            found.second[own, own] = doubt - share * (1 - share)
        return found

    def log_density(self, values: Array) -> Value:
        return self._log_rest + self.part.log_density(values)

    def log_tail(self, values: Array, upper: bool) -> Value:
        return self._joined(self.part.log_tail(values, upper), (upper == (self._end > 0)) & (values != self._end))

    def log_probability(self, bounds: Intervals) -> Value:
        return self._joined(self.part.log_probability(bounds), self._includes(bounds.lower, bounds.upper))

    def quantile(self, share: float) -> Array:
        mass = special.expit(self.logit)
        of_part = np.atleast_1d((share - (0.0 if self.block == "cure" else mass)) / (1 - mass))
        inside = (of_part > 0) & (of_part < 1)
        return np.where(inside, self.value_at(self.family.quantile(np.where(inside, of_part, 0.5))), self._end)

    def _continuous_share(self, bounds: Intervals) -> Value:
        """The chance of the continuous part, given that a value lies within these bounds."""
        logs = self.part.log_probability(bounds)
        return np.exp(self._log_rest + logs - self._joined(logs, self._includes(bounds.lower, bounds.upper)))

    def draw(self, rng: np.random.Generator, within: Intervals | None = None) -> Array:
        bounds = Intervals.whole(len(self)) if within is None else within
        rows = np.flatnonzero(rng.random(len(self)) < self._continuous_share(bounds))
        drawn = np.full(len(self), self._end)
        drawn[rows] = self.part.take(rows).draw(rng, bounds[rows])
        return drawn

    def log_mean(self) -> Array:
        return np.full(len(self), np.nan) if self.block == "cure" else self._log_rest + self.part.log_mean()

    def mean(self) -> Value:
        return np.exp(self.log_mean())

    def moments(self) -> Moments:
        if self.block == "cure":
            return Moments(*np.full((3, len(self)), np.nan))
        (mean, variance, skewness), zero = self.part.moments(), special.expit(self.logit)
        whole = (1 - zero) * (variance + zero * mean**2)
        third = (1 - zero) * (skewness * variance**1.5 + 3 * zero * mean * variance + zero * (2 * zero - 1) * mean**3)
        return Moments((1 - zero) * mean, whole, third / whole**1.5)

    def mean_within(self, bounds: Intervals) -> Value:
        zeros, included = bounds.upper == -np.inf, self._includes(bounds.lower, bounds.upper)
        others = Intervals(bounds.lower, np.where(zeros, np.inf, bounds.upper))
        means = self.part.mean_within(others)
        if self.block == "cure":
            return where(included, np.nan, where(zeros, 0.0, means))
        with np.errstate(divide="ignore", invalid="ignore"):
            return where(zeros, 0.0, means * where(included, self._continuous_share(others), 1.0))

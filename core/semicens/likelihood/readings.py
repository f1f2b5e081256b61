"""The normal likelihood of two readings of each sample, either of which may be censored."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from semicens.data.response import Intervals, Readings
from semicens.families.normal import Normal
from semicens.frame import Array
from semicens.model.problem import Problem
from semicens.numerics.differences import central_differences
from semicens.numerics.newton import Evaluation
from semicens.numerics.quadrature import LOG_ROOT_2PI

_FAR = 30.0
"""A bound so many standard deviations out is as good as infinite."""


class Bivariate(NamedTuple):
    """Some normal laws of two readings. Each array is laws by 1, so that what is found is laws by pairs."""

    means: tuple[Array, Array]
    sds: tuple[Array, Array]
    correlation: Array

    def given(self, known: int, values: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation of the other reading."""
        other, z = 1 - known, (values - self.means[known]) / self.sds[known]
        spread = self.sds[other]
        return self.means[other] + self.correlation * spread * z, spread * np.sqrt(1 - self.correlation**2)

    def log_density(self, which: int, values: Array) -> Array:
        z = (values - self.means[which]) / self.sds[which]
        return np.asarray(-z * z / 2 - np.log(self.sds[which]) - LOG_ROOT_2PI)

    def log_rectangle(self, pair: tuple[Intervals, Intervals]) -> Array:
        """From the distribution function at its corners, by Owen's (1956) T."""
        h, k = (
            np.clip((np.array([[bounds.lower], [bounds.upper]]) - mean) / sd, -_FAR, _FAR) + 1e-150
            for bounds, mean, sd in zip(pair, self.means, self.sds, strict=True)
        )
        h, r, root = h[:, None], self.correlation, np.sqrt(1 - self.correlation**2)
        corners = -special.owens_t(h, (k / h - r) / root) - special.owens_t(k, (h / k - r) / root) - (h * k < 0) / 2
        return np.asarray(np.log(np.maximum(corners[1, 1] - corners[0, 1] - corners[1, 0] + corners[0, 0], 1e-300)))


@dataclass(frozen=True)
class _Sorted:
    """Pairs by which of their readings are exact."""

    count: int
    exact: tuple[Array, Array, Array]
    """The places of those with both, and the two readings."""
    halves: list[tuple[int, Array, Array, Intervals]]
    """Which reading alone is exact, those pairs' places, that reading, and the other's bounds."""
    rest: tuple[Array, tuple[Intervals, Intervals]]

    @classmethod
    def of(cls, first: Intervals, second: Intervals) -> "_Sorted":
        one, two = first.lower == first.upper, second.lower == second.upper
        both, only_one, only_two, neither = (
            np.flatnonzero(rows) for rows in (one & two, one & ~two, two & ~one, ~one & ~two)
        )
        halves = [
            (0, only_one, first.lower[only_one], second[only_one]),
            (1, only_two, second.lower[only_two], first[only_two]),
        ]
        exact = both, first.lower[both], second.lower[both]
        return cls(
            len(first), exact, [half for half in halves if half[1].size], (neither, (first[neither], second[neither]))
        )

    def logliks(self, law: Bivariate) -> Array:
        found = np.empty((len(law.correlation), self.count))
        rows, first, second = self.exact
        mean, sd = law.given(0, first)
        found[:, rows] = law.log_density(0, first) - ((second - mean) / sd) ** 2 / 2 - np.log(sd) - LOG_ROOT_2PI
        for known, rows, values, other in self.halves:
            mean, sd = law.given(known, values)
            chance = Normal().log_probability(*(((end - mean) / sd).ravel() for end in (other.lower, other.upper)))
            found[:, rows] = law.log_density(known, values) + chance.reshape(mean.shape)
        if (rows := self.rest[0]).size:
            found[:, rows] = law.log_rectangle(self.rest[1])
        return found


@dataclass(frozen=True)
class ReadingsLikelihood:
    """In the model's coefficients, which are those of the difference, and then three of the pair's mean given it.

    They are its centre, the log of its standard deviation, and its slope on the difference. That slope is 0 where the
    two readings have one variance. Pairs that say nothing of their difference count here, though they are no rows.
    """

    problem: Problem
    readings: Readings

    @cached_property
    def pairs(self) -> _Sorted:
        own = self.readings.first, self.readings.second
        first, second = (
            Intervals(np.append(kept.lower, left.lower), np.append(kept.upper, left.upper))
            for kept, left in zip(own, self.readings.left_out, strict=True)
        )
        return _Sorted.of(first, second)

    @cached_property
    def _weights(self) -> Array:
        return np.append(self.problem.weights, self.readings.left_out_shares * self.problem.weights.sum())

    @cached_property
    def _units(self) -> tuple[float, float]:
        """The centre and the spread of the pairs' means, from which their parameters are counted."""
        means = (self.readings.first.typical() + self.readings.second.typical()) / 2
        return float(means.mean()), float(means.std() or self.problem.yardsticks.spread)

    def _sigma(self, theta: Array) -> Array:
        model = self.problem.model
        return np.asarray((model.scale.fixed or 1.0) * np.exp(theta[..., model.at["scale"]].sum(-1, keepdims=True)))

    def _sizes(self, theta: Array) -> Array:
        """A change that matters, in each parameter."""
        sizes = np.ones(len(theta))
        sizes[self.problem.model.at["location"]] = self._sigma(theta)
        return sizes

    def law(self, theta: Array) -> Bivariate:
        """At one set of parameters, or at each row of them."""
        theta = np.atleast_2d(theta)
        difference = theta[:, self.problem.model.at["location"]].sum(axis=1, keepdims=True)
        (centre, unit), sigma = self._units, self._sigma(theta)
        mean = centre + unit * theta[:, [-3]]
        own, shared = unit * np.exp(theta[:, [-2]]), unit * theta[:, [-1]]
        first, second = shared - sigma / 2, shared + sigma / 2
        sds = np.hypot(own, first), np.hypot(own, second)
        correlation = (own * own + first * second) / (sds[0] * sds[1])
        return Bivariate((mean - difference / 2, mean + difference / 2), sds, correlation)

    def value(self, theta: Array) -> float:
        return float(self._weights @ self.pairs.logliks(self.law(theta))[0])

    def _derivatives(self, theta: Array, second: bool) -> tuple[Array, Array, dict[tuple[int, int], Array]]:
        sizes = self._sizes(theta)

        def logliks(shifts: Array) -> Array:
            return self.pairs.logliks(self.law(theta + shifts * sizes))

        middle = logliks(0 * sizes)[0]
        slopes, bends = central_differences(logliks, middle, len(theta), 3e-4, None if second else (), together=True)
        bends = {(j, k): each / (sizes[j] * sizes[k]) for (j, k), each in bends.items()}
        return middle, np.array(slopes).T / sizes, bends

    def row_scores(self, theta: Array) -> Array:
        return self._derivatives(theta, second=False)[1][: len(self.problem)]

    def evaluate(self, theta: Array) -> Evaluation:
        logliks, scores, bends = self._derivatives(theta, second=True)
        information = np.empty((len(theta),) * 2)
        for (j, k), values in bends.items():
            information[j, k] = information[k, j] = -(self._weights @ values)
        return Evaluation(float(self._weights @ logliks), self._weights @ scores, information)

    def metric(self, theta: Array) -> Array:
        return np.diag(self._weights.sum() / self._sizes(theta) ** 2)

    def reach(self, theta: Array, step: Array) -> float:
        return 1 / max(1.0, float(np.abs(step / self._sizes(theta)).max()))

    def degenerate(self, theta: Array) -> str | None:
        return "collapsed" if abs(theta[-2]) > 15 else None

    def grain(self, theta: Array) -> float:
        """The derivatives are differences."""
        return 1e-12 * self.problem.data.size

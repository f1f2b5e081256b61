"""Refits of Tobit and its kin, many at once in a stack. Any that is in doubt is left to `refit`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from semicens.fitting.fit import Fit
from semicens.fitting.ml.concave.solver import maxima
from semicens.fitting.ml.concave.stack import Regression, Stack
from semicens.frame import Array
from semicens.sampling.base import Resample

_STACKED = 400_000
"""So many numbers in one stack are enough to hide Python's overhead."""
_PADDING = 64
"""A sample's rows of each kind are padded to a multiple of this. Its sums then do not depend on the other samples."""


@dataclass(frozen=True)
class Shortcut:
    """Refits a fit that took the concave route, starting from its estimate."""

    fit: Fit

    @classmethod
    def of(cls, fit: Fit) -> Self | None:
        return cls(fit) if fit.maximum is not None and fit.maximum.route == "concave" else None

    @property
    def at_once(self) -> int:
        return max(_STACKED // (self.fit.model.size * len(self.fit.data)), 1)

    def thetas(self, samples: Sequence[Resample]) -> list[Array | None]:
        """What `refit` would estimate, or None where that is in any doubt."""
        alike: dict[tuple[int, ...], dict[int, Regression]] = {}
        for place, sample in enumerate(samples):
            regression = self._regression(sample)
            lengths = tuple(-(-count // _PADDING) for count in regression.values.counts)
            alike.setdefault(lengths, {})[place] = regression
        model = self.fit.model
        thetas: dict[int, Array] = {}
        for regressions in alike.values():
            stack = Stack.of(model.family, list(regressions.values()), model.location.intercept, _PADDING)
            top = maxima(stack, self.fit.spec.solver, self.fit.theta)
            ends = zip(regressions, top.point, top.found, strict=True)
            thetas |= {place: theta for place, theta, found in ends if found}
        return [thetas.get(place) for place in range(len(samples))]

    def _regression(self, sample: Resample) -> Regression:
        problem = self.fit.problem
        rows = slice(None) if sample.rows is None else sample.rows
        values = problem.data.response.modelled[rows] if sample.response is None else sample.response.modelled
        weights = problem.weights[rows] if sample.weights is None else sample.weights
        return Regression(problem.design("location").take(rows), values, weights)

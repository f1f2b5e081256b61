"""The likelihood of a difference where some pairs are censored: that of both readings, with the rest profiled out."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from semicens.frame import Array
from semicens.likelihood.chunks import Chunk
from semicens.likelihood.independent import Likelihood
from semicens.likelihood.readings import ReadingsLikelihood
from semicens.model.laws.conditional import Conditional
from semicens.numerics.constraints import Constraints
from semicens.numerics.newton import Evaluation, Solution, Task, newton

_UNEQUAL = 2.0
"""The score statistic from which each reading has a variance of its own. It is AIC's price."""


class _Profile(NamedTuple):
    at: Evaluation
    """In the model's coefficients alone."""
    parameters: Array
    """All of them, at their best."""
    along: Array
    """How those move with the coefficients."""


@dataclass(frozen=True)
class PairedLikelihood(Likelihood):
    """With no censored reading, its estimates would be those of the differences alone."""

    direct: ClassVar[bool] = False

    joint: ReadingsLikelihood
    _latest: dict[bytes, _Profile | None] = field(default_factory=dict, repr=False, compare=False)

    def _climb(self, start: Array, held: tuple[int, ...]) -> Solution:
        with np.errstate(all="ignore"):
            return newton(Task(self.joint, Constraints(), np.zeros(len(start)), tolerance=1e-7, held=held), start)

    @cached_property
    def _equal(self) -> Solution:
        """The maximum at which the readings have one variance."""
        model, start = self.problem.model, np.zeros(self.problem.model.size + 3)
        start[model.at["location"]] = self.problem.data.response.modelled.typical().mean()
        start[model.at["scale"]] = np.log(self.problem.yardsticks.spread)
        return self._climb(start, (len(start) - 1,))

    @cached_property
    def _free(self) -> Array:
        """The places of the parameters that are profiled out."""
        size, (_, gradient, information) = self.problem.model.size, self._equal.at
        unequal = self._equal.ending == "converged" and gradient @ np.linalg.pinv(information) @ gradient > _UNEQUAL
        return np.arange(size, size + (3 if unequal else 2))

    def profiled(self) -> int:
        return len(self._free)

    def _profile(self, theta: Array) -> _Profile | None:
        if (key := theta.tobytes()) not in self._latest:
            start = self._equal.theta.copy()
            if latest := next(iter(self._latest.values()), None):
                start = latest.parameters + latest.along @ (theta - latest.parameters[: len(theta)])
            start[: len(theta)] = theta
            self._latest.clear()
            self._latest[key] = self._profile_from(start)
        return self._latest[key]

    def _profile_from(self, start: Array) -> _Profile | None:
        size, free = self.problem.model.size, self._free
        found = self._climb(start, tuple(np.setdiff1d(np.arange(len(start)), free).tolist()))
        if found.ending != "converged":
            return None
        value, gradient, information = found.at
        along = np.eye(len(start), size)
        along[free] = -np.linalg.solve(information[np.ix_(free, free)], information[free, :size])
        return _Profile(Evaluation(value, gradient @ along, information[:size] @ along), found.theta, along)

    def value(self, theta: Array) -> float:
        return self.evaluate(theta).value

    def evaluate(self, theta: Array) -> Evaluation:
        if (profile := self._profile(theta)) is None:
            return Evaluation(np.nan, np.full(len(theta), np.nan), np.full((len(theta), len(theta)), np.nan))
        return profile.at

    def row_scores(self, theta: Array) -> Iterator[tuple[slice, Array]]:
        """Efficient scores: a row moves the coefficients through the other parameters too."""
        profile = self._profile(theta)
        assert profile is not None
        scores = self.joint.row_scores(profile.parameters) @ profile.along
        return ((chunk.rows, scores[chunk.rows]) for chunk in self.chunks)

    def scores(self, theta: Array) -> Iterator[tuple[Chunk, list[Array]]]:
        """Each block is one coefficient at most, so its predictor's derivative is that coefficient's."""
        for chunk, (_, scores) in zip(self.chunks, self.row_scores(theta), strict=True):
            yield chunk, [scores[:, at].sum(axis=1) for at in self.problem.model.slices]

    def information_of(self, rows: Array, theta: Array) -> Array:
        """Their share of the whole: a few pairs cannot estimate the other parameters."""
        share = self.problem.weights[rows].sum() / self.problem.weights.sum()
        return np.asarray(share * self.evaluate(theta).information)

    def expected(self, theta: Array, of: Callable[[Conditional, Array], Array]) -> Array:
        """Where one reading is exact, the difference has its law given that reading."""
        found, profile = super().expected(theta, of), self._profile(theta)
        assert profile is not None
        for known, rows, values, _ in self.joint.pairs.halves:
            mean, sd = self.joint.law(profile.parameters).given(known, values)
            location = values - mean[0] if known else mean[0] - values
            found[rows] = of(replace(self.problem.first_law(theta), location=location, scale=sd.item()), rows)
        return found

    def grain(self, theta: Array) -> float:
        return super().grain(theta) + self.joint.grain(theta)

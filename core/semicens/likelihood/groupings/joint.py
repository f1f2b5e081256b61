"""All the groupings' effects together, given the rows: the inner ones first, and then v."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import scipy

from semicens.frame import Array
from semicens.likelihood.grouped.posteriors import Posteriors
from semicens.likelihood.groupings import GroupingsLikelihood
from semicens.likelihood.groupings.laplace import LaplaceExpansion
from semicens.numerics.design import chunks
from semicens.terms.random import Shared


@dataclass(frozen=True)
class Joint:
    """v is normal, and the inner effects' mean is linear in it."""

    mode: LaplaceExpansion
    codes: list[Array]
    """For each term: the rows' groups."""
    entries: list[Array]
    """For each term: the places of its effects among all, groups by effects."""
    finest: int

    @classmethod
    def of(cls, likelihood: GroupingsLikelihood, theta: Array) -> Self:
        mode, finest = likelihood.mode(theta), likelihood.finest
        assert mode is not None
        shapes = [
            (codes.max() + 1, len(term.effects))
            for term, codes in zip(likelihood.term.parts, likelihood.codes, strict=True)
        ]
        entries, start = {}, 0
        for index in sorted(range(len(shapes)), key=lambda index: index != finest):
            entries[index] = start + np.arange(np.prod(shapes[index])).reshape(shapes[index])
            start += entries[index].size
        return cls(mode, likelihood.codes, [entries[index] for index in range(len(shapes))], finest)

    @cached_property
    def _posteriors(self) -> Posteriors:
        """Of the inner effects, given v."""
        posteriors = Posteriors.empty(self.mode.integrals.peaks)
        for run in self.mode.runs:
            posteriors.fill(run.groups, run.rule, run.nodes.chances)
        return posteriors

    @cached_property
    def _given_v(self) -> tuple[Array, Array]:
        return self._posteriors.moments()

    @cached_property
    def _loadings(self) -> Any:
        return scipy.sparse.csr_array(self.mode.matrix)

    @cached_property
    def _slopes(self) -> Any:
        """Sparse: the derivatives of every effect's mean in v."""
        mode, lines = self.mode, self.entries[self.finest][self.codes[self.finest]]
        pulls = np.empty(lines.shape)
        for run in mode.runs:
            pulls[run.part.rows] = run.pulls()
        rows = np.repeat(np.arange(len(lines)), lines.shape[1])
        of_rows = scipy.sparse.csr_array((pulls.ravel(), (lines.ravel(), rows)))
        return scipy.sparse.vstack([of_rows @ self._loadings, scipy.sparse.eye_array(len(mode.v))], format="csr")

    @cached_property
    def means(self) -> Array:
        return np.asarray(np.append(self._given_v[0], self.mode.v) + self._slopes @ self.mode.approximation.move)

    @cached_property
    def drifts(self) -> Array:
        """The derivatives of those means in the coefficients."""
        mode = self.mode
        drifts = np.asarray(self._slopes @ mode.drift)
        for run, found in zip(mode.runs, mode.given_v, strict=True):
            drifts[self.entries[self.finest][run.groups]] += found.drift
        return drifts

    @cached_property
    def skewness(self) -> Array:
        """About how much each effect gives a row's response. The mean of v lies half its skewness from its mode."""
        mode, effects = self.mode, self._given_v[0].shape[1]
        sd = np.sqrt(mode.covariance.diagonal())
        reach = abs(self._loadings).max(axis=0).toarray().ravel() * sd
        sigma = np.min(mode.inner.problem.scale(mode.theta))
        outer = 2 * np.abs(mode.approximation.move) / sd * (reach / np.hypot(reach, sigma)) ** 3
        return np.append(np.repeat(self._posteriors.departures(mode.integrals.integrands), effects), outer)

    def _through_v(self, first: Array, second: Array) -> Array:
        """The covariance that v gives these pairs of effects."""
        slopes, found = self._slopes, np.empty(len(first))
        for run in chunks(len(first), 4096):
            found[run] = slopes[second[run]].multiply(slopes[first[run]] @ self.mode.covariance).sum(axis=1)
        return found

    def covariances(self, index: int) -> Array:
        """Of one term: groups by effects by effects."""
        first, second = np.broadcast_arrays(self.entries[index][:, :, None], self.entries[index][:, None, :])
        found = self._through_v(first.ravel(), second.ravel()).reshape(first.shape)
        return found + self._given_v[1] if index == self.finest else found

    def shared(self, index: int, other: int) -> Shared:
        """Between two terms' effects, for the pairs of groups that share a row."""
        own, others = self.entries[index], self.entries[other]
        one, two = np.divmod(np.unique(self.codes[index] * len(others) + self.codes[other]), len(others))
        first, second = (each.ravel() for each in np.broadcast_arrays(own[one][:, :, None], others[two][:, None, :]))
        values = self._through_v(first, second).round(10)
        places = (first - own[0, 0]).tolist(), (second - others[0, 0]).tolist()
        return Shared.model_construct(own=tuple(places[0]), other=tuple(places[1]), values=tuple(values.tolist()))

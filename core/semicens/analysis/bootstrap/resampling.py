"""The four ways to make a new sample from a fit."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, Self

import numpy as np

from semicens.analysis.redraw import Recensoring, censor, censoring_of
from semicens.data.dataset import Dataset
from semicens.data.response import Intervals, Response
from semicens.errors import DataError
from semicens.fitting.fit import Fit
from semicens.frame import Array
from semicens.model.blocks import Conditional
from semicens.model.draws import draw_latent

MOST_REPEATS = 10_000_000
"""Frequency weights that add up to more than this are never spelt out as rows."""


class Resample(NamedTuple):
    """The arguments of `refit`."""

    rows: Array | None = None
    weights: Array | None = None
    response: Response | None = None
    groups: Array | None = None


class Scheme(Protocol):
    def draw(self, rng: np.random.Generator) -> Resample: ...


@dataclass(frozen=True)
class Units:
    """What is drawn with replacement, or left out in turn: observations, or whole clusters."""

    data: Dataset
    clusters: Array | None = None
    """Each row's cluster, from 0."""

    def within(self, data: Dataset) -> "Units":
        """For the same rows as a model sees them. Its groups are never split."""
        if data.groups is None:
            return self
        if (
            self.clusters is not None
            and len(np.unique(data.groups * self.count + self.clusters)) > data.groups.max() + 1
        ):
            raise DataError(
                "A group of the random term lies in more than one cluster of `bootstrap.cluster`.\n"
                "Name a column that holds whole groups, or use `method: case`, which draws the groups."
            )
        return Units(data, data.groups if self.clusters is None else self.clusters)

    @property
    def count(self) -> int:
        return self.data.size if self.clusters is None else int(self.clusters.max()) + 1

    @property
    def _too_many(self) -> bool:
        return self.data.counts is not None and self.count > MOST_REPEATS

    def draw(self, rng: np.random.Generator) -> Resample:
        if self._too_many:
            counts = np.asarray(self.data.counts)
            return self._sample(rng.multinomial(self.count, counts / counts.sum()))
        return self._sample(self._times(rng.integers(self.count, size=self.count)))

    def without(self, group: int, groups: int, rng: np.random.Generator) -> Resample:
        """All but one of `groups` random groups. The same `rng` gives the same groups."""
        if self._too_many:
            counts = np.asarray(self.data.counts).astype(np.int64)
            return self._sample(counts - rng.spawn(groups)[group].binomial(counts, 1 / groups))
        return self._sample(self._times(np.flatnonzero(rng.permutation(self.count) % groups != group)))

    def _times(self, units: Array) -> Array:
        """How many observations each row stands for among these units; or how many copies, where rows have groups."""
        counts = self.data.counts if self.data.groups is None else None
        if self.clusters is not None:
            times = np.bincount(units, minlength=self.count)[self.clusters]
            return times if counts is None else times * counts
        rows = units if counts is None else np.repeat(np.arange(len(counts)), counts.astype(np.intp))[units]
        return np.bincount(rows, minlength=len(self.data))

    def _sample(self, times: Array) -> Resample:
        if (groups := self.data.groups) is not None:
            # Each copy of a group has effects of its own.
            rows = np.repeat(np.arange(len(times)), times)
            copy = np.arange(len(rows)) - np.repeat(np.cumsum(times) - times, times)
            return Resample(rows, groups=np.unique(groups[rows] * times.max() + copy, return_inverse=True)[1])
        if self.data.weights is not None and not self.data.frequency:
            return Resample(np.repeat(np.arange(len(times)), times))
        # A third of the rows are repeats, which cost nothing as weights.
        rows = np.flatnonzero(times)
        return Resample(rows, times[rows].astype(float))


def _each_observation(data: Dataset) -> Resample:
    """Repeats of a row get new responses that differ, so they need rows of their own."""
    if data.counts is None:
        return Resample()
    if data.size > MOST_REPEATS:
        raise DataError(
            f"The frequency weights add up to {data.size:,}, and this method draws a response for each "
            f"observation, up to {MOST_REPEATS:,}.\nUse `bootstrap.method: case`."
        )
    return Resample(np.repeat(np.arange(len(data)), data.counts.astype(np.intp)), np.ones(data.size))


@dataclass(frozen=True)
class Parametric:
    """Responses from the fitted model, censored again."""

    base: Resample
    fit: Fit
    law: Conditional
    censoring: Recensoring
    template: Response
    """On the transformed scale, where a heavy tail's draws cannot overflow."""

    @classmethod
    def of(cls, fit: Fit) -> Self:
        base = _each_observation(fit.data)
        problem = fit.problem if base.rows is None else fit.problem.take(base.rows)
        response = problem.data.response
        censoring = censoring_of(response, None if fit.data.frequency else fit.data.weights)
        limits, truncation = (
            None if bounds is None else bounds.transformed(response.transform)
            for bounds in (response.limits, response.truncation)
        )
        template = Response(response.modelled, limits=limits, truncation=truncation)
        return cls(base, replace(fit, problem=problem), problem.conditional(fit.theta), censoring, template)

    def draw(self, rng: np.random.Generator) -> Resample:
        location = np.broadcast_to(self.fit.drawn_location(rng), len(self.fit.data))
        latent = draw_latent(rng, self.law.family, location, self.law.scale, self.template.truncation)
        return self.base._replace(response=replace(self.template, values=censor(latent, self.censoring.limits(rng))))


@dataclass(frozen=True)
class Wild:
    """Each synthetic response's residual keeps its row and gets a random sign.

    Aydin and Yilmaz (2018) censor the result again, but synthetic responses have allowed for censoring already.
    """

    base: Resample
    fitted: Array
    residuals: Array

    @classmethod
    def of(cls, fit: Fit) -> Self:
        base = _each_observation(fit.data)
        rows = slice(None) if base.rows is None else base.rows
        fitted = np.broadcast_to(fit.conditional().location, len(fit.data))
        return cls(base, fitted[rows], fit.residuals().lower[rows])

    def draw(self, rng: np.random.Generator) -> Resample:
        values = self.fitted + rng.choice((-1.0, 1.0), len(self.fitted)) * self.residuals
        return self.base._replace(response=Response(Intervals(values, values)))

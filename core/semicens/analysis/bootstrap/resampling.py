"""The four ways to make a new sample from a fit."""

from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from semicens.analysis.redraw import Recensoring, censor, censoring_of
from semicens.data.dataset import Dataset
from semicens.data.response import Intervals, Response
from semicens.errors import DataError
from semicens.fitting.fit import Fit
from semicens.frame import Array
from semicens.model.laws.conditional import Conditional
from semicens.sampling import sampling_of
from semicens.sampling.base import MOST_REPEATS, Resample, Sampling
from semicens.sampling.clusters import Clusters


class Scheme(Protocol):
    """A way to make new samples. The fit's `Sampling` is the one that draws rows or clusters."""

    def draw(self, rng: np.random.Generator) -> Resample: ...


def drawn_units(data: Dataset, clusters: Array | None) -> Sampling:
    """The clusters, if there are any; or else the likelihood's own units. Groups are never split."""
    if clusters is None:
        return sampling_of(data)
    units = Clusters(data, codes=clusters)
    if data.groups is not None and len(np.unique(data.groups * units.count + clusters)) > data.groups.max() + 1:
        raise DataError(
            "A group of the random term lies in more than one cluster of `bootstrap.cluster`.\n"
            "Name a column that holds whole groups, or use `method: case`, which draws the groups."
        )
    return units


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
        fit, data = self.fit, self.fit.data
        if (correlation := fit.model.correlation) and data.groups is not None:
            latent = self.law.value_at(correlation.term.errors(fit.theta[correlation.at], data.frame, data.groups, rng))
        else:
            location = np.broadcast_to(fit.drawn_location(rng), len(data))
            latent = self.law.located(location).draw(rng, self.template.truncation)
        return self.base._replace(response=replace(self.template, values=censor(latent, self.censoring.limits(rng))))


@dataclass(frozen=True)
class Wild:
    """Each synthetic response's residual keeps its row and gets a random sign.

    Aydin and Yilmaz (2018) censor the result again, but synthetic responses have allowed for censoring already.
    """

    base: Resample
    fitted: Array
    residuals: Array
    units: Array
    """The rows of a cluster share their sign."""

    @classmethod
    def of(cls, fit: Fit) -> Self:
        base = _each_observation(fit.data)
        rows = slice(None) if base.rows is None else base.rows
        fitted = np.broadcast_to(fit.conditional().location, len(fit.data))
        units = fit.sampling.units[rows] if fit.sampling.joins_rows else np.arange(len(fitted[rows]))
        return cls(base, fitted[rows], fit.residuals().lower[rows], units)

    def draw(self, rng: np.random.Generator) -> Resample:
        values = self.fitted + rng.choice((-1.0, 1.0), self.units.max() + 1)[self.units] * self.residuals
        return self.base._replace(response=Response(Intervals(values, values)))

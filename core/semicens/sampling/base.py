"""The seam for how rows came to be in the data, and its simplest case: every observation on its own."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, TypeAlias

import numpy as np

from semicens.data.dataset import Dataset
from semicens.data.response import Response
from semicens.errors import Notice
from semicens.frame import Array

MOST_REPEATS = 10_000_000
"""Frequency weights that add up to more than this are never spelt out as rows."""

Scores: TypeAlias = Iterable[tuple[slice | Array, Array]]
"""Runs of rows, each with its rows' unweighted scores."""


class Resample(NamedTuple):
    """A new sample, as the arguments of `refit`."""

    rows: Array | None = None
    weights: Array | None = None
    response: Response | None = None
    groups: Array | None = None


@dataclass(frozen=True)
class Sampling:
    """What is independent in the data: its units. Here each observation is one; subclasses join rows into units.

    Sandwich errors add up the units' scores, the jackknife leaves units out, and the bootstrap draws them.
    """

    noun: ClassVar[str] = "row"
    """What messages call a unit."""
    adjective: ClassVar[str] = "robust"
    """What they call errors that come from the units' scores."""
    joins_rows: ClassVar[bool] = False
    """Whether a unit may hold several rows."""
    clustered: ClassVar[bool] = False
    """Whether rows depend on each other in ways that the model leaves out."""
    designed: ClassVar[bool] = False
    """Whether the scores' covariance is other than the plain sum of the units' squares."""
    survey: ClassVar[bool] = False
    """Whether the rows stand for a population, so that an average over them has sampling error of its own."""

    data: Dataset
    robust: bool = False
    """Whether standard errors come from the units' scores, and so do without the likelihood being true."""

    @property
    def units(self) -> Array:
        """Each row's unit, from 0."""
        return np.arange(len(self.data))

    @property
    def repeats(self) -> Array:
        """How many alike units each code of `units` stands for: a row with a frequency weight is several."""
        return np.ones(len(self.data)) if self.data.counts is None else self.data.counts

    @property
    def count(self) -> int:
        """The number of units."""
        return self.data.size

    @property
    def true_likelihood(self) -> bool:
        """Whether the likelihood is that of the sample, as tests and criteria suppose."""
        return not self.clustered and self.data.sampling_weights is None

    def df(self, edf: float) -> float:
        """The degrees of freedom of the scores' covariance, in a fit that spends `edf`."""
        return max(self.count - edf, 1)

    def cautions(self, intervals: str) -> list[Notice]:
        """Refuses errors that these units cannot give, and warns of doubtful ones."""
        return []

    def unit_scores(self, scores: Scores) -> Iterator[Array]:
        """Runs of units by coefficients, weighted so that their cross-products add up to the scores' covariance."""
        weights = np.ones(len(self.data)) if self.data.weights is None else self.data.weights
        # A frequency weight stands for independent repeats; a sampling weight multiplies one row.
        factor = np.sqrt(weights) if self.data.frequency else weights
        return (score * factor[rows, None] for rows, score in scores)

    def score_covariance(self, scores: Scores) -> Array:
        """The sandwich's meat. There is no small-sample factor."""
        return np.asarray(sum(part.T @ part for part in self.unit_scores(scores)))

    def draw(self, rng: np.random.Generator) -> Resample:
        """As many units as there are, drawn with replacement."""
        if self._too_many:
            return self._sample(rng.multinomial(self.count, self.repeats / self.repeats.sum()))
        return self._sample(self._copies(rng.integers(self.count, size=self.count)))

    def without(self, fold: int, folds: int, rng: np.random.Generator) -> Resample:
        """All but one of so many random folds of the units. The same `rng` gives the same folds."""
        if self._too_many:
            counts = self.repeats.astype(np.int64)
            return self._sample(counts - rng.spawn(folds)[fold].binomial(counts, 1 / folds))
        return self._sample(self._copies(np.flatnonzero(rng.permutation(self.count) % folds != fold)))

    @property
    def _too_many(self) -> bool:
        return self.data.counts is not None and self.count > MOST_REPEATS

    def _copies(self, drawn: Array) -> Array:
        """How many observations each row stands for among these units."""
        if self.data.counts is not None:
            drawn = np.repeat(self.units, self.data.counts.astype(np.intp))[drawn]
        return np.bincount(drawn, minlength=len(self.data))

    def _sample(self, copies: Array) -> Resample:
        if self.data.sampling_weights is not None:
            return Resample(np.repeat(np.arange(len(copies)), copies))
        # A third of the rows are repeats, which cost nothing as weights.
        rows = np.flatnonzero(copies)
        return Resample(rows, copies[rows].astype(float))

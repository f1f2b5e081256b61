"""Designs whose variance is not the plain sum of their units' squares: strata, two-way clusters, replicate weights."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, TypeAlias

import numpy as np

from semicens.data.dataset import SamplingDesign
from semicens.errors import DataError, Notice
from semicens.frame import Array
from semicens.sampling.base import Resample, Scores
from semicens.sampling.clusters import Clusters

Moves: TypeAlias = Callable[[Clusters], Array]
"""For a way of clustering the rows: clusters by how far each moves the estimate."""


@dataclass(frozen=True)
class Designed(Clusters):
    """Its `unit_scores` are contrasts, whose cross-products add up to the variance, and no unit's own."""

    designed: ClassVar[bool] = True

    @property
    def design(self) -> SamplingDesign:
        assert self.data.design
        return self.data.design

    def cautions(self, intervals: str) -> list[Notice]:
        """Its limits use Student's t by every method, so few units need no warning."""
        return []


@dataclass(frozen=True)
class Resampled(Designed):
    """A design whose clusters are known, so that they can be left out or drawn."""

    @abstractmethod
    def contrasts(self, moves: Moves) -> Array:
        """Rows whose cross-products add up to the estimate's covariance, allowing for the units' leverage."""


@dataclass(frozen=True)
class Stratified(Resampled):
    """Units drawn with replacement within strata. A unit that has no row in the domain has a score of 0."""

    noun: ClassVar[str] = "sampling unit"
    adjective: ClassVar[str] = "design-based"
    survey: ClassVar[bool] = True

    @cached_property
    def _strata(self) -> Array:
        """Of each unit that has rows."""
        strata = np.zeros(self.codes.max() + 1, dtype=np.intp)
        strata[self.codes] = self.design.strata
        return strata

    @property
    def _sizes(self) -> Array:
        assert self.design.stratum_sizes is not None
        return self.design.stratum_sizes

    @cached_property
    def _present(self) -> Array:
        """For each stratum: how many of its units have rows."""
        return np.bincount(self._strata, minlength=len(self._sizes))

    def df(self, edf: float) -> float:
        """Units less strata. A stratum gives no more than it has units with rows."""
        return max(int(np.minimum(self._present, np.maximum(self._sizes - 1, 0)).sum()), 1)

    def cautions(self, intervals: str) -> list[Notice]:
        if self.count < 2 or (self._sizes[self._strata] < 2).all():
            raise DataError(
                "The rows used lie in one sampling unit, or in strata that have one each, so the design gives no "
                "variance.\nWiden the `filter`, or check `standard_errors.cluster` and `strata`."
            )
        return []

    def unit_scores(self, scores: Scores) -> Iterator[Array]:
        return map(self._centred, super().unit_scores(scores))

    def contrasts(self, moves: Moves) -> Array:
        return self._centred(moves(Clusters(self.data, robust=True, codes=self.codes)))

    def _centred(self, totals: Array) -> Array:
        """Each unit less its stratum's mean; then a row for all the empty units of each stratum that has some."""
        sizes, means = self._sizes, np.zeros((len(self._sizes), totals.shape[1]))
        np.add.at(means, self._strata, totals)
        # A single unit is measured from the mean of all the units, which is 0.
        means = np.where(sizes[:, None] > 1, means / np.maximum(sizes, 1)[:, None], 0.0)
        factors = np.where(sizes > 1, sizes / np.maximum(sizes - 1, 1), float(not self.design.single_certain))
        present = (totals - means[self._strata]) * np.sqrt(factors)[self._strata, None]
        empty = factors * (sizes - self._present) * (self._present > 0)
        return np.vstack([present, -means[empty > 0] * np.sqrt(empty[empty > 0, None])])

    def draw(self, rng: np.random.Generator) -> Resample:
        """Rao and Wu (1988): one unit fewer than a stratum has, with weights that make up for it."""
        sizes, order = self._sizes, np.argsort(self._strata, kind="stable")
        starts, drawn = np.cumsum(sizes) - sizes, np.repeat(np.arange(len(sizes)), np.maximum(sizes - 1, 0))
        times = np.bincount(starts[drawn] + rng.integers(sizes[drawn]), minlength=sizes.sum())
        # The units that have rows take the first places of their stratum.
        strata = self._strata[order]
        places = starts[strata] + np.arange(len(order)) - (np.cumsum(self._present) - self._present)[strata]
        single = 1.0 if self.design.single_certain else 2.0 * rng.integers(2, size=len(order))
        factors = np.empty(len(order))
        factors[order] = np.where(
            sizes[strata] > 1, times[places] * sizes[strata] / (sizes[strata] - 1).clip(1), single
        )
        return _reweighted(self, factors[self.codes])


def _reweighted(sampling: Designed, factors: Array) -> Resample:
    rows, weights = np.flatnonzero(factors), sampling.data.weights
    return Resample(rows, factors[rows] if weights is None else factors[rows] * weights[rows])


def _positive_root(matrix: Array) -> Array:
    """Rows whose cross-products are this symmetric matrix with its negative eigenvalues put to 0."""
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray((vectors * np.sqrt(np.maximum(values, 0.0))).T)


@dataclass(frozen=True)
class TwoWay(Resampled):
    """Rows depend on each other if they share a cluster of either of two ways (Cameron, Gelbach and Miller 2011)."""

    adjective: ClassVar[str] = "two-way clustered"

    @property
    def units(self) -> Array:
        """Of the way that has fewer."""
        return min(self._ways[:2], key=lambda way: way.count).codes

    @property
    def repeats(self) -> Array:
        return np.ones(self.units.max() + 1)

    @cached_property
    def _ways(self) -> list[Clusters]:
        """The first, the second, and the cells in which they cross."""
        second = np.unique(np.asarray(self.design.second_clusters), return_inverse=True)[1]
        cells = np.unique(self.codes.astype(np.int64) * (second.max() + 1) + second, return_inverse=True)[1]
        return [Clusters(self.data, robust=True, codes=codes) for codes in (self.codes, second, cells)]

    @cached_property
    def count(self) -> int:
        """Of the way that has fewer."""
        return min(way.count for way in self._ways)

    def cautions(self, intervals: str) -> list[Notice]:
        if self.count < 2:
            raise DataError("Every row used is in the same cluster of one way.\nTake that column out of `cluster`.")
        return []

    def unit_scores(self, scores: Scores) -> Iterator[Array]:
        """The two ways' variances less that of the cells. There is no small-sample factor."""
        cells = self._ways[-1]
        totals, variances = next(cells.unit_scores(scores)), []
        for way in self._ways:
            of_cell = np.zeros(len(totals), dtype=np.intp)
            of_cell[cells.codes] = way.codes
            sums = np.zeros((way.codes.max() + 1, totals.shape[1]))
            np.add.at(sums, of_cell, totals)
            variances.append(sums.T @ sums)
        sizes = np.sqrt(variances[2].diagonal().clip(1e-300))
        yield _positive_root((variances[0] + variances[1] - variances[2]) / sizes / sizes[:, None]) * sizes

    def contrasts(self, moves: Moves) -> Array:
        """With few clusters the difference may come near 0 by chance, so it is kept above half the cells' variance."""
        first, second, cells = (each.T @ each for each in map(moves, self._ways))
        return np.vstack([_positive_root(cells / 2), _positive_root(first + second - 1.5 * cells)])

    def draw(self, rng: np.random.Generator) -> Resample:
        """Owen's (2007) pigeonhole bootstrap: each way's clusters are drawn, and a row's counts multiplied."""
        first, second = (
            np.bincount(rng.integers(way.count, size=way.count), minlength=way.count)[way.codes]
            for way in self._ways[:2]
        )
        return _reweighted(self, (first * second).astype(float))


@dataclass(frozen=True)
class Replicated(Designed):
    """A survey that hides its strata and units behind columns of replicate weights. Each row has a code of its own."""

    noun: ClassVar[str] = "replicate"
    adjective: ClassVar[str] = "replicate-weight"
    survey: ClassVar[bool] = True

    @property
    def ratios(self) -> Array:
        """Rows by replicates: each weight over the row's own."""
        assert self.design.replicates is not None
        return self.design.replicates

    @cached_property
    def count(self) -> int:
        return int(self.df(0)) + 1

    def df(self, edf: float) -> float:
        return self.design.df or self._rank - 1

    @cached_property
    def _rank(self) -> int:
        values = np.linalg.eigvalsh(self.ratios.T @ self.ratios)
        return int(np.count_nonzero(values > 1e-9 * values[-1]))

    def cautions(self, intervals: str) -> list[Notice]:
        if self._rank < 2:
            raise DataError(
                "In the rows used, every column of replicate weights is a multiple of one, so they give no variance.\n"
                "Widen the `filter`, or check `standard_errors.replicates`."
            )
        return []

    def unit_scores(self, scores: Scores) -> Iterator[Array]:
        """How far each replicate's weights move the total score."""
        weights = np.asarray(self.data.weights)
        changes = sum(((self.ratios[rows] - 1) * weights[rows, None]).T @ score for rows, score in scores)
        yield np.sqrt(self.design.scale) * changes

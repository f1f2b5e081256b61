"""Units that hold several rows: the groups of a random term, and clusters."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from semicens.data.dataset import Dataset
from semicens.errors import DataError, Notice, counted
from semicens.frame import Array
from semicens.sampling.base import Resample, Sampling, Scores

FEW_CLUSTERS = 30


@dataclass(frozen=True)
class Groups(Sampling):
    """Each unit is the rows that share random effects."""

    noun: ClassVar[str] = "group"
    joins_rows: ClassVar[bool] = True

    codes: Array = field(kw_only=True)

    @property
    def units(self) -> Array:
        return self.codes

    @property
    def repeats(self) -> Array:
        return np.ones(self.codes.max() + 1)

    @cached_property
    def count(self) -> int:
        return int(np.count_nonzero(np.bincount(self.codes)))

    def df(self, edf: float) -> float:
        return max(self.count - 1, 1)

    def cautions(self, intervals: str) -> list[Notice]:
        if not self.robust:
            return []
        if self.count < 2:
            raise DataError("Every row used is in the same cluster.\nName another column in `standard_errors.cluster`.")
        if self.count >= FEW_CLUSTERS or intervals != "wald":
            return []
        message = (
            f"There are only {counted(self.count, self.noun)}. With fewer than about {FEW_CLUSTERS}, clustered "
            "standard errors tend to be too small."
        )
        return [Notice("few-clusters", message)]

    def unit_scores(self, scores: Scores) -> Iterator[Array]:
        weights = np.ones(len(self.data)) if self.data.weights is None else self.data.weights
        totals = None
        for rows, score in scores:
            if totals is None:
                totals = np.zeros((self.codes.max() + 1, score.shape[1]))
            np.add.at(totals, self.codes[rows], score * weights[rows, None])
        if totals is not None:
            yield totals

    def _copies(self, drawn: Array) -> Array:
        """Where rows have random effects these are copies of whole rows, each with its frequency weight."""
        copies = np.bincount(drawn, minlength=self.count)[self.units]
        if self.data.counts is None or self.data.groups is not None:
            return copies
        return np.asarray(copies * self.data.counts)

    def _sample(self, copies: Array) -> Resample:
        if (groups := self.data.groups) is None:
            return super()._sample(copies)
        # Each copy of a group has effects of its own.
        rows = np.repeat(np.arange(len(copies)), copies)
        copy = np.arange(len(rows)) - np.repeat(np.cumsum(copies) - copies, copies)
        return Resample(rows, groups=np.unique(groups[rows] * copies.max() + copy, return_inverse=True)[1])


@dataclass(frozen=True)
class Clusters(Groups):
    """Each unit is rows that may depend on each other in any way. It holds whole groups, if there are any."""

    noun: ClassVar[str] = "cluster"
    adjective: ClassVar[str] = "clustered"
    clustered: ClassVar[bool] = True


def group_sizes(data: Dataset) -> Array:
    """For each row: how many observations share its score equally. 1 where rows are independent."""
    return np.ones(len(data)) if data.groups is None else np.bincount(data.groups, data.counts)[data.groups]

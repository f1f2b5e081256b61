"""The rows that a model is fitted to."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from semicens.data.response import KIND_NAMES, Kind, Response
from semicens.data.table import Digest
from semicens.errors import Notice
from semicens.frame import Array, Frame


class DroppedLevels(NamedTuple):
    """The levels of an absorbed factor that say nothing of the coefficients."""

    one_sided: int = 0
    """All their rows are censored on one side, so their effects are infinite."""
    single: int = 0
    """They have one row."""
    rows: int = 0


@dataclass(frozen=True)
class SamplingDesign:
    """What a design has besides clusters: strata, or a second way of clustering, or replicate weights."""

    strata: Array | None = None
    """Each row's, from 0."""
    stratum_sizes: Array | None = None
    """The sampling units in each stratum of the whole source, whether or not the rows used lie in them."""
    single_certain: bool = False
    """Whether a stratum's only unit was bound to be sampled, and so adds no variance."""
    second_clusters: Array | None = None
    replicates: Array | None = None
    """Rows by replicates: each replicate weight over the row's own weight."""
    scale: float = 1.0
    """Of the squared changes under those."""
    df: int | None = None

    def __getitem__(self, index: Array | slice) -> "SamplingDesign":
        names = ("strata", "second_clusters", "replicates")
        return replace(self, **{name: part[index] for name in names if (part := getattr(self, name)) is not None})


@dataclass(frozen=True)
class Dataset:
    """Complete rows only: the filter has been applied, and rows with missing values are out."""

    frame: Frame
    """The covariates, and the columns that those of them in `derive` are computed from."""
    response: Response
    weights: Array | None = None
    """Positive. Frequency weights are whole numbers; sampling weights are scaled to a mean of 1."""
    frequency: bool = False
    """Whether a weight stands for that many repeats of its row."""
    clusters: Array | None = None
    """Codes from 0, for `standard_errors.cluster`."""
    ids: Array | None = None
    """The cells of the `id` column."""
    read: int = 0
    missing: int = 0
    filtered: int = 0
    digest: Digest = None
    notices: tuple[Notice, ...] = ()
    groups: Array | None = None
    """Codes from 0 of the rows that share random effects. Each group lies within one cluster."""
    absorbed: Array | None = None
    """Each row's level of an absorbed factor, from 0."""
    dropped: DroppedLevels = DroppedLevels()  # noqa: RUF009
    design: SamplingDesign | None = None

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def sha256(self) -> str | None:
        return self.digest() if callable(self.digest) else self.digest

    @property
    def counts(self) -> Array | None:
        return self.weights if self.frequency else None

    @property
    def sampling_weights(self) -> Array | None:
        return None if self.frequency else self.weights

    @property
    def size(self) -> int:
        """The number of observations, counting a row as often as its frequency weight says."""
        return len(self) if self.counts is None else int(self.counts.sum())

    @property
    def informative_rows(self) -> float:
        """Rows that are censored on one side say little unless others are censored on the other."""
        values = self.response.modelled
        counts = (
            values.counts if self.counts is None else np.bincount(values.kind, self.counts, len(KIND_NAMES)).tolist()
        )
        return float(counts[Kind.EXACT] + counts[Kind.INTERVAL] + min(counts[Kind.LEFT], counts[Kind.RIGHT]))

    def take(self, index: Array | slice) -> "Dataset":
        names = ("weights", "clusters", "ids", "groups", "absorbed", "design")
        parts = {name: part[index] for name in names if (part := getattr(self, name)) is not None}
        return replace(self, frame=self.frame.take(index), response=self.response.take(index), **parts)

    def renumbered(self) -> "Dataset":
        """With no gaps in the codes of its clusters, as rows that are left out may leave."""
        if self.clusters is None:
            return self
        return replace(self, clusters=(np.cumsum(np.bincount(self.clusters) > 0) - 1)[self.clusters])

    def row_counts(self) -> dict[str, int]:
        """The `rows` field of result files."""
        counts = {"read": self.read, "used": len(self), "missing": self.missing, "filtered": self.filtered}
        return counts | dict(zip(KIND_NAMES, self.response.values.counts, strict=True))

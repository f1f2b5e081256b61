"""The rows that a model is fitted to."""

from dataclasses import dataclass, replace

from semicens.data.response import KIND_NAMES, Response
from semicens.data.table import Digest
from semicens.errors import Notice
from semicens.frame import Array, Frame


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

    def take(self, index: Array | slice) -> "Dataset":
        names = ("weights", "clusters", "ids", "groups")
        parts = {name: part[index] for name in names if (part := getattr(self, name)) is not None}
        return replace(self, frame=self.frame.take(index), response=self.response.take(index), **parts)

    def row_counts(self) -> dict[str, int]:
        """The `rows` field of result files."""
        counts = {"read": self.read, "used": len(self), "missing": self.missing, "filtered": self.filtered}
        return counts | dict(zip(KIND_NAMES, self.response.values.counts, strict=True))

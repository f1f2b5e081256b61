"""`bootstrap.json`."""

import math

from semicens.errors import Notice
from semicens.output.records.base import Entry, Finite, ResponseName, ResultRecord, RowCounts
from semicens.output.records.margins import MarginName


class ReplicateCounts(Entry):
    requested: int
    used: int
    failed: int
    boundary: int


class FailureCause(Entry):
    status: str
    reason: str
    count: int
    first: int


class ResampledCoefficient(Entry):
    block: str
    link: str
    name: str
    estimate: Finite
    bias: Finite
    se: Finite
    lower: Finite
    upper: Finite
    curve: bool
    infinite: tuple[str, ...] = ()
    """The limits that are infinite, since JSON has only null for them."""

    def limit(self, key: str) -> Finite:
        return (-math.inf if key == "lower" else math.inf) if key in self.infinite else getattr(self, key)


class ResampledMargin(MarginName):
    estimate: Finite
    bias: Finite
    se: Finite
    lower: Finite
    upper: Finite


class CurveName(Entry):
    block: str
    term: str
    column: str

    @property
    def stepped(self) -> bool:
        """Whether it is level between its points."""
        return self.term.startswith("step(")


class BootstrapRecord(ResultRecord):
    response: ResponseName
    rows: RowCounts
    method: str
    clusters: int | None
    interval: str
    level: float
    replicates: ReplicateCounts
    failures: list[FailureCause]
    coefficients: list[ResampledCoefficient] | None
    curves: list[CurveName] | None
    margins: list[ResampledMargin] | None = None
    warnings: list[Notice]

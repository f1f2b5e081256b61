"""`bootstrap.json`."""

from typing import TYPE_CHECKING, Any

from semicens.errors import Notice
from semicens.output.records.base import Entry, ResponseName, ResultRecord, RowCounts, Value
from semicens.output.records.margins import MarginName
from semicens.output.result import Result
from semicens.spec.model import Spec

if TYPE_CHECKING:
    import pandas as pd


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
    estimate: Value
    bias: Value
    se: Value
    lower: Value
    upper: Value
    curve: bool


class ResampledMargin(MarginName):
    estimate: Value
    bias: Value
    se: Value
    lower: Value
    upper: Value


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


class BootstrapResult(Result[BootstrapRecord], name="bootstrap", record=BootstrapRecord):
    """Standard errors, intervals and bands from refits."""

    response: dict[str, Any]
    method: str
    clusters: int | None
    interval: str
    level: float
    failures: list[dict[str, Any]]
    coefficients: list[dict[str, Any]]
    curves: list[dict[str, Any]]
    margins: list[dict[str, Any]] | None
    replicates: "pd.DataFrame"
    bands: "pd.DataFrame"
    variance: "pd.DataFrame"
    bootstrap_margins: "pd.DataFrame"

    @classmethod
    def files(cls, spec: Spec) -> list[str]:
        columns = {column for term in spec.scale.terms for column in term.uses()}
        wanted = {"variance.csv": len(columns) == 1, "bootstrap_margins.csv": bool(spec.margins)}
        return [name for name in super().files(spec) if wanted.get(name, True)]

"""`distribution.json`."""

from typing import TYPE_CHECKING, Any

from semicens.errors import Notice
from semicens.output.records.base import Entry, ResponseName, ResultRecord, RowCounts, SolverSteps, Value
from semicens.output.result import Result
from semicens.spec.model import Spec

if TYPE_CHECKING:
    import pandas as pd


class GroupEstimate(Entry):
    group: str | None
    rows: int
    intersections: int
    with_mass: int
    loglik: float
    gap: float
    iterations: int
    unique: bool


class QuantileRange(Entry):
    group: str | None = None
    variable: str
    p: float
    lower: Value
    upper: Value


class DistributionRecord(ResultRecord):
    response: ResponseName
    second: ResponseName | None
    by: str | None
    rows: RowCounts
    gap: Value
    solver: SolverSteps
    warnings: list[Notice]
    loglik: Value
    groups: list[GroupEstimate] | None
    quantiles: list[QuantileRange] | None


class DistributionResult(Result[DistributionRecord], name="distribution", record=DistributionRecord):
    """The nonparametric estimate of the response's distribution."""

    response: dict[str, Any]
    second: dict[str, Any] | None
    by: str | None
    gap: Value
    solver: dict[str, Any]
    loglik: Value
    groups: list[dict[str, Any]]
    distribution: "pd.DataFrame"
    quantiles: "pd.DataFrame"

    @classmethod
    def files(cls, spec: Spec) -> list[str]:
        return [name for name in super().files(spec) if spec.distribution.quantiles or name != "quantiles.csv"]

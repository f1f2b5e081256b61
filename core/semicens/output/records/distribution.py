"""`distribution.json`."""

from typing import TYPE_CHECKING

from semicens.errors import Notice
from semicens.output.records.base import Entry, ResponseName, ResultRecord, RowCounts, SolverSteps, Value

if TYPE_CHECKING:
    pass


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

"""`distribution.json`."""

from semicens.errors import Notice
from semicens.output.records.base import Entry, Finite, ResponseName, ResultRecord, RowCounts, SolverSteps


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
    lower: Finite
    upper: Finite


class DistributionRecord(ResultRecord):
    response: ResponseName
    second: ResponseName | None
    by: str | None
    rows: RowCounts
    gap: Finite
    solver: SolverSteps
    warnings: list[Notice]
    loglik: Finite
    groups: list[GroupEstimate] | None
    quantiles: list[QuantileRange] | None

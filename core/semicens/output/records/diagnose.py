"""`diagnose.json`."""

from dataclasses import dataclass
from typing import Any

from semicens.errors import Notice
from semicens.output.records.base import Entry, FamilyValues, Finite, ResponseName, ResultRecord, RowCounts


@dataclass(frozen=True)
class Finding:
    code: str
    message: str
    advice: str
    p: Finite = None
    further: str = ""
    """Advice that rests on other findings too."""


class CheckEntry(Entry):
    name: str
    statistic: Finite
    df: int | Finite
    p: Finite
    method: str | None
    reason: str | None
    columns: list[dict[str, Any]]


class InfluentialRow(Entry):
    row: int
    id: Any
    kind: str
    lower: Finite
    upper: Finite
    residual: Finite
    cook: Finite
    flagged_by: list[str]
    group: str | None = None
    """The group whose first row this is, and whose `cook` it has."""
    leverage: Finite = None
    """Of a fit by least squares."""


class Move(Entry):
    block: str
    name: str
    curve: bool
    estimate: Finite
    change: Finite
    in_se: Finite


class Refit(Entry):
    """The fit without some rows."""

    rows: list[int]
    status: str
    reason: str | None
    coefficients: list[Move]
    groups: list[str] | None = None

    @property
    def units(self) -> list[int] | list[str]:
        return self.groups or self.rows


class DiagnoseRecord(ResultRecord):
    response: ResponseName
    family: FamilyValues | None
    rows: RowCounts
    level: float
    benchmark: float
    warnings: list[Notice]
    measured_by: str | None
    findings: list[Finding] | None
    tests: list[CheckEntry] | None
    benchmarks: dict[str, Finite] | None
    flagged: dict[str, list[int] | None] | None
    influential: list[InfluentialRow] | None
    changes: list[Refit] | None
    blank: dict[str, str] | None
    flagged_count: int = 0
    grouping: str | None = None
    """The column whose groups are measured, flagged and dropped whole."""

"""What `diagnose` returns."""

from typing import TYPE_CHECKING, Any

from semicens.output.records.base import Finite
from semicens.output.records.diagnose import DiagnoseRecord
from semicens.results.base import CommandResult

if TYPE_CHECKING:
    import pandas as pd

    from semicens.output.drawing import DiagnosisView


class DiagnoseResult(CommandResult[DiagnoseRecord], name="diagnose", record=DiagnoseRecord):
    """Tests of a model, and each row's influence."""

    view: "DiagnosisView | None"
    response: dict[str, Any]
    family: dict[str, Any] | None
    level: float
    benchmark: float
    measured_by: str
    findings: list[dict[str, Any]]
    tests: list[dict[str, Any]]
    benchmarks: dict[str, Finite]
    flagged: dict[str, list[int] | None]
    influential: list[dict[str, Any]]
    changes: list[dict[str, Any]]
    blank: dict[str, str]
    flagged_count: int
    grouping: str | None
    diagnose: "pd.DataFrame"

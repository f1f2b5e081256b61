"""`compare.json`."""

from typing import TYPE_CHECKING, Any

from semicens.errors import Notice
from semicens.output.records.base import Entry, ResponseName, ResultRecord, RowCounts, Value
from semicens.output.result import Result

if TYPE_CHECKING:
    import pandas as pd


class ComparedModel(Entry):
    model: str
    loglik: float
    edf: float
    aic: Value
    aicc: Value
    bic: Value
    hqc: Value
    delta: float
    weight: float
    statistic: Value
    df: Value
    p: Value
    status: str
    checksum: str


class CompareRecord(ResultRecord):
    """Its `run` has the first model's spec."""

    response: ResponseName
    rows: RowCounts
    criterion: str
    models: list[ComparedModel]
    warnings: list[Notice]

    def arguments(self) -> list[str]:
        return [*(line.model for line in self.models), "--criterion", self.criterion]


class CompareResult(Result[CompareRecord], name="compare", record=CompareRecord):
    """Criteria and likelihood-ratio tests of saved fits."""

    response: dict[str, Any]
    criterion: str
    models: list[dict[str, Any]]
    compare: "pd.DataFrame"

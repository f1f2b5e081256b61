"""`compare.json`."""

from semicens.errors import Notice
from semicens.output.records.base import Entry, Finite, ResponseName, ResultRecord, RowCounts


class ComparedModel(Entry):
    model: str
    loglik: float
    edf: float
    aic: Finite
    aicc: Finite
    bic: Finite
    hqc: Finite
    delta: float
    weight: float
    statistic: Finite
    df: Finite
    p: Finite
    f: Finite = None
    residual_df: Finite = None
    test: str | None = None
    """`likelihood-ratio` or `wald`."""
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

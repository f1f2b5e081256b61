"""What `each` returns."""

from typing import TYPE_CHECKING, Any

from semicens.output.records.each import EachRecord
from semicens.results.base import CommandResult

if TYPE_CHECKING:
    import pandas as pd


class EachResult(CommandResult[EachRecord], name="each", record=EachRecord):
    """One model's results for many members. The tables are those of the command, stacked."""

    keys: list[str]
    members: int
    verdicts: dict[str, int]
    flagged: list[dict[str, Any]]
    statuses: dict[str, int]
    warning_counts: dict[str, int]
    level: float
    effects: list[dict[str, Any]]
    whole_terms: list[dict[str, Any]]
    strongest: list[dict[str, Any]]
    each: "pd.DataFrame"
    cautions: "pd.DataFrame"
    coefficients: "pd.DataFrame"
    terms: "pd.DataFrame"
    fitted: "pd.DataFrame"
    curves: "pd.DataFrame"
    margins: "pd.DataFrame"

    @classmethod
    def stacking(cls, files: list[str]) -> list[str]:
        """What a run writes, where one member alone would write these."""
        tables = [name for name in files if name.endswith(".csv")]
        return ["each.json", "each.csv", "cautions.csv", *["terms.csv"] * ("fit.json" in files), *tables]

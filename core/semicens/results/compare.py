"""What `compare` returns."""

from typing import TYPE_CHECKING, Any

from semicens.output.records.compare import CompareRecord
from semicens.results.base import CommandResult

if TYPE_CHECKING:
    import pandas as pd


class CompareResult(CommandResult[CompareRecord], name="compare", record=CompareRecord):
    """Criteria and likelihood-ratio tests of saved fits."""

    response: dict[str, Any]
    criterion: str
    models: list[dict[str, Any]]
    compare: "pd.DataFrame"

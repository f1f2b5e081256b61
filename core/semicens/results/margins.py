"""What `margins` returns."""

from typing import TYPE_CHECKING, Any

from semicens.output.records.margins import MarginsRecord
from semicens.results.base import CommandResult

if TYPE_CHECKING:
    import pandas as pd


class MarginsResult(CommandResult[MarginsRecord], name="margins", record=MarginsRecord):
    """Means, centiles, chances and comparisons, with their limits."""

    response: dict[str, Any]
    level: float
    intervals: str
    margins: "pd.DataFrame"

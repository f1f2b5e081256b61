"""`impute.json`."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, BinaryIO

from semicens.errors import Notice
from semicens.output.records.base import Entry, ResponseName, ResultRecord, RowCounts, Value
from semicens.output.result import Result
from semicens.output.tables import Table, write_csv

if TYPE_CHECKING:
    import pandas as pd


class ValueSpread(Entry):
    counts: list[float]
    """In each cell of the histogram, for one draw."""
    range: list[Value] | None
    """The least, the median and the greatest, on the response's own scale."""


class DrawnSpread(Entry):
    """Of the first few draws."""

    draws: int
    edges: list[float]
    """On the transformed scale."""
    exact: ValueSpread
    imputed: ValueSpread


class ImputeRecord(ResultRecord):
    response: ResponseName
    rows: RowCounts
    draws: int
    column: str | None
    spread: DrawnSpread | None
    warnings: list[Notice]

    def arguments(self) -> list[str]:
        return [*super().arguments(), "--draws", str(self.draws)]


class ImputeResult(Result[ImputeRecord], name="impute", record=ImputeRecord):
    """Completed data sets, one after another."""

    view: Iterable[Table] | None
    """The table, a draw at a time."""
    response: dict[str, Any]
    draws: int
    column: str
    spread: dict[str, Any]
    impute: "pd.DataFrame"

    def _write(self, name: str, file: BinaryIO) -> None:
        """Memory does not grow with the number of draws."""
        for index, table in enumerate(self.view or [self.tables[name]()]):
            write_csv(table, file, header=not index)

"""What `impute` returns."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, BinaryIO

from semicens.output.records.impute import ImputeRecord
from semicens.output.tables import Table, write_csv
from semicens.results.base import CommandResult

if TYPE_CHECKING:
    import pandas as pd


class ImputeResult(CommandResult[ImputeRecord], name="impute", record=ImputeRecord):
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

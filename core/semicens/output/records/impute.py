"""`impute.json`."""

from semicens.errors import Notice
from semicens.output.records.base import Entry, Finite, ResponseName, ResultRecord, RowCounts


class ValueSpread(Entry):
    counts: list[float]
    """In each cell of the histogram, for one draw."""
    range: list[Finite] | None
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

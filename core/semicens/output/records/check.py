"""What `--check` finds."""

from typing import Any

from semicens.errors import Notice
from semicens.output.records.base import Entry, Finite, RowCounts


class ColumnEntry(Entry):
    name: str
    derived: bool
    missing: int
    type: str
    distinct: int = 0
    levels: list[str] | None = None
    min: Finite = None
    max: Finite = None


class LimitCount(Entry):
    kind: str
    limit: Finite
    rows: int


class CheckRecord(Entry):
    """How the data were understood."""

    source: str
    sha256: str | None
    format: dict[str, Any]
    columns: list[ColumnEntry]
    unused_columns: list[str]
    rows: RowCounts
    limits: list[LimitCount]
    warnings: list[Notice]
    members: int | None = None
    """Under `each`; the other fields are then those of one of them."""

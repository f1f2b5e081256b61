"""`margins.json`."""

import math

from pydantic import Field

from semicens.errors import Notice
from semicens.output.records.base import Entry, Finite, ResponseName, ResultRecord, RowCounts


class MarginName(Entry):
    of: str
    at: str | None
    versus: str | None
    form: str | None = Field(alias="as")
    side: str
    by: str | None = None
    name: str | None = None

    @property
    def whom(self) -> str:
        versus = f" {'/' if self.form == 'ratio' else '-'} {self.versus}" if self.versus else ""
        if self.by:
            return f"{self.by}: {self.at}{versus}" if self.at else self.by
        return (self.at or self.name or "overall") + versus


class MarginEntry(MarginName):
    estimate: Finite
    se: Finite
    lower: Finite
    upper: Finite
    p: Finite
    p_holm: Finite
    method: str | None
    statement: str
    df: Finite = None
    level: Finite = None
    standard: Finite = None
    verdict: str | None = None
    infinite: list[str] = Field(default_factory=list)
    """The limits that are infinite, since JSON has only null for them."""

    @property
    def settings(self) -> dict[str, str | float]:
        """The fields `at.<column>` that are not blank."""
        fields = (self.model_extra or {}).items()
        return {key.removeprefix("at."): value for key, value in fields if key.startswith("at.") and value is not None}

    def limit(self, key: str) -> Finite:
        return (-math.inf if key == "lower" else math.inf) if key in self.infinite else getattr(self, key)


class MarginsRecord(ResultRecord):
    response: ResponseName
    rows: RowCounts
    level: float
    intervals: str
    margins: list[MarginEntry] | None
    warnings: list[Notice]

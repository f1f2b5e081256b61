"""The `data` and `response` keys."""

from typing import Any, Literal, Self

from pydantic import model_validator

from semicens.record import Count, Name, NumberOrColumn, Record


class DataSpec(Record):
    path: str
    sheet: Name | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    header_row: Count | None = None
    missing: tuple[Name, ...] = ()


class CensoringSpec(Record):
    column: Name
    codes: Any = None


class TruncationSpec(Record):
    lower: NumberOrColumn | None = None
    upper: NumberOrColumn | None = None


class ResponseSpec(Record):
    column: Name | None = None
    lower: Name | None = None
    upper: Name | None = None
    pair: tuple[Name, Name] | None = None
    left_limit: NumberOrColumn | None = None
    right_limit: NumberOrColumn | None = None
    limit: NumberOrColumn | None = None
    censoring: CensoringSpec | None = None
    transform: Literal["log", "log10"] | None = None
    truncation: TruncationSpec | None = None

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        forms = [self.column, self.lower or self.upper, self.pair]
        if sum(form is not None for form in forms) != 1:
            raise ValueError("give one of `column`, `lower` with `upper`, or `pair`")
        return self

    @property
    def label(self) -> str:
        """The response's name in tables and plots, without its transform."""
        if self.pair:
            return f"{self.pair[1]} - {self.pair[0]}"
        return self.column or f"[{self.lower}, {self.upper}]"

"""The `data` key."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, PlainValidator, StrictBool

from semicens.record import Name, Record, is_count

SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " "}


def _separator(value: str) -> str:
    sign = SEPARATORS.get(value.lower(), value.replace("\\t", "\t"))
    if len(sign) != 1 or not sign.isascii() or sign.isalnum() or sign in '"\r\n\0':
        raise ValueError(f'expected one character such as ";", or one of {", ".join(SEPARATORS)}')
    return sign


def _encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f'unknown encoding "{name}"; try utf-8, utf-16, cp1252 or cp1250') from None
    return name


def _as_list(value: Any) -> Any:
    return [each for each in (value if isinstance(value, list | tuple) else [value]) if each not in ("", None)]


Words = Annotated[tuple[Name, ...], BeforeValidator(_as_list, json_schema_input_type=list[str | float] | str | float)]


def _header_row(value: Any) -> Any:
    if value not in ("none", None) and not (is_count(value) and value >= 1):
        raise ValueError("expected a line number from 1, or none for a file without a header")
    return value


class DataSpec(Record):
    path: str
    sheet: Name | None = None
    separator: Annotated[str, AfterValidator(_separator)] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    header_row: Annotated[
        int | Literal["none"] | None, PlainValidator(_header_row, json_schema_input_type=int | Literal["none"] | None)
    ] = None
    missing: Words = ()
    loose_levels: StrictBool = False
    """Whether levels that differ only in letter case, spaces, a closing mark or closing zeros are one."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None

    @property
    def header_line(self) -> int | None:
        return None if self.header_row == "none" else self.header_row

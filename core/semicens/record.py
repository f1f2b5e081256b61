"""The base of everything that is validated from YAML or JSON, and the field types that they share."""

import math
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator


class Record(BaseModel):
    """Frozen, and refuses unknown keys."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        serialize_by_alias=True,
        defer_build=True,
    )


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < math.inf


def is_count(value: object) -> bool:
    return isinstance(value, int) and not isinstance(value, bool) and value >= 0


def _name(value: object) -> str:
    # A header such as 2019 reaches us from YAML as a number.
    if not (is_number(value) or (isinstance(value, str) and value.strip())):
        raise ValueError("expected a name")
    return str(value).strip()


def _number_or_name(value: Any) -> float | str:
    if is_number(value):
        return float(value)
    if isinstance(value, str) and value.strip():
        return value.strip()
    raise ValueError("expected a finite number or a column's name")


def number_or(*words: str, positive: bool = True) -> PlainValidator:
    """A validator for a number, or one of a few words, that fails with one plain message."""

    def check(value: Any) -> Any:
        if value in words:
            return value
        if is_number(value) and (value > 0 or (value == 0 and not positive)):
            return float(value)
        raise ValueError(f"expected a {'positive' if positive else 'non-negative'} number, or {', '.join(words)}")

    return PlainValidator(check, json_schema_input_type=float | str)


Name = Annotated[str, BeforeValidator(_name, json_schema_input_type=str | float)]
NumberOrColumn = Annotated[float | str, PlainValidator(_number_or_name, json_schema_input_type=float | str)]
Number = Annotated[float, Field(strict=True)]
Count = Annotated[int, Field(strict=True, ge=0)]


def shorthand(key: str, accepted: Any, many: bool = False) -> BeforeValidator:
    """Lets a bare value stand for the mapping `{key: value}`, or for `{key: [value]}` if `many`."""

    def expand(value: Any) -> Any:
        if isinstance(value, dict | BaseModel):
            return value
        return {key: [value] if many and isinstance(value, str) else value}

    return BeforeValidator(expand, json_schema_input_type=accepted)

"""The `diagnose` key."""

from typing import Annotated, Any

from pydantic import Field, ValidationError, field_validator

from semicens.record import Count, Name, Number, Record

_Dropped = (
    Annotated[Count, Field(le=1000)] | Annotated[tuple[Annotated[Count, Field(ge=1)], ...], Field(max_length=1000)]
)


class DiagnoseSpec(Record):
    benchmark: Number = Field(4.0, gt=0)
    """A row is flagged where a measure lies this many standard deviations above its mean."""
    benchmarks: dict[Name, Annotated[Number, Field(ge=0)]] = Field(default_factory=dict)
    """For some measures, the value itself: that of another fit, say."""
    drop: _Dropped = 10
    """How many of the most influential rows the model is refitted without, or which rows; 0 skips the refits."""

    @field_validator("drop", mode="wrap")
    @classmethod
    def _says_both_forms(cls, value: Any, check: Any) -> Any:
        try:
            return check(value)
        except ValidationError:
            raise ValueError("expected a count from 0 to 1000, or a list of row numbers such as [12, 40]") from None

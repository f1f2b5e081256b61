"""The `diagnose` key."""

from pydantic import Field

from semicens.record import Count, Number, Record


class DiagnoseSpec(Record):
    benchmark: Number = Field(4.0, gt=0)
    """A row is flagged where a measure lies this many standard deviations above its mean."""
    drop: Count = Field(10, le=1000)
    """How many of the most influential rows the model is refitted without; 0 skips the refits."""

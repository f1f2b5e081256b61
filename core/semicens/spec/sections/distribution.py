"""The `distribution` key."""

from typing import Annotated, Literal

from pydantic import Field

from semicens.record import Name, Number, Record, shorthand
from semicens.spec.sections.blocks import FamilySpec
from semicens.spec.sections.response import ResponseSpec


class DistributionSpec(Record):
    closed: Literal["right", "both"] | None = None
    """Which ends a two-column response includes; `right` if left out."""
    by: Name | None = None
    trend: Name | None = None
    """A column of numbers or dates, along which each group is tested for a trend."""
    overlay: Annotated[FamilySpec, shorthand("name", FamilySpec | str)] | None = None
    """A family to fit to each group, and to draw over its estimate."""
    second: Annotated[ResponseSpec, shorthand("column", ResponseSpec | str)] | None = None
    quantiles: tuple[Annotated[Number, Field(gt=0, lt=1)], ...] = (0.1, 0.25, 0.5, 0.75, 0.9)

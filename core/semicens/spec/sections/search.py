"""The `search` key."""

import re
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import AfterValidator, BeforeValidator, Field, WrapValidator

from semicens.errors import suggestion
from semicens.record import Name, Record, is_count, shorthand
from semicens.spec.sections.blocks import FamilySpec
from semicens.spec.sections.response import TransformName
from semicens.terms.curves.knots import RULES, Placement

SIMPLE = ("zero", "constant", "linear")
"""Candidates that are not splines, each nested in the next."""
PLAIN = ("out", "in", "factor")
"""Candidates that leave a term out, keep it as it is written, or make its column a factor."""
MOST_SEARCHED_KNOTS = 200
NO_TRANSFORM = "none"

Candidate: TypeAlias = int | str


def is_curve(candidate: Candidate) -> bool:
    """Whether it is a spline's count of knots, or a rule for one."""
    return candidate not in (*SIMPLE, *PLAIN)


def _one_entry(entry: Any) -> list[Candidate]:
    words = [*SIMPLE, *PLAIN, *RULES]
    if entry in words:
        return [entry]
    if is_count(entry):
        first = last = entry
    elif isinstance(entry, str) and (ends := re.fullmatch(r"\s*([0-9]{1,30})\s*\.\.\s*([0-9]{1,30})\s*", entry)):
        first, last = int(ends[1]), int(ends[2])
    else:
        raise ValueError(
            f"{entry!r} is not a candidate.{suggestion(str(entry), words)} "
            f"Expected a count of knots, a range such as 0..5, or {', '.join(words)}"
        )
    if first > last:
        raise ValueError(f"the range {entry} is empty; write the smaller count first")
    if last > MOST_SEARCHED_KNOTS:
        raise ValueError(f"too many models: the limit of a search is {MOST_SEARCHED_KNOTS} knots for a term")
    return list(range(first, last + 1))


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _candidates(value: Any) -> list[Candidate]:
    return list(dict.fromkeys(candidate for entry in _as_list(value) for candidate in _one_entry(entry)))


def _transforms(value: Any) -> list[Any]:
    """`{spline: 0..3}` stands for each of those counts."""
    found = []
    for entry in _as_list(value):
        ranged = isinstance(entry, dict) and entry.keys() == {"spline"}
        found += [{"spline": knots} for knots in _candidates(entry["spline"])] if ranged else [entry]
    return found


def _distinct(values: tuple[Any, ...]) -> tuple[Any, ...]:
    if any(value in values[:index] for index, value in enumerate(values)):
        raise ValueError("an entry is listed twice")
    return values


Candidates = Annotated[
    tuple[Candidate, ...],
    Field(min_length=1),
    BeforeValidator(_candidates, json_schema_input_type=Candidate | list[Candidate]),
]
_Family = Annotated[FamilySpec, shorthand("name", FamilySpec | str)]

_Transform = Annotated[
    TransformName,
    WrapValidator(
        lambda given, check: given if given == NO_TRANSFORM else check(given),
        json_schema_input_type=Literal["none"] | TransformName | dict[Literal["spline"], str],
    ),
]


class SearchSpec(Record):
    criterion: Literal["aic", "aicc", "bic", "hqc"] = "aic"
    location: dict[Name, Candidates] = Field(default_factory=dict)
    scale: dict[Name, Candidates] = Field(default_factory=dict)
    shape: dict[Name, Candidates] = Field(default_factory=dict)
    family: Annotated[tuple[_Family, ...], Field(max_length=50), AfterValidator(_distinct)] = ()
    transform: Annotated[
        tuple[_Transform, ...], Field(max_length=50), BeforeValidator(_transforms), AfterValidator(_distinct)
    ] = ()
    placement: Annotated[tuple[Placement, ...], AfterValidator(_distinct)] = ()

    @property
    def blocks(self) -> dict[str, dict[str, tuple[Candidate, ...]]]:
        return {"location": self.location, "scale": self.scale, "shape": self.shape}

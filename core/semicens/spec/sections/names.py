"""The keys `levels` and `labels`, which say how columns are shown."""

import re
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator

from semicens.record import is_number
from semicens.text import level_name


def _levels(given: Any) -> tuple[str, ...]:
    if not (
        isinstance(given, list | tuple) and given and all(isinstance(v, str | bool) or is_number(v) for v in given)
    ):
        raise ValueError("expected a list of levels, the reference first")
    names = tuple(level_name(str(value)) for value in given)
    if len(set(names)) < len(names):
        raise ValueError("a level is listed twice; keep one of the two")
    return names


LevelOrder = Annotated[
    tuple[str, ...], PlainValidator(_levels, json_schema_input_type=list[str | float | bool]), PlainSerializer(list)
]


def with_labels(text: str, labels: Mapping[str, str]) -> str:
    """A name such as `As`, `smooth(depth)` or `site=north:pH`, with its columns' labels in place of their names."""
    if not labels or text in labels:
        return labels.get(text, text)
    names = "|".join(map(re.escape, sorted(labels, key=len, reverse=True)))
    # A level follows an equals sign, and stays as it is even if a column has its name.
    column = rf"(?:^|(?<=[:(\[])|(?<=[,;:/-] ))(?:{names})(?=$|[=:),\]]| [/=-] | \*)"
    return re.sub(column, lambda found: labels[found[0]], text)

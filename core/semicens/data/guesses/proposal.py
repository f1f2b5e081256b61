"""A spec in the making, and the questions that only the user can answer."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from semicens.data.guesses.conventions import FileLayout
from semicens.data.guesses.profiles import ColumnProfile, profiles_of
from semicens.data.sheet import Sheet
from semicens.frame import Array
from semicens.spec.expressions import named, quoted


@dataclass
class Proposal:
    """The keys of a spec so far, and the columns that they were judged by."""

    sheet: Sheet
    """The rows that pass the filters."""
    profiles: dict[str, ColumnProfile]
    layout: FileLayout = field(default_factory=FileLayout)
    roles: dict[str, str] = field(default_factory=dict)
    """The column that plays each part: a layout's roles, and `upper` for the second of two bounds."""
    response: dict[str, Any] = field(default_factory=dict)
    derive: dict[str, str] = field(default_factory=dict)
    filters: list[str] = field(default_factory=list)
    others: dict[str, Any] = field(default_factory=dict)
    """Keys at the top of the spec."""
    each: dict[str, Any] = field(default_factory=dict)
    members: set[str] = field(default_factory=set)
    """The columns of all the responses of `each`."""
    splits: list[str] = field(default_factory=list)
    """The columns that tell one analyte from another, and that vary."""
    questions: list[str] = field(default_factory=list)
    """Choices to confirm. The spec runs as it is."""
    gaps: list[str] = field(default_factory=list)
    """Questions about a key that is left incomplete, so that reading the data stops."""
    doubts: list[str] = field(default_factory=list)
    """Questions that no key would stop for. They go into `response.questions`, which does."""
    notes: list[str] = field(default_factory=list)

    def column(self, role: str) -> ColumnProfile | None:
        return self.profiles.get(self.roles.get(role, ""))

    @property
    def value(self) -> ColumnProfile:
        return self.profiles[self.roles["value"]]

    @property
    def unassigned(self) -> list[ColumnProfile]:
        return [each for each in self.profiles.values() if each.name not in self.roles.values()]

    def find(self, patterns: str) -> ColumnProfile | None:
        """Of several patterns, parted by spaces, the first has precedence."""
        return next((each for pattern in patterns.split() for each in self.unassigned if each.matches(pattern)), None)

    def keep(self, rows: Array, condition: str) -> None:
        self.filters.append(condition)
        self.sheet = self.sheet.take(np.flatnonzero(rows))
        self.profiles = profiles_of(self.sheet)

    def derived(self, name: str, expression: str) -> str:
        while name.casefold() in map(str.casefold, (*self.sheet.table.header, *self.derive)):
            name += "_"
        self.derive[name] = expression
        return name


def is_among(column: ColumnProfile, levels: Iterable[str]) -> str:
    """A condition that is true or false on every row, the blank ones too."""
    name, levels = named(column.name), list(levels)
    inside, outside = ([each for each in column.counts if each and (each in levels) == way] for way in (True, False))
    if not inside:
        return f"missing({name})" if "" in levels else "false"
    negated = 0 < len(outside) < len(inside)
    shown = [each if column.kind == "number" else quoted(each) for each in (outside if negated else inside)]
    if len(shown) > 1:
        test = f"{name} {'not in' if negated else 'in'} ({', '.join(shown)})"
    else:
        test = f"{name} {'!=' if negated else '=='} {shown[0]}"
    if "" not in column.counts:
        return test
    return f"missing({name}) or {test}" if "" in levels else f"not missing({name}) and {test}"

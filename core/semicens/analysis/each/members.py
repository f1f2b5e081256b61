"""Which members a spec's `each` has in its data, and each one's own spec and columns."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import NamedTuple, Self

import numpy as np

from semicens.data.levels import stated_first
from semicens.data.load import filtered, quoted_levels, require, source_columns
from semicens.data.readers import Data, read_table
from semicens.data.sheet import Sheet, parse_derive, with_sources
from semicens.data.spellings import similar_levels
from semicens.data.table import RawTable, Wanted, folded, positions
from semicens.errors import DataError, Notice, counted, listed
from semicens.frame import Array, Use
from semicens.spec.expressions import parse
from semicens.spec.members import of_response
from semicens.spec.model import Spec
from semicens.spec.sections.each import PLACEHOLDER, is_pattern
from semicens.stops import stop_unless_accepted


class Group(NamedTuple):
    levels: tuple[str, ...]
    rows: Array | None
    """None for them all."""


@dataclass(frozen=True)
class Members:
    """Every response in every group. Those of one group are neighbours, since they share their covariates."""

    spec: Spec
    table: RawTable
    responses: Sequence[str | None]
    groups: Sequence[Group]
    templates: Sequence[str]
    """The columns with the placeholder in their names."""
    shared: Sequence[str]
    notices: tuple[Notice, ...]
    """About the source as a whole."""

    @classmethod
    def read(cls, spec: Spec, data: Data) -> Self:
        assert spec.each
        uses = source_columns(spec, dict.fromkeys(spec.each.group, "label"))
        templates = sorted((name for name in uses if PLACEHOLDER in name), key=lambda name: name != PLACEHOLDER)
        shared = {name: use for name, use in uses.items() if name not in templates}
        plain = [name for name in spec.each.response if not is_pattern(name)]
        stated = {_column(template, name): uses[template] for name in plain for template in templates}
        patterns, shapes = [name for name in spec.each.response if is_pattern(name)], list(map(_shape, templates))

        def may_be_needed(column: str) -> bool:
            names = (found[1] for shape in shapes if (found := shape.fullmatch(column)))
            matches = any(_matches(name, pattern) for name in names for pattern in patterns)
            return matches or spec.is_replicate_weight(column)

        table = read_table(spec.data, data, Wanted(stated | shared, may_be_needed, units=True))
        require(table, shared, list(spec.derive))
        shared |= {name: "either" for name in table.columns if spec.is_replicate_weight(name) and name not in shared}
        responses = _responses(spec.each.response, table, templates, shared)
        needed: dict[str, Use] = {_column(template, name): "either" for name in responses for template in templates}
        if unread := {name: use for name, use in needed.items() if name not in table.columns}:
            positions(table.name, table.header, Wanted(unread))  # a name that stands twice has its own error
            require(table, unread, [])
        groups, notices = _groups(spec, _narrowed(table, list(shared)))
        aside = [name for name in table.columns if name not in needed and name not in shared and table.has_units(name)]
        bare, notices = replace(table, notices=()), [*table.notices, *notices]
        stop_unless_accepted(notices, spec.accept)
        return cls(spec, bare, responses or [None], groups, templates, [*shared, *aside], tuple(notices))

    def __len__(self) -> int:
        return len(self.responses) * len(self.groups)

    @property
    def unused(self) -> list[str]:
        names = [*self.shared, *(_column(each, str(name)) for name in self.responses for each in self.templates)]
        used = set(map(folded, names))
        return [name for name in self.table.header if name and folded(name) not in used]

    def at(self, index: int) -> tuple[str | None, Group]:
        group, response = divmod(index, len(self.responses))
        return self.responses[response], self.groups[group]

    def key(self, index: int) -> tuple[str, ...]:
        response, group = self.at(index)
        return group.levels if response is None else (response, *group.levels)

    def name(self, index: int) -> str:
        """As `--only` takes it."""
        assert self.spec.each
        return ", ".join(map("=".join, zip(self.spec.each.keys, self.key(index), strict=True)))

    def own(self, index: int) -> tuple[Spec, RawTable]:
        response, group = self.at(index)
        own = [_column(template, response) for template in self.templates] if response else []
        table = _narrowed(self.table, [*self.shared, *own])
        return of_response(self.spec, response), table if group.rows is None else table.take(group.rows)


def _narrowed(table: RawTable, names: list[str]) -> RawTable:
    """With a header to match, so that no member's work grows with the number of members."""
    columns = {name: table.columns[name] for name in names}
    return replace(table, header=tuple(columns), columns=columns)


def _column(template: str, response: str) -> str:
    return template.replace(PLACEHOLDER, response)


def _shape(template: str) -> re.Pattern[str]:
    first, *rest = map(re.escape, template.split(PLACEHOLDER))
    return re.compile(first + "(.+)" + r"(?:\1)".join(rest), re.DOTALL)


def _matches(name: str, pattern: str) -> bool:
    return name == pattern or fnmatchcase(name, pattern)


def _responses(wanted: Sequence[str], table: RawTable, templates: list[str], shared: Mapping[str, Use]) -> list[str]:
    found: list[str] = []
    candidates = list(_candidates(table, templates, shared)) if any(map(is_pattern, wanted)) else []
    for name in wanted:
        if not is_pattern(name) or name in candidates:
            found.append(name)
        elif matches := [candidate for candidate in candidates if fnmatchcase(candidate, name)]:
            found += matches
        else:
            raise DataError(
                f'{table.name}: the pattern "{name}" of `each.response` matches no column that the spec leaves free.\n'
                f"Letter case counts. It could match: {listed(candidates, 30) or 'none'}."
            )
    return list(dict.fromkeys(found))


def _candidates(table: RawTable, templates: list[str], shared: Mapping[str, Use]) -> Iterator[str]:
    """The names that fit the first template, less the columns that are shared or are another name's flag or limit."""
    shape = _shape(templates[0])
    names = {column: found[1] for column in table.header if (found := shape.fullmatch(column))}
    taken = {table.header[place] for place in positions(table.name, table.header, Wanted(shared)).values()}
    taken |= {_column(template, name) for name in names.values() for template in templates[1:]}
    return (name for column, name in names.items() if column not in taken)


def _groups(spec: Spec, table: RawTable) -> tuple[list[Group], list[Notice]]:
    """Those that have a row which passes the filter. Each keeps all its rows, for the member to count."""
    assert spec.each
    if not spec.each.group:
        return [Group((), None)], []
    sheet = Sheet(table, parse_derive(spec.derive), spec.data, known=quoted_levels(spec))
    labels = [stated_first(sheet.reader(name).labels(), spec.levels.get(name, ())) for name in spec.each.group]
    codes = np.array([each.codes for each in labels])
    passes = np.ones(len(sheet), dtype=bool)
    if spec.filter and all(name in sheet for name in with_sources(parse(spec.filter).uses, sheet.derive)):
        passes = np.isin(table.rows, filtered(sheet, spec.filter)[0].table.rows)
    known = (codes >= 0).all(axis=0)
    columns = listed(f'"{name}"' for name in spec.each.group)
    if not (known & passes).any():
        raise DataError(f"{table.name}: no row has a value in {columns}.\nName other columns in `each.group`.")
    order = np.flatnonzero(known)[np.lexsort(codes[::-1, known])]
    starts = np.flatnonzero(np.diff(codes[:, order]).any(axis=0)) + 1
    groups = [
        Group(tuple(each.levels[each.codes[rows[0]]] for each in labels), rows)
        for rows in np.split(order, starts)
        if passes[rows].any()
    ]
    lost = table.rows[passes & ~known]
    message = f"{counted(len(lost), 'row')} left out ({listed(lost, 5)}) for missing values in {columns}."
    notices = [Notice("missing-rows", message)] * bool(len(lost))
    for name, column in zip(spec.each.group, labels, strict=True):
        notices += similar_levels(name, column, table.rows)
    return groups, notices

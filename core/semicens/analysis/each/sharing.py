"""The problems of many members, for little more than the price of one.

Responses that have a value in the same rows share one member's covariates and design, and their cells are read as one
long column. A member that could have a warning, an error or a missing value of its own is loaded by itself.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, groupby

import numpy as np

from semicens.analysis.each.members import Members
from semicens.data.checks import PLACEHOLDERS
from semicens.data.checks.censoring import censoring_doubts
from semicens.data.forms import build_response, response_uses, with_known_limits_only
from semicens.data.load import load
from semicens.data.sheet import Sheet
from semicens.data.table import Raw, Texts
from semicens.errors import DataError, SpecError
from semicens.frame import Array
from semicens.model.problem import Problem, build_problem
from semicens.spec.sections.each import PLACEHOLDER, named


def problems_of(members: Members, indices: Sequence[int]) -> Iterator[tuple[int, Problem]]:
    """A member whose rows cannot be loaded is left out: the long way meets the same error, and records it."""
    for _, group in groupby(indices, lambda index: index // len(members.responses)):
        waiting, shares = list(group), _can_share(members)
        while waiting:
            index = waiting.pop(0)
            try:
                spec, source = members.own(index)
                loaded = load(spec, source)
                problem = build_problem(spec, loaded.dataset)
            except (DataError, SpecError):
                continue
            yield index, problem
            if shares and waiting and {notice.code for notice in problem.data.notices} <= {"missing-rows"}:
                assert spec.response
                if problem.data.missing and np.isnan(build_response(loaded.sheet, spec.response).values.lower).any():
                    continue
                shared = dict(_like(problem, loaded.sheet.table.rows, members, waiting))
                yield from shared.items()
                waiting, shares = [index for index in waiting if index not in shared], False


def _can_share(members: Members) -> bool:
    """Whether a cell's meaning is its own. Computed values are tied within their column, and marks may be guessed."""
    spec, response, table = members.spec, members.spec.response, members.table
    assert response
    computed = response.pair or response.multiplier or response.step or response.rounded
    units = [table.columns[name] for name in members.shared if table.has_units(name)]
    return not (
        computed
        or response_uses(response).keys() & spec.derive.keys()
        or PLACEHOLDER in str([spec.derive, spec.filter])
        or table.format.decimal is None
        or any(isinstance(column, Texts) and len(column.distinct) > 1 for column in units)
    )


def _like(first: Problem, rows: Array, members: Members, indices: list[int]) -> Iterator[tuple[int, Problem]]:
    """`rows` are the numbers of those that pass the filter."""
    spec, table = members.spec, members.table
    assert spec.response
    uses = response_uses(spec.response)
    places = None if len(rows) == len(table.rows) else np.flatnonzero(np.isin(table.rows, rows))
    used = np.flatnonzero(np.isin(rows, first.data.frame.rows))
    alike: dict[tuple[type, ...], dict[int, list[Raw]]] = {}
    for index in indices:
        own = [table.columns[named(name, str(members.at(index)[0]))] for name in uses]
        own = own if places is None else [column[places] for column in own]
        alike.setdefault(tuple(map(type, own)), {})[index] = own
    for some in alike.values():
        columns = dict(zip(uses, map(_joined, zip(*some.values(), strict=True)), strict=True))
        if not all(_plain(column, table.format.decimal) for column in columns.values()):
            continue
        sheet = Sheet(replace(table, columns=columns, rows=np.tile(rows, len(some))), {}, spec.data)
        with suppress(DataError):
            response = build_response(sheet, spec.response)
            if sheet.notices or any(reader.is_date for reader in sheet.readers.values()):
                continue
            # Worked out here for all, so that each slice has them.
            odd = np.isnan(response.values.lower) | (response.values.kind != response.modelled.kind)
            for name in (name for name, use in uses.items() if use == "number"):
                odd |= np.isin(sheet.reader(name).cells().value, PLACEHOLDERS)
            for order, (index, skip) in enumerate(zip(some, odd.reshape(len(some), -1), strict=True)):
                start = order * len(rows)
                own_rows = response.take(slice(start, start + len(rows)) if len(used) == len(rows) else start + used)
                if not (skip.any() or any(censoring_doubts(spec.response, own_rows.values))):
                    data = replace(first.data, response=with_known_limits_only(own_rows))
                    yield index, Problem(first.model, data, first.designs)


def _plain(column: Raw, decimal: str | None) -> bool:
    if not isinstance(column, Texts):
        return True
    return column.labels is None and ("," if decimal == "." else ".") not in "".join(column.distinct).replace("..", "")


def _joined(columns: Sequence[Raw]) -> Raw:
    texts = [column for column in columns if isinstance(column, Texts)]
    if not texts:
        return np.concatenate([np.asarray(column) for column in columns])
    cells = list(chain.from_iterable(column.distinct for column in texts))
    starts = np.cumsum([0, *(len(column.distinct) for column in texts)])
    codes = np.concatenate([column.codes + start for column, start in zip(texts, starts, strict=False)])
    # Value labels are not joined, but are to be noticed.
    return Texts(codes, cells, next((column.labels for column in texts if column.labels), None))

"""Tables laid one below another, and a form of them that passes through JSON with every bit intact."""

from base64 import b64decode, b64encode
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from semicens.frame import Column, Labels
from semicens.output.tables import Table

Stack: TypeAlias = dict[str, Column]

MEMBER = " member"
"""The column of each row's member, by its index."""


def length(table: Table) -> int:
    column = next(iter(table.values()), ())
    return len(column.codes if isinstance(column, Labels) else column)


def stacked(tables: Sequence[Table]) -> Stack:
    """A column that some of them lack is blank there."""
    names = dict.fromkeys(name for table in tables for name in table)
    filled = [table for table in tables if length(table)] or tables[:1]
    return {
        name: _joined([as_column(table.get(name, np.full(length(table), np.nan))) for table in filled])
        for name in names
    }


def by_member(stack: Stack) -> Stack:
    order = np.argsort(np.asarray(stack[MEMBER]), kind="stable")
    return {name: column[order] for name, column in stack.items()}


def as_column(cells: Any) -> Column:
    if isinstance(cells, Labels):
        return cells
    values = np.asarray(cells)
    if values.dtype.kind in "biuf":
        return values
    if all(cell is None or isinstance(cell, float | int) for cell in cells):
        return np.array(cells, dtype=float)
    places: dict[str, int] = {}
    codes = [-1 if cell is None else places.setdefault(str(cell), len(places)) for cell in cells]
    return Labels(np.array(codes, dtype=np.int32), tuple(places))


def _joined(columns: list[Column]) -> Column:
    if len(numbers := [column for column in columns if not isinstance(column, Labels)]) == len(columns):
        return np.concatenate(numbers)
    places: dict[str, int] = {}
    parts = []
    for column in columns:
        labels = column if isinstance(column, Labels) else Labels.of_numbers(column.astype(float))
        moved = [places.setdefault(level, len(places)) for level in labels.levels]
        parts.append(np.array([*moved, -1], dtype=np.int32)[labels.codes])
    return Labels(np.concatenate(parts), tuple(places))


def packed(stack: Stack) -> dict[str, Any]:
    """JSON has no infinity, and a number in a list takes four times the memory."""
    found = {}
    for name, column in stack.items():
        values, levels = (column.codes, column.levels) if isinstance(column, Labels) else (column, None)
        found[name] = [values.dtype.str, b64encode(values.tobytes()).decode(), levels]
    return found


def unpacked(given: dict[str, Any]) -> Stack:
    stack: Stack = {}
    for name, (kind, text, levels) in given.items():
        values = np.frombuffer(b64decode(text), dtype=kind)
        stack[name] = values if levels is None else Labels(values, tuple(levels))
    return stack

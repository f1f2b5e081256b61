"""Evaluating a parsed expression on whole columns.

Every operation runs on every row. A row on which one fails is marked rather than raised at once, so
that `where`, `and`, `or` and the filter can still discard it.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import TypeAlias

import numpy as np

from semicens.errors import DataError, counted, listed
from semicens.frame import Array, Column, Labels, Use
from semicens.text import level_name, sorted_labels

Fault: TypeAlias = Callable[[Array], DataError]
"""Words the error, given the positions of the rows at fault."""


@dataclass(frozen=True)
class Value:
    """A column, and the rows on which it could not be computed. Those rows hold a missing value."""

    column: Column
    faults: Mapping[Fault, Array] = field(default_factory=dict)

    @property
    def numbers(self) -> Array:
        assert not isinstance(self.column, Labels)
        return self.column

    @property
    def missing(self) -> Array:
        return self.column.codes < 0 if isinstance(self.column, Labels) else np.isnan(self.column)

    def only(self, rows: Array) -> "Value":
        """With the faults of all other rows forgiven."""
        return Value(self.column, {fault: where & rows for fault, where in self.faults.items()})

    def checked(self) -> Column:
        for fault, where in self.faults.items():
            if where.any():
                raise fault(np.flatnonzero(where))
        return self.column


@dataclass(frozen=True)
class Node:
    operation: str
    operands: tuple["Node", ...] = ()
    text: str = ""
    """A column's name, or a quoted string."""
    number: float = 0.0
    use: Use = "either"


Lookup: TypeAlias = Callable[[str, Use], Value]

ARITHMETIC: dict[str, Callable[..., Array]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
    "%": np.mod,
    "//": np.floor_divide,
    "negative": np.negative,
    "positive": np.positive,
    "not": lambda x: (x == 0).astype(float),
    "log": np.log,
    "log10": np.log10,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "floor": np.floor,
    "min": lambda *columns: reduce(np.minimum, columns),
    "max": lambda *columns: reduce(np.maximum, columns),
}
COMPARISONS: dict[str, Callable[[Array, Array], Array]] = {
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}


def like_it(rows: Array) -> str:
    """` (2 more rows like it: 40, 41)`, for the rows after the first."""
    return f" ({counted(len(rows) - 1, 'more row')} like it: {_some(rows[1:])})" if len(rows) > 1 else ""


def _some(rows: Array) -> str:
    return listed(rows[:5]) + (", ..." if len(rows) > 5 else "")


def _faults(values: Iterable[Value]) -> dict[Fault, Array]:
    merged: dict[Fault, Array] = {}
    for value in values:
        for fault, where in value.faults.items():
            merged[fault] = merged[fault] | where if fault in merged else where
    return merged


def _level_number(level: str) -> float:
    try:
        return float({"true": "1", "false": "0"}.get(level, level)) if "_" not in level else math.nan
    except ValueError:
        return math.nan


def converted(value: Value, use: Use, name: str, rows: Array) -> Value:
    """A column in memory, as numbers or as labels. True is 1 and false is 0."""
    labels = value.column
    if not isinstance(labels, Labels):
        return Value(Labels.of_numbers(labels), value.faults) if use == "label" else value
    if use != "number":
        return value

    def fault(at: Array) -> DataError:
        return DataError(
            f'Row {rows[at[0]]}, column "{name}": found the text "{labels.levels[labels.codes[at[0]]]}" '
            f"where a number is needed{like_it(rows[at])}.\n"
            "Text can be a factor, or be compared with a quoted string by == and !=."
        )

    numbers = np.array([*map(_level_number, labels.levels), math.nan])[labels.codes]
    return Value(numbers, {**value.faults, fault: np.isnan(numbers) & (labels.codes >= 0)})


def _shared_levels(first: Column, second: Column) -> tuple[Labels, Labels]:
    one, two = (side if isinstance(side, Labels) else Labels.of_numbers(side) for side in (first, second))
    both = sorted_labels([*one.levels, *two.levels])
    cut = len(one.levels)
    return (
        Labels(np.append(both.codes[:cut], -1)[one.codes], both.levels),
        Labels(np.append(both.codes[cut:], -1)[two.codes], both.levels),
    )


@dataclass(frozen=True)
class Evaluation:
    """One expression's run over one set of rows."""

    lookup: Lookup
    rows: Array
    subject: str
    """What is being computed, for errors."""

    def __call__(self, node: Node) -> Value:
        if node.operation == "column":
            return self.lookup(node.text, node.use)
        if node.operation == "number":
            return Value(np.broadcast_to(node.number, self.rows.shape))
        if node.operation == "text":
            return Value(sorted_labels([level_name(node.text) or None])[np.zeros(len(self.rows), dtype=int)])
        operands = [self(operand) for operand in node.operands]
        if node.operation in COMPARISONS:
            return _compared(node.operation, *operands)
        if node.operation in ("and", "or"):
            return _joined(operands, settling=node.operation == "or")
        if node.operation == "where":
            return _chosen(*operands)
        if node.operation == "missing":
            return _is_missing(operands[0])
        return self._calculated(node.operation, operands)

    def _calculated(self, operation: str, operands: list[Value]) -> Value:
        with np.errstate(all="ignore"):
            result = ARITHMETIC[operation](*(operand.numbers for operand in operands))
        # These would turn a missing value into a number: nan ** 0 is 1.
        if operation not in ("**", "not") and np.isfinite(result).all():
            return Value(result, _faults(operands))
        missing = reduce(np.logical_or, (operand.missing for operand in operands))
        infinite = reduce(np.logical_or, (np.isinf(operand.numbers) for operand in operands))
        # An infinite bound may be rescaled, and stays infinite.
        invalid = ~missing & (np.isnan(result) | (np.isinf(result) & ~infinite))

        def fault(at: Array) -> DataError:
            found = [f"{operand.numbers[at[0]]:g}" for operand in operands]
            step = f"{operation}({', '.join(found)})" if operation[0].isalpha() else f" {operation} ".join(found)
            trouble = "is undefined" if np.isnan(result[at[0]]) else "is infinite or overflows"
            return DataError(
                f"Row {self.rows[at[0]]}, {self.subject}: {step} {trouble}{like_it(self.rows[at])}.\n"
                "Every value must be a finite number. Leave such rows out with `filter`, "
                "or give them a value with where(condition, then, otherwise)."
            )

        faults = _faults(operands) | ({fault: invalid} if invalid.any() else {})
        return Value(np.where(missing | invalid, np.nan, result), faults)


def _compared(operation: str, left: Value, right: Value) -> Value:
    if isinstance(left.column, Labels) or isinstance(right.column, Labels):
        sides = [labels.codes for labels in _shared_levels(left.column, right.column)]
    else:
        sides = [left.column, right.column]
    result = np.where(left.missing | right.missing, np.nan, COMPARISONS[operation](*sides))
    return Value(result, _faults([left, right]))


def _joined(operands: list[Value], settling: bool) -> Value:
    """One true operand settles `or`, and one false operand settles `and`, whatever the others hold."""
    settled = reduce(np.logical_or, (~each.missing & ((each.numbers != 0) == settling) for each in operands))
    unknown = reduce(np.logical_or, (each.missing for each in operands))
    result = np.where(settled, float(settling), np.where(unknown, np.nan, float(not settling)))
    return Value(result, _faults(each.only(~settled) for each in operands))


def _chosen(condition: Value, then: Value, otherwise: Value) -> Value:
    no = condition.numbers == 0
    yes = ~no & ~condition.missing
    faults = _faults([condition, then.only(yes), otherwise.only(no)])
    if isinstance(then.column, Labels) or isinstance(otherwise.column, Labels):
        one, two = _shared_levels(then.column, otherwise.column)
        return Value(Labels(np.where(yes, one.codes, np.where(no, two.codes, -1)), one.levels), faults)
    return Value(np.where(yes, then.column, np.where(no, otherwise.column, np.nan)), faults)


def _is_missing(value: Value) -> Value:
    failed = reduce(np.logical_or, value.faults.values(), np.zeros_like(value.missing))
    return Value(np.where(failed, np.nan, value.missing), value.faults)

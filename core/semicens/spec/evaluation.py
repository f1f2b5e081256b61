"""Evaluating a parsed expression on whole columns.

Every operation runs on every row. A row on which one fails is marked rather than raised at once, so
that `where`, `and`, `or` and the filter can still discard it.

Arithmetic carries a bound on its own rounding, within which results are equal, whole or short decimals.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import TypeAlias

import numpy as np

from semicens.errors import DataError, counted, listed
from semicens.frame import Array, Column, Labels, Use
from semicens.numerics.rounding import drawn_to, own_slack, shortened, tied
from semicens.text import level_name, sorted_labels

Fault: TypeAlias = Callable[[Array], DataError]
"""Words the error, given the positions of the rows at fault."""


@dataclass(frozen=True)
class Evaluated:
    """A column, and the rows on which it could not be computed. Those rows hold a missing value."""

    column: Column
    faults: Mapping[Fault, Array] = field(default_factory=dict)
    slack: Array | None = None
    """A bound on the rounding of computed numbers; None for those that are as they were typed."""

    @property
    def rounding(self) -> Array:
        return own_slack(self.numbers) if self.slack is None else self.slack

    def shortened(self) -> "Evaluated":
        if self.slack is None:
            return self
        numbers, slack = shortened(self.numbers, self.slack)
        return Evaluated(numbers, self.faults, slack)

    def tied(self) -> "Evaluated":
        if self.slack is None:
            return self
        numbers, slack = tied(self.numbers, self.slack)
        return Evaluated(numbers, self.faults, slack)

    def drawn_to(self, target: "Evaluated") -> Array:
        """The numbers, equal to the target's wherever rounding alone could have parted them."""
        if self.slack is None and target.slack is None:
            return self.numbers
        return drawn_to(self.numbers, target.numbers, self.rounding + target.rounding)

    @property
    def numbers(self) -> Array:
        assert not isinstance(self.column, Labels)
        return self.column

    @property
    def missing(self) -> Array:
        return self.column.codes < 0 if isinstance(self.column, Labels) else np.isnan(self.column)

    def only(self, rows: Array) -> "Evaluated":
        """With the faults of all other rows forgiven."""
        return replace(self, faults={fault: where & rows for fault, where in self.faults.items()})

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


Lookup: TypeAlias = Callable[[str, Use], Evaluated]


def _months(dates: Array) -> Array:
    """Whole months since the start of 1970, from dates as `in_years` gives them."""
    known = np.abs(dates) < 1e6
    seconds = np.rint((np.where(known, dates, 2000) - 2000) * 365.25 * 86400).astype("timedelta64[s]")
    months = (np.datetime64("2000-01-01") + seconds).astype("datetime64[M]").astype(np.int64)
    return np.where(known, months, np.nan)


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
    "year": lambda dates: 1970 + _months(dates) // 12,
    "month": lambda dates: 1 + _months(dates) % 12,
    "min": lambda *columns: reduce(np.minimum, columns),
    "max": lambda *columns: reduce(np.maximum, columns),
}
_RATES: dict[str, Callable[..., tuple[Array | float, ...]]] = {
    "*": lambda result, a, b: (b, a),
    "/": lambda result, a, b: (1 / b, result / b),
    "**": lambda result, a, b: (b * result / a, result * np.log(np.abs(a))),
    "%": lambda result, a, b: (1.0, a // b),
    "log": lambda result, a: (1 / a,),
    "log10": lambda result, a: (1 / a,),
    "exp": lambda result, a: (result,),
    "sqrt": lambda result, a: (0.5 / result,),
}
"""Bounds on how fast a result moves with each operand. They are 1 for the other operations."""
OF_DATES = ("year", "month")
_WHOLE = ("floor", "//", "not", *OF_DATES)
_STEADY = ("+", "-", "*", "negative", "positive", "abs", "min", "max")
"""Operations that have no jump or pole for rounding to land on the wrong side of."""
COMPARISONS: dict[str, Callable[[Array, Array], Array]] = {
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}
CONDITIONS = (*COMPARISONS, "and", "or", "not", "missing")
"""The operations that give true or false."""


def like_it(rows: Array) -> str:
    """` (2 more rows like it: 40, 41)`, for the rows after the first."""
    return f" ({counted(len(rows) - 1, 'more row')} like it: {_some(rows[1:])})" if len(rows) > 1 else ""


def _some(rows: Array) -> str:
    return listed(rows[:5]) + (", ..." if len(rows) > 5 else "")


def _faults(values: Iterable[Evaluated]) -> dict[Fault, Array]:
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


def converted(value: Evaluated, use: Use, name: str, rows: Array) -> Evaluated:
    """A column in memory, as numbers or as labels. True is 1 and false is 0."""
    labels = value.column
    if not isinstance(labels, Labels):
        return Evaluated(Labels.of_numbers(labels), value.faults) if use == "label" else value
    if use != "number":
        return value

    def fault(at: Array) -> DataError:
        return DataError(
            f'Row {rows[at[0]]}, column "{name}": found the text "{labels.levels[labels.codes[at[0]]]}" '
            f"where a number is needed{like_it(rows[at])}.\n"
            "Text can be a factor, or be compared with a quoted string by == and !=."
        )

    numbers = np.array([*map(_level_number, labels.levels), math.nan])[labels.codes]
    return Evaluated(numbers, {**value.faults, fault: np.isnan(numbers) & (labels.codes >= 0)})


def _shared_levels(first: Column, second: Column) -> tuple[Labels, Labels]:
    one, two = (side if isinstance(side, Labels) else Labels.of_numbers(side) for side in (first, second))
    both = sorted_labels([*one.levels, *two.levels])
    cut = len(one.levels)
    return (
        Labels(np.append(both.codes[:cut], -1)[one.codes], both.levels),
        Labels(np.append(both.codes[cut:], -1)[two.codes], both.levels),
    )


@dataclass(frozen=True)
class ExpressionRun:
    """One expression's run over one set of rows."""

    lookup: Lookup
    rows: Array
    subject: str
    """What is being computed, for errors."""

    def __call__(self, node: Node) -> Evaluated:
        if node.operation == "column":
            return self.lookup(node.text, node.use)
        if node.operation == "number":
            return Evaluated(np.broadcast_to(node.number, self.rows.shape))
        if node.operation == "text":
            return self._text(node)
        operands = [self(operand) for operand in node.operands]
        if node.operation in COMPARISONS:
            levels = [level for each in operands if isinstance(each.column, Labels) for level in each.column.levels]
            sides = zip(node.operands, operands, strict=True)
            operands = [self._text(side, levels) if side.operation == "text" else value for side, value in sides]
            return _compared(node.operation, *operands)
        if node.operation not in _STEADY:
            operands = [operand.shortened() for operand in operands]
        if node.operation in ("and", "or"):
            return _joined(operands, settling=node.operation == "or")
        if node.operation == "where":
            return _chosen(*operands)
        if node.operation == "missing":
            return _is_missing(operands[0])
        if node.operation == "lower":
            return _in_lower_case(operands[0])
        return self._calculated(node.operation, operands)

    def _text(self, node: Node, levels: Sequence[str] = ()) -> Evaluated:
        name = (node.text if node.text in levels else level_name(node.text)) or None
        return Evaluated(sorted_labels([name])[np.zeros(len(self.rows), dtype=int)])

    def _calculated(self, operation: str, operands: list[Evaluated]) -> Evaluated:
        value = calculate(operation, *operands)
        result = value.numbers
        # These would turn a missing value into a number: nan ** 0 is 1.
        if operation not in ("**", "not") and np.isfinite(result).all():
            return replace(value, faults=_faults(operands))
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
        return Evaluated(np.where(missing | invalid, np.nan, result), faults, value.slack)


def calculate(operation: str, *operands: Evaluated) -> Evaluated:
    """With a first-order bound on its rounding, and without faults."""
    numbers = [operand.numbers for operand in operands]
    with np.errstate(all="ignore"):
        result = ARITHMETIC[operation](*numbers)
        if operation in ("//", "%"):
            # 0.3 holds 0.1 three times, and leaves nothing.
            ratio = calculate("/", *operands)
            times = np.rint(ratio.numbers)
            fits = (np.abs(ratio.numbers - times) <= ratio.rounding) & (times != 0) & (ratio.rounding < 1e-3)
            result = np.where(fits, times if operation == "//" else 0.0, result)
        if operation in _WHOLE or (operation in ("negative", "positive", "abs") and operands[0].slack is None):
            return Evaluated(result)
        slack = own_slack(result)
        rates = _RATES[operation](result, *numbers) if operation in _RATES else (1.0,) * len(operands)
        for rate, operand in zip(rates, operands, strict=True):
            carried = np.abs(rate) * operand.rounding
            # At a pole, and for a missing or infinite value, there is no bound and so nothing to move.
            slack += np.where(np.isfinite(carried), carried, 0.0)
    return Evaluated(result, slack=slack)


def _compared(operation: str, left: Evaluated, right: Evaluated) -> Evaluated:
    if isinstance(left.column, Labels) or isinstance(right.column, Labels):
        sides = [labels.codes for labels in _shared_levels(left.shortened().column, right.shortened().column)]
    else:
        sides = [left.drawn_to(right), right.column]
    result = np.where(left.missing | right.missing, np.nan, COMPARISONS[operation](*sides))
    return Evaluated(result, _faults([left, right]))


def _joined(operands: list[Evaluated], settling: bool) -> Evaluated:
    """One true operand settles `or`, and one false operand settles `and`, whatever the others hold."""
    settled = reduce(np.logical_or, (~each.missing & ((each.numbers != 0) == settling) for each in operands))
    unknown = reduce(np.logical_or, (each.missing for each in operands))
    result = np.where(settled, float(settling), np.where(unknown, np.nan, float(not settling)))
    return Evaluated(result, _faults(each.only(~settled) for each in operands))


def _chosen(condition: Evaluated, then: Evaluated, otherwise: Evaluated) -> Evaluated:
    no = condition.numbers == 0
    yes = ~no & ~condition.missing
    faults = _faults([condition, then.only(yes), otherwise.only(no)])
    if isinstance(then.column, Labels) or isinstance(otherwise.column, Labels):
        one, two = _shared_levels(then.column, otherwise.column)
        return Evaluated(Labels(np.where(yes, one.codes, np.where(no, two.codes, -1)), one.levels), faults)
    typed = then.slack is None and otherwise.slack is None
    slack = None if typed else np.where(yes, then.rounding, otherwise.rounding)
    return Evaluated(np.where(yes, then.column, np.where(no, otherwise.column, np.nan)), faults, slack)


def _in_lower_case(value: Evaluated) -> Evaluated:
    labels = value.column if isinstance(value.column, Labels) else Labels.of_numbers(value.column)
    lowered = sorted_labels([*(level.lower() for level in labels.levels), None])
    return Evaluated(lowered[labels.codes], value.faults)


def _is_missing(value: Evaluated) -> Evaluated:
    failed = reduce(np.logical_or, value.faults.values(), np.zeros_like(value.missing))
    return Evaluated(np.where(failed, np.nan, value.missing), value.faults)

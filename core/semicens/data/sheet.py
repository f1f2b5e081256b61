"""A table together with the columns that the spec derives from it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from semicens.data.cells import CellForm
from semicens.data.cells.phrases import Phrases
from semicens.data.columns import ColumnReader
from semicens.data.table import Format, RawTable, as_raw
from semicens.errors import DataError, Notice, SpecError
from semicens.frame import Array, Column, Frame, Labels, Use
from semicens.spec.evaluation import Evaluated, converted
from semicens.spec.expressions import Expression, parse
from semicens.spec.sections.data import DataSpec
from semicens.terms.censored.cells import CellEnd
from semicens.text import level_name

_DETECTED = DataSpec.model_construct(path="")
_JUST_INSIDE = 1e-12
"""How far within a strict bound its last number lies, as a share of it; more than any rounding."""


def parse_derive(derive: Mapping[str, str]) -> dict[str, Expression]:
    """The expressions, each of which may read only the derived columns above it."""
    parsed: dict[str, Expression] = {}
    for name, text in derive.items():
        try:
            expression = parse(text)
        except SpecError as error:
            raise SpecError(f"derive.{name}: {error}") from None
        for column in expression.columns:
            if column == name:
                raise SpecError(
                    f'derive.{name}: a derived column cannot be made from one of its own name, "{name}".\n'
                    f"Give it a new name, such as {name}_new."
                )
            if column in derive and column not in parsed:
                raise SpecError(
                    f'derive.{name}: "{column}" is used before it is derived.\nMove "{column}" above "{name}".'
                )
        parsed[name] = expression
    return parsed


def compared_levels(expressions: Iterable[Expression]) -> dict[str, set[str]]:
    """For each column that these expressions compare with quoted text, the levels that they quote."""
    waiting = [expression.root for expression in expressions]
    found: dict[str, set[str]] = {}
    while waiting:
        node = waiting.pop()
        waiting += node.operands
        sides = {operand.operation: operand.text for operand in node.operands}
        if node.operation in ("==", "!=") and sides.keys() == {"column", "text"}:
            found.setdefault(sides["column"], set()).add(level_name(sides["text"]))
    return found


def with_sources(uses: Iterable[tuple[str, Use]], derive: Mapping[str, Expression]) -> dict[str, set[Use]]:
    """These columns and all that they are derived from, each with the ways in which it is read."""
    found: dict[str, set[Use]] = {}
    waiting = list(uses)[::-1]
    while waiting:
        name, use = waiting.pop()
        if end := CellEnd.named(name):
            name = end.column
        if name in derive and name not in found:
            waiting.extend(derive[name].uses[::-1])
        found.setdefault(name, set()).add(use)
    return found


@dataclass
class Sheet:
    """Gives each column in the way that it is asked for, and remembers it."""

    table: RawTable
    derive: Mapping[str, Expression]
    options: DataSpec | None = None
    added: Mapping[str, Callable[["Sheet"], Array]] = field(default_factory=dict)
    """Columns that the response adds."""
    known: tuple[str, ...] = ()
    """Levels as the spec or a saved model spells them."""
    readers: dict[str, ColumnReader] = field(default_factory=dict)
    _values: dict[tuple[str, Use], Evaluated] = field(default_factory=dict)
    _derived: dict[str, Evaluated] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.table.rows)

    def __contains__(self, name: str) -> bool:
        return name in self.derive or name in self.added or name in self.table.columns

    @property
    def notices(self) -> list[Notice]:
        return [notice for reader in self.readers.values() for notice in reader.notices]

    def take(self, index: Array) -> "Sheet":
        return Sheet(self.table.take(index), self.derive, self.options, self.added, self.known)

    def reader(self, name: str) -> ColumnReader:
        if name not in self.readers:
            table = self.table
            if name in self.derive or name in self.added:
                raw = as_raw(self._computed(name).checked())
                reader = ColumnReader(table.name, name, raw, table.rows, Format("memory", decimal="."), _DETECTED)
            elif name in table.columns:
                options = self.options or _DETECTED
                reader = ColumnReader(table.name, name, table.columns[name], table.rows, table.format, options)
                reader.is_date = name in table.dates
                reader.known = self.known
            else:
                raise table.absent(name, [*self.derive, *self.added])
            self.readers[name] = reader
        return self.readers[name]

    def response_reader(self, name: str, phrases: Phrases) -> ColumnReader:
        """From here on, the column's cells may be brackets and words too."""
        fresh, reader = name not in self.readers, self.reader(name)
        if fresh:
            reader.phrases = phrases
        elif reader.phrases != phrases:
            reader = self.readers[name] = replace(reader, phrases=phrases)
        return reader

    def value(self, name: str, use: Use) -> Evaluated:
        if (name, use) not in self._values:
            if name in self.derive or name in self.added:
                value = converted(self._computed(name), use, name, self.table.rows)
            elif end := CellEnd.named(name):
                value = Evaluated(self._ends(end))
            else:
                reader = self.reader(name)
                value = (
                    Evaluated(reader.labels())
                    if use == "label"
                    else reader.numbers()
                    if use == "number"
                    else reader.either()
                )
            self._values[name, use] = value
        return self._values[name, use]

    def _ends(self, end: CellEnd) -> Array:
        """An open end is a blank, as it is in a column of bounds."""
        reader = self.response_reader(end.column, Phrases())
        cells = reader.cells()
        reader.refuse(
            np.isnan(cells.value) & (cells.form != CellForm.MISSING),
            "{} gives no number for the censored covariate",
            "A cell may be a number, a limit such as <0.5, or a range such as 2..5.\n"
            "If it marks a missing value, add it to data.missing.",
        )
        below, above = cells.sides
        if end.end in ("lower", "least"):
            values = np.where(below, np.nan, cells.value)
            inwards = np.isin(cells.form, (CellForm.ABOVE, CellForm.LEFT_OPEN)) * 1.0
        else:
            values = np.where(above, np.nan, np.where(cells.ranges, cells.end, cells.value))
            inwards = np.isin(cells.form, (CellForm.BELOW, CellForm.BRACKET)) * -1.0
        if end.end in ("lower", "upper"):
            return values
        size = np.where(np.isfinite(values) & (values != 0), np.abs(values), 1.0)
        return np.asarray(values + inwards * _JUST_INSIDE * size)

    def labelled(self) -> dict[str, Labels]:
        """The columns that have been read as labels so far."""
        return {name: value.column for (name, _), value in self._values.items() if isinstance(value.column, Labels)}

    def use_of(self, name: str) -> Use:
        """The first way in which the column has been read; as labels if it has not been."""
        return next((use for each, use in self._values if each == name), "label")

    def compute(self, expression: Expression, subject: str) -> Evaluated:
        if clash := expression.infinities & {*self.table.header, *self.derive}:
            word = min(clash)
            raise SpecError(
                f"In {subject}, {word} could be infinity or the column of that name.\n"
                f"Write `{word}` in backticks for the column, or {word.swapcase()[0]}nf for infinity."
            )
        for name in expression.dates:
            self._check_date(name, subject)
        return expression.compute(self.value, Frame({}, self.table.rows), subject)

    def _check_date(self, name: str, subject: str) -> None:
        """A date is a number of years of 365.25 days, so the year of the number 2019 would be 2018."""
        if name in self.table.columns and self.table.format.kind != "memory":
            known = ~self.value(name, "number").missing
            if known.any() and not self.reader(name).is_date:
                raise DataError(
                    f'In {subject}, year() and month() need dates, and column "{name}" holds plain numbers.\n'
                    "Write its cells as 2024-01-31, or use the numbers as they are."
                )

    def _computed(self, name: str) -> Evaluated:
        if name in self._derived:
            return self._derived[name]
        if name not in self.derive:
            self._derived[name] = Evaluated(self.added[name](self))
            return self._derived[name]
        # In the spec's order, so that a long chain of columns needs no deep recursion.
        needed = with_sources([(name, "either")], self.derive)
        for each, expression in self.derive.items():
            if each in needed and each not in self._derived:
                self._derived[each] = self.compute(expression, f'derived column "{each}"').tied()
        return self._derived[name]

    def numbers(self, name: str) -> Array:
        """Infinities are let through."""
        return self.given(name).numbers

    def given(self, given: float | str) -> Evaluated:
        """What the spec gives as a number or as a column."""
        if not isinstance(given, str):
            return Evaluated(np.broadcast_to(float(given), len(self)))
        value = self.value(given, "number")
        value.checked()
        return value

    def bound(self, given: float | str | None, default: float) -> Array:
        return self.given(default if given is None else given).numbers

    def slack(self, name: str) -> Array | None:
        """The rounding of a derived column of numbers."""
        return self._computed(name).slack if name in self.derive else None

    def frame(self, uses: Mapping[str, Use], optional: Iterable[str] = ()) -> Frame:
        """These columns, and those that they are derived from. Only `optional` ones may be infinite."""
        columns: dict[str, Column] = {name: self.numbers(name) for name in optional}
        columns |= {name: self.value(name, use).checked() for name, use in uses.items()}
        frame = Frame(columns, self.table.rows)
        for name in uses:
            if not (frame.is_finite(name) or frame.is_text(name)):
                self.reader(name).refuse(
                    np.isinf(frame.numbers(name)),
                    "found {} where a finite number is needed",
                    "If it marks a missing value, add it to data.missing.",
                )
        if self.derive:
            sources = with_sources([(name, "either") for name in columns if name in self.derive], self.derive)
            columns |= {name: self._as_source(name, ways) for name, ways in sources.items() if name not in columns}
        dates = (name for name in columns if name in self.readers and self.readers[name].is_date)
        return Frame(columns, self.table.rows, frozenset(dates))

    def _as_source(self, name: str, ways: set[Use]) -> Column:
        """Labels can give back their numbers, but numbers not their words."""
        value = self.value(name, "number" if "number" in ways else "either" if "either" in ways else "label")
        return self.value(name, "label").column if "label" in ways and value.faults else value.column

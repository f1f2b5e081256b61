"""Typed columns in memory: all that terms and expressions see of the data."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import Any, Literal, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from semicens.errors import DataError, listed

Array: TypeAlias = NDArray[Any]

Use: TypeAlias = Literal["number", "label", "either"]
"""How a column is to be read. Under `either` it must be all numbers or all text."""


def _ends(values: Array) -> tuple[float, float]:
    return float(values.min(initial=np.inf)), float(values.max(initial=-np.inf))


@dataclass(frozen=True)
class Labels:
    """A text column: an index into the sorted `levels` for each row, or -1 where it is missing."""

    codes: Array
    levels: tuple[str, ...]

    @classmethod
    def of_numbers(cls, values: Array) -> Self:
        low, high = _ends(values)
        if 0 <= low <= high < max(1000, 4 * len(values)):
            # Flags, codes and serial numbers need no sorting.
            whole = values.astype(np.intp)
            if not (whole != values).any():
                counts = np.bincount(whole)
                levels = counts.nonzero()[0].tolist()
                codes = whole if len(levels) == len(counts) else ((counts > 0).cumsum() - 1)[whole]
                return cls(codes, tuple(map(str, levels)))
        known = ~np.isnan(values)
        distinct = np.unique(values[known])
        codes = np.where(known, np.searchsorted(distinct, values), -1)
        return cls(codes, tuple(map(number_label, distinct.tolist())))

    def __getitem__(self, index: Array | slice) -> "Labels":
        return Labels(self.codes[index], self.levels)

    def present(self) -> tuple[str, ...]:
        """The levels that some row has."""
        return tuple(compress(self.levels, np.bincount(self.codes + 1)[1:].tolist()))

    def text(self) -> Array:
        return np.array([*self.levels, None], dtype=object)[self.codes]


Column: TypeAlias = Array | Labels
"""Numbers are float64, with NaN where missing."""


def number_label(value: float) -> str:
    """The name of a numeric level: `1.0` is `1`."""
    return str(int(value)) if value.is_integer() and abs(value) < 1e16 else repr(value)


@dataclass(frozen=True)
class Frame:
    """Columns of one length, under the names that the spec gives them."""

    columns: Mapping[str, Column]
    rows: Array
    """Each row's position among the file's data rows, from 1."""
    dates: frozenset[str] = frozenset()
    """The columns that hold dates, as years."""
    _spans: dict[str, tuple[float, float]] = field(default_factory=dict, init=False, repr=False, compare=False)

    def __len__(self) -> int:
        return len(self.rows)

    def is_text(self, name: str) -> bool:
        return isinstance(self.columns[name], Labels)

    def numbers(self, name: str) -> Array:
        column = self.columns[name]
        if isinstance(column, Labels):
            raise DataError(
                f'Column "{name}" holds text ({listed(column.present(), 3)}) where numbers are needed.\n'
                "Use it as a factor, or name another column."
            )
        return column

    def span(self, name: str) -> tuple[float, float]:
        """The least and the greatest of a column; NaN if any value is missing."""
        if name not in self._spans:
            self._spans[name] = _ends(self.numbers(name))
        return self._spans[name]

    def is_finite(self, name: str) -> bool:
        """Whether the column holds numbers, none of them missing or infinite."""
        if isinstance(self.columns[name], Labels):
            return False
        low, high = self.span(name)
        return -np.inf < low and high < np.inf

    def labels(self, name: str) -> Labels:
        column = self.columns[name]
        return column if isinstance(column, Labels) else Labels.of_numbers(column)

    def combined(self, names: Sequence[str]) -> Labels:
        """A level for each combination of these columns that a row has, such as `north:3`."""
        labels = self.labels(names[0])
        for other in map(self.labels, names[1:]):
            known, count = (labels.codes >= 0) & (other.codes >= 0), len(other.levels)
            pairs, codes = np.unique(
                labels.codes.astype(np.int64)[known] * count + other.codes[known], return_inverse=True
            )
            levels = tuple(f"{labels.levels[pair // count]}:{other.levels[pair % count]}" for pair in pairs.tolist())
            labels = Labels(np.full(len(self), -1), levels)
            labels.codes[known] = codes
        return labels

    def complete(self, names: Iterable[str]) -> Array:
        """Which rows have a value in every one of these columns."""
        known = np.ones(len(self), dtype=bool)
        for column in (self.columns[name] for name in names):
            known &= column.codes >= 0 if isinstance(column, Labels) else ~np.isnan(column)
        return known

    def take(self, index: Array | slice) -> "Frame":
        return Frame({name: column[index] for name, column in self.columns.items()}, self.rows[index], self.dates)

    def having(self, columns: Mapping[str, Column]) -> "Frame":
        """A copy with these columns added or replaced."""
        return Frame({**self.columns, **columns}, self.rows, self.dates)


def merge_uses(uses: Iterable[Mapping[str, Use]]) -> dict[str, Use]:
    """One way to read each column that serves all its uses. Numbers can serve as labels."""
    merged: dict[str, Use] = {}
    for wanted in uses:
        for name, use in wanted.items():
            if merged.setdefault(name, use) == "label" or use == "number":
                merged[name] = use
    return merged

"""A source's columns as they were read, before anything is made of their cells."""

import unicodedata
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time
from decimal import Decimal
from itertools import compress, count
from numbers import Integral, Real
from typing import TypeAlias

import numpy as np

from semicens.data.units import holds_units
from semicens.errors import DataError, Notice, listed, suggestion
from semicens.frame import Array, Frame, Labels, Use
from semicens.text import trimmed


@dataclass(frozen=True)
class Wanted:
    """The columns to read."""

    uses: Mapping[str, Use]
    """By the spec's names for them. They also help to find the header and the sheet."""
    others: Callable[[str], bool] = lambda name: False
    """Which of the header's other names to read too."""
    units: bool = False
    """Whether to read any column whose first cells are units, too."""


@dataclass(frozen=True, eq=False)
class PartlyRead(Sequence[str]):
    """Cells: some distinct words, and then plain numbers, which may repeat and whose values are known."""

    words: Sequence[str]
    numbers: Array
    decimal: str

    def __len__(self) -> int:
        return len(self.words) + len(self.numbers)

    @abstractmethod
    def kept(self, wanted: Array) -> "PartlyRead": ...


def words_of(cells: Sequence[str]) -> Sequence[str]:
    """All but those that are known to be plain numbers."""
    return cells.words if isinstance(cells, PartlyRead) else cells


def _kept(cells: Sequence[str], wanted: Array) -> Sequence[str]:
    return cells.kept(wanted) if isinstance(cells, PartlyRead) else list(compress(cells, wanted.tolist()))


@dataclass(frozen=True, eq=False)
class Texts:
    """A column of text: its distinct cells, and each row's index among them."""

    codes: Array
    distinct: Sequence[str]
    labels: Sequence[str] | None = None
    """The value label of each distinct cell, blank where it has none."""
    categorical: bool = False
    """Whether the source says that the cells are categories, even if they are numbers."""
    order: Sequence[str] = ()
    """The cells in the order that the source gives its categories, if it gives one."""

    @classmethod
    def of(cls, cells: Iterable[str]) -> "Texts":
        seen: dict[str, int] = defaultdict(count().__next__)
        codes = np.fromiter(map(seen.__getitem__, cells), dtype=np.int32)
        return cls(codes, list(seen))

    def __getitem__(self, index: Array) -> "Texts":
        codes = self.codes[index]
        present = np.bincount(codes, minlength=len(self.distinct)) > 0
        distinct, labels = (_kept(each or (), present) for each in (self.distinct, self.labels))
        return replace(
            self, codes=(np.cumsum(present, dtype=np.int32) - 1)[codes], distinct=distinct, labels=labels or None
        )


Raw: TypeAlias = Array | Texts

UNSAVED = "#FORMULA!"
"""Stands for a workbook's formula that was saved without its value."""


@dataclass(frozen=True)
class Format:
    """How a source was understood."""

    kind: str
    compression: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    separator: str | None = None
    decimal: str | None = None
    """None where the first rows do not show it."""
    header_row: int | None = None


Digest: TypeAlias = str | Callable[[], str] | None
"""A source's SHA-256, or what computes it when a result is written down."""


@dataclass(frozen=True)
class RawTable:
    name: str
    header: tuple[str, ...]
    columns: Mapping[str, Raw]
    """The wanted columns that the source has."""
    rows: Array
    format: Format
    digest: Digest = None
    notices: tuple[Notice, ...] = ()
    dates: frozenset[str] = field(default_factory=frozenset)
    """Columns that the source itself marks as dates, and that are in years already."""
    aside: frozenset[str] = field(default_factory=frozenset)
    """Columns that were read though the spec does not name them."""
    titles: Mapping[str, str] = field(default_factory=dict)
    """What the source says that its columns are."""
    whole: "RawTable | None" = None
    """The table of which it is some rows. A survey's design is that of the whole."""

    @property
    def sha256(self) -> str | None:
        return self.digest() if callable(self.digest) else self.digest

    @classmethod
    def of_frame(cls, frame: Frame) -> "RawTable":
        columns = {name: as_raw(column) for name, column in frame.columns.items()}
        return cls("the data", tuple(columns), columns, frame.rows, Format("memory", decimal="."))

    def narrowed(self, wanted: Wanted) -> "RawTable":
        """As if only these columns had been read."""
        exact = {name: name for name in wanted.uses if name in self.columns}
        loose = replace(wanted, uses={name: use for name, use in wanted.uses.items() if name not in exact})
        stored = {folded(name): name for name in self.columns} | {name: name for name in self.columns}
        places = positions(self.name, self.header, loose, lambda place: self.words_in(self.header[place])).items()
        found = {name: stored.get(self.header[place], stored.get(folded(name))) for name, place in places} | exact
        columns = {name: self.columns[own] for name, own in found.items() if own is not None}
        return replace(self, columns=columns, dates=frozenset(name for name in columns if found[name] in self.dates))

    def words_in(self, name: str) -> Sequence[str]:
        """The distinct cells of a column of text; none for any other."""
        column = self.columns.get(name)
        return words_of(column.distinct) if isinstance(column, Texts) else ()

    def has_units(self, name: str) -> bool:
        return bool(words := self.words_in(name)) and holds_units(name, words)

    def take(self, index: Array) -> "RawTable":
        columns = {name: column[index] for name, column in self.columns.items()}
        return replace(self, columns=columns, rows=self.rows[index], whole=self.whole or self)

    def absent(self, name: str, others: Iterable[str] = ()) -> DataError:
        """The error for a column that is not there."""
        known = [*filter(None, self.header), *others]
        found = self.format
        advice = ""
        if found.header_row is not None:
            keys = "`data.sheet`" if found.sheet else "`data.separator`, `data.encoding`"
            advice = (
                f"\nThey were read from line {found.header_row}. If they look wrong, set {keys} or `data.header_row`."
            )
        return DataError(
            f'{self.name}: there is no column "{name}".{suggestion(name, known)}\n'
            f"The columns are: {listed((each[:60] for each in known), 30)}.{advice}"
        )


def as_raw(column: Array | Labels) -> Raw:
    return Texts(column.codes + 1, ["", *column.levels]) if isinstance(column, Labels) else column


def folded(name: str) -> str:
    """A header without what people cannot see or do not mind: letter case and the kind of space."""
    return " ".join(unicodedata.normalize("NFKC", trimmed(name)).casefold().split())


Sample: TypeAlias = Callable[[int], Iterable[str]]
"""Gives the first cells of the column at a place, if it holds text."""


def positions(source: str, header: Sequence[str], wanted: Wanted, sample: Sample = lambda place: ()) -> dict[str, int]:
    """Where each wanted column stands in a trimmed header. Those that it lacks are left out."""

    def is_wanted(name: str, place: int) -> bool:
        return wanted.others(name) or (wanted.units and name not in wanted.uses and holds_units(name, sample(place)))

    plain = dict(zip(header, count()))
    if len(plain) == len(header) and "" not in plain and plain.keys() >= wanted.uses.keys():
        return {
            name: plain[name] for name in (*wanted.uses, *(name for name in header if is_wanted(name, plain[name])))
        }
    exact: dict[str, list[int]] = {}
    for index, name in enumerate(header):
        exact.setdefault(name, []).append(index)
    exact.pop("", None)
    loose: dict[str, list[str]] = {}
    for name in () if exact.keys() >= set(map(trimmed, wanted.uses)) else exact:
        loose.setdefault(folded(name), []).append(name)
    found = {}
    for name in wanted.uses:
        matches = [trimmed(name)] if trimmed(name) in exact else loose.get(folded(name), [])
        if len(matches) > 1:
            raise DataError(
                f'{source}: "{name}" could mean any of the columns {listed(matches)}.\n'
                "Write it in the spec exactly as the header has it."
            )
        if matches and len(places := exact[matches[0]]) > 1:
            raise DataError(
                f'{source}: the header has a duplicate name, "{matches[0]}", in columns '
                f"{listed(place + 1 for place in places)}.\n"
                "A column that the spec uses needs a name of its own; rename or remove all but one of them."
            )
        if matches:
            found[name] = places[0]
    taken = set(found.values())
    single = {name: places[0] for name, places in exact.items() if len(places) == 1 and places[0] not in taken}
    return found | {name: place for name, place in single.items() if is_wanted(name, place)}


def as_text(value: object) -> str:
    """A typed cell of a workbook or DataFrame, as text that is read back to the same value."""
    if value is None or isinstance(value, str | bool | np.bool_):
        return "" if value is None else str(value)
    if isinstance(value, datetime):
        return value.date().isoformat() if value.timetz() == time() else value.isoformat(" ")
    if isinstance(value, Decimal):
        value = int(value) if value.is_finite() and value == value.to_integral_value() else float(value)
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, date | Integral) or not isinstance(value, Real):
        return str(value)
    text = repr(float(str(value) if isinstance(value, np.floating) else value)).removesuffix(".0")
    # A fourth decimal shows that the point of 1.234 does not group thousands.
    return text + "0" if text[-4:-3] == "." and "e" not in text else text

"""What a file's columns look like, before there is a spec."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from semicens.data.cells import CellForm, Cells
from semicens.data.cells.phrases import Phrases
from semicens.data.guesses.conventions import Flag, conventions
from semicens.data.sheet import Sheet
from semicens.data.table import Texts
from semicens.data.units import holds_units
from semicens.errors import DataError, counted, listed
from semicens.frame import Array, Labels
from semicens.text import words_in

_MOST_CODES = 30


@dataclass(frozen=True, eq=False)
class ColumnProfile:
    """One column: the kind of its cells, and the parts that it could play."""

    name: str
    kind: Literal["number", "censored", "date", "text", "unreadable"]
    values: Array
    """Numbers, or the codes of levels; NaN where missing."""
    remark: str
    sheet: Sheet = field(repr=False)

    @cached_property
    def known(self) -> Array:
        return np.asarray(self.values[~np.isnan(self.values)])

    @cached_property
    def distinct(self) -> int:
        return len(np.unique(self.known))

    @property
    def is_whole(self) -> bool:
        return bool((self.known == np.rint(self.known)).all())

    @cached_property
    def phrases(self) -> Phrases:
        raw = self.sheet.reader(self.name).raw
        return Phrases.shown_by(raw.distinct if isinstance(raw, Texts) else ())

    @cached_property
    def cells(self) -> Cells:
        """As a response's would be read."""
        return replace(self.sheet.reader(self.name), phrases=self.phrases, notices=[]).cells()

    @cached_property
    def labels(self) -> Labels:
        """With a level for blanks."""
        labels = self.sheet.reader(self.name).labels()
        return Labels(labels.codes + 1, ("", *labels.levels))

    @cached_property
    def counts(self) -> dict[str, int]:
        """The rows at each level."""
        counts = np.bincount(self.labels.codes, minlength=len(self.labels.levels)).tolist()
        return {level: count for level, count in zip(self.labels.levels, counts, strict=True) if count}

    def among(self, levels: list[str]) -> Array:
        return np.isin(self.labels.levels, levels)[self.labels.codes]

    def cells_in(self, rows: Array) -> list[str]:
        return [self.labels.levels[code] for code in np.unique(self.labels.codes[rows])] if rows.any() else []

    @property
    def limit_words(self) -> list[str]:
        """Its cells such as ND."""
        return self.cells_in(self.cells.sides[0] & np.isnan(self.cells.value))

    def holds(self, levels: list[str] | None = None) -> str:
        levels = list(self.counts) if levels is None else levels
        return listed(f"{level[:40] or 'blank'} ({counted(self.counts[level], 'row')})" for level in levels)

    @cached_property
    def words(self) -> list[str]:
        return words_in(self.name)

    def is_called(self, part: str) -> bool:
        """Whether a word of its name is among those that conventions.yaml lists for this part."""
        return any(re.fullmatch(conventions().words[part], word) for word in self.words)

    def matches(self, pattern: str) -> re.Match[str] | None:
        return re.fullmatch(pattern, "".join(self.words))

    @cached_property
    def is_readable(self) -> bool:
        """Whether it holds numbers, bounds or brackets, more than it does words."""
        try:
            words = self.cells_in(self.cells.form == CellForm.TEXT)
        except DataError:
            return False
        return self.kind != "date" and len(np.unique(self.cells.value[~np.isnan(self.cells.value)])) > len(words)

    @cached_property
    def has_signs(self) -> bool:
        """Whether it holds results, some of them such as <0.5 or ND."""
        return self.kind != "number" and self.is_readable and bool(np.any(self.cells.sides))

    @cached_property
    def has_few_codes(self) -> bool:
        coded = self.kind == "text" or (self.kind == "number" and self.is_whole)
        return coded and self.distinct <= 5 and len(self.counts) > 1

    @cached_property
    def convention(self) -> Flag | None:
        """What its codes mean, if they say so themselves, or do with its name."""
        if self.kind in ("date", "censored") or self.distinct > _MOST_CODES or self.has_signs:
            return None
        try:
            return next((flag for flag in conventions().flags if flag.fits(self.name, list(self.counts))), None)
        except DataError:
            return None

    @cached_property
    def is_flag(self) -> bool:
        named = self.is_called("flag") or (self.is_called("limit") and bool(np.isin(self.known, (-1, 0, 1)).all()))
        return self.convention is not None or (named and self.has_few_codes)

    @cached_property
    def is_limit(self) -> bool:
        return self.kind in ("number", "censored") and self.is_called("limit") and not self.is_flag

    @cached_property
    def is_unit(self) -> bool:
        return self.kind == "text" and holds_units(self.name, self.counts)

    @property
    def is_identifier(self) -> bool:
        counting = len(self.values) > 20 and bool((self.values[1:] == self.values[:-1] + 1).all())
        named = self.is_called("identifier") and self.is_whole and not self.is_called("year")
        return self.kind in ("number", "text") and self.distinct > 2 and (named or counting)


def profiles_of(sheet: Sheet) -> dict[str, ColumnProfile]:
    return {name: profile(sheet, name) for name in sheet.table.columns}


def profile(sheet: Sheet, name: str) -> ColumnProfile:
    reader = sheet.reader(name)
    try:
        cells = reader.cells()
        censored = (cells.form > CellForm.NUMBER) & (cells.form < CellForm.MISSING)
        if censored.any() and not (cells.form == CellForm.TEXT).any() and not np.isnan(cells.value).all():
            return ColumnProfile(name, "censored", cells.value, counted(censored.sum(), "censored cell"), sheet)
        column = sheet.value(name, "either").checked()
    except DataError as error:
        remark = str(error).splitlines()[0].removeprefix(f"{reader.source}, ")
        return ColumnProfile(name, "unreadable", np.full(len(sheet), np.nan), remark, sheet)
    if isinstance(column, Labels):
        levels = column.present()
        remark = f"{counted(len(levels), 'level')}: {listed((level[:20] for level in levels), 4)}"
        return ColumnProfile(name, "text", np.where(column.codes < 0, np.nan, column.codes), remark, sheet)
    finite = column[np.isfinite(column)]
    remark = f"{finite.min():.6g} to {finite.max():.6g}" if finite.size else "empty"
    if reader.is_date:
        return ColumnProfile(name, "date", column, f"dates, in years: {remark}", sheet)
    return ColumnProfile(name, "number", column, remark, sheet)

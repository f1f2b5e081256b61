"""What a file's columns look like, before there is a spec."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from semicens.data.cells import CellForm, Cells
from semicens.data.cells.phrases import Phrases
from semicens.data.checks.units import may_hold_units
from semicens.data.guesses.conventions import Flag, conventions
from semicens.data.sheet import Sheet
from semicens.errors import DataError, counted, listed
from semicens.frame import Array, Labels
from semicens.text import words_in

FLAG_WORDS = (
    r"\w*status|(fu|p|v)?stat|event|(?!census|licen)\w*cens(or(ed|ing)?)?|\w*cen|cnsr|\w*remarks?|rmk|\w*flag|qual|qualifiers?|q|sign|prefix|delta"
    r"|dead|died|death|detect|detected|nd|bdl|bl?ql?"
)
LIMIT_WORDS = r"limit|l?lo[dqr]|m?dl|m?rl|pql|uloq"
_ID_WORDS = r"id|u?subjid|subject|patient|sample|row|index|no|nr|seqn"
_MOST_CODES = 30


@dataclass(frozen=True, eq=False)
class ColumnProfile:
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
    def cells(self) -> Cells:
        """As a response's would be read."""
        return replace(self.sheet.reader(self.name), phrases=Phrases(), notices=[]).cells()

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

    def holds(self, levels: list[str] | None = None) -> str:
        levels = list(self.counts) if levels is None else levels
        return listed(f"{level[:40] or 'blank'} ({counted(self.counts[level], 'row')})" for level in levels)

    @cached_property
    def words(self) -> list[str]:
        return words_in(self.name)

    def is_called(self, words: str) -> bool:
        return any(re.fullmatch(words, word) for word in self.words)

    def matches(self, pattern: str) -> re.Match[str] | None:
        return re.fullmatch(pattern, "".join(self.words))

    @cached_property
    def convention(self) -> Flag | None:
        """What its codes mean, if its name and cells say so."""
        if self.kind in ("date", "censored") or self.distinct > _MOST_CODES:
            return None
        try:
            return next((flag for flag in conventions().flags if flag.fits(self.name, list(self.counts))), None)
        except DataError:
            return None

    @cached_property
    def is_flag(self) -> bool:
        coded = self.kind == "text" or (self.kind == "number" and self.is_whole)
        named = self.is_called(FLAG_WORDS) and not self.is_called(LIMIT_WORDS)
        return self.convention is not None or (named and coded and self.distinct <= 5)

    @cached_property
    def is_limit(self) -> bool:
        return self.kind in ("number", "censored") and self.is_called(LIMIT_WORDS) and self.convention is None

    @cached_property
    def is_unit(self) -> bool:
        return self.kind == "text" and may_hold_units(self.name)

    @property
    def is_identifier(self) -> bool:
        counting = len(self.values) > 20 and bool((self.values[1:] == self.values[:-1] + 1).all())
        named = self.is_called(_ID_WORDS) and self.is_whole and not self.is_called("yr|year")
        return self.kind in ("number", "text") and self.distinct > 2 and (named or counting)


def profiles_of(sheet: Sheet) -> dict[str, ColumnProfile]:
    return {name: _profile(sheet, name) for name in sheet.table.columns}


def _profile(sheet: Sheet, name: str) -> ColumnProfile:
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

"""Warnings and stops for data that can be fitted, but may not be what the spec takes them for."""

import re
from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from semicens.data.cells import CellForm
from semicens.data.checks.censoring import censoring_doubts
from semicens.data.checks.units import mixed_units
from semicens.data.dataset import Dataset
from semicens.data.forms import response_uses
from semicens.data.sheet import Sheet, with_sources
from semicens.data.spellings import similar_levels
from semicens.data.table import Texts
from semicens.errors import Notice, named_rows
from semicens.frame import Array, Frame, Labels, Use
from semicens.spec.model import Spec
from semicens.spec.sections.response import ResponseSpec
from semicens.stops import Stop
from semicens.text import trimmed

_DATE_NAME = re.compile(r"(?<![a-z])(date|datum|fecha|sampled|collected)|date$", re.IGNORECASE)
PLACEHOLDERS = (-99999, -9999, -999, -99, 999, 9999, 99999, 999999)


def doubts(spec: Spec, covariates: Mapping[str, Use], sheet: Sheet, dataset: Dataset, used: Array) -> Iterator[Notice]:
    """`used` marks the rows of the sheet that the dataset holds."""
    assert spec.response
    yield from censoring_doubts(spec.response, dataset.response.values, partial(_built_in_word, spec, sheet, used))
    yield from _unused_tie_rule(spec.response)
    if sheet.table.format.kind == "memory":
        return
    for name in covariates:
        column = dataset.frame.columns[name]
        if isinstance(column, Labels):
            yield from similar_levels(name, column, dataset.frame.rows)
        else:
            yield from _day_numbers(name, column)
    for name in spec.design_labels:
        if name not in covariates:
            yield from similar_levels(name, sheet.reader(name).labels()[used], dataset.frame.rows)
    for name, values in _numbers_as_read(spec, covariates, sheet, dataset.frame, used):
        ends = np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
        for end in dict.fromkeys(ends):
            if end in PLACEHOLDERS:
                yield from _placeholder(spec, name, values, end, dataset.frame.rows)
    yield from _long_periods(spec, sheet)
    yield from mixed_units(spec.response, sheet, used)
    for name in sheet.derive:
        if name in sheet.table.header:
            yield Notice(
                "column-replaced", f'The derived column "{name}" is used in place of the data\'s own "{name}".'
            )


def _unused_tie_rule(spec: ResponseSpec) -> Iterator[Notice]:
    sides = [side for side in ("left", "right") if getattr(spec, f"{side}_limit") is not None]
    if spec.censoring and spec.at_limit == "censored" and all(map(spec.flag_decides, sides)):
        yield Notice(
            "unused-key",
            f'`response.at_limit` does not apply: "{spec.censoring.column}" says which values at a limit are censored.',
        )


def _numbers_as_read(
    spec: Spec, covariates: Mapping[str, Use], sheet: Sheet, frame: Frame, used: Array
) -> Iterator[tuple[str, Array]]:
    """The source's columns behind the covariates and the response, before a limit hides any."""
    assert spec.response
    behind = with_sources(response_uses(spec.response).items(), sheet.derive)
    own = [name for name, ways in behind.items() if "label" not in ways and name in sheet.readers]
    for name in with_sources(covariates.items(), sheet.derive) if sheet.derive else covariates:
        if name not in own and isinstance(column := frame.columns.get(name), np.ndarray):
            yield name, column
    for name in own:
        cells = sheet.reader(name).cells()
        values = np.where(cells.form == CellForm.NUMBER, cells.value, np.nan) if cells.form.any() else cells.value
        yield name, values if len(frame) == len(used) else values[used]


def missed_spellings(quoted: Mapping[str, set[str]], *sheets: Sheet) -> list[Notice]:
    """An expression that quotes one spelling of a level passes over the rows that have another."""
    found: dict[str, Notice] = {}
    for sheet in sheets:
        for name, column in sheet.labelled().items():
            if name in quoted:
                for stop in similar_levels(name, column, sheet.table.rows, quoted[name]):
                    found.setdefault(name, stop)
    return list(found.values())


def _built_in_word(spec: Spec, sheet: Sheet, used: Array, side: str) -> str | None:
    """A word such as ND that puts rows on this side with no sign, code or `response.words` to say so."""
    assert spec.response and spec.response.column
    reader = sheet.reader(spec.response.column)
    if spec.response.censoring or not (reader.phrases and isinstance(reader.raw, Texts)):
        return None
    below, above = reader.cells().sides
    codes = np.unique(reader.raw.codes[used & (below if side == "left" else above)])
    cells = [trimmed(reader.raw.distinct[code]) for code in codes]
    return next((cell for cell in cells if cell[:1].isalpha() and reader.phrases.respelt(cell) == cell), None)


def _long_periods(spec: Spec, sheet: Sheet) -> Iterator[Stop]:
    """A period of 12 or 365 on a date is nearly always meant in months or days."""
    for name, period in (pair for term in spec.terms for pair in term.periods().items()):
        if period >= 2 and sheet.reader(name).is_date:
            yield Stop(
                "period-in-years",
                f'Column "{name}" holds dates, which are read as years, so `period: {period:g}` is a cycle of '
                f"{period:g} years. For seasons, write `period: year`; a week is `period: {7 / 365.25:.10f}`.",
            )


def _day_numbers(name: str, values: Array) -> Iterator[Notice]:
    """A spreadsheet that has lost a column's format saves 1954 to 2064 as 20,000 to 60,000."""
    if _DATE_NAME.search(name) and values.min() > 20_000 and values.max() < 60_000:
        yield Notice(
            "day-numbers",
            f'Column "{name}" looks like dates that a spreadsheet saved as numbers of days, so its coefficient is '
            f"per day. For years, derive a column as 2000 + (`{name}` - 36526) / 365.25.",
        )


def _placeholder(spec: Spec, name: str, values: Array, end: float, rows: Array) -> Iterator[Notice]:
    """A code that the spec's expressions or limits mention is known to the user."""
    assert spec.response
    handled = " ".join([*spec.derive.values(), str(spec.response.left_limit), str(spec.response.right_limit)])
    rest = values[np.isfinite(values) & ~np.isin(values, PLACEHOLDERS)]
    if not rest.size or re.search(rf"(?<![\w.]){abs(end):g}(?!\d)", handled):
        return
    low, high = rest.min(), rest.max()
    if max(low - end, end - high) > high - low or end < 0 <= low:
        yield Stop(
            "missing-value-code",
            f'Column "{name}" holds {end:g} ({named_rows(rows[values == end])}), far from its other values '
            f"({low:g} to {high:g}), and it is used as a number. If it marks a missing value, add it to data.missing.",
        )

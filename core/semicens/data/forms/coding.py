"""Reading a column of censoring codes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from semicens.data.cells import CellForm, Cells, is_missing, plain, read_cell
from semicens.data.columns import ColumnReader
from semicens.data.forms.limits import stated_limit
from semicens.data.response import Intervals
from semicens.data.sheet import Sheet
from semicens.data.table import Texts
from semicens.errors import DataError, Notice, counted, listed
from semicens.frame import Array, Labels
from semicens.spec.sections.codes import MEANINGS, OTHER, POSITIVE, PRESET_HELP, code_meanings
from semicens.spec.sections.response import CensoringSpec, ResponseSpec
from semicens.stops import Stop
from semicens.text import level_name, unquoted

_EXACT, _LEFT, _RIGHT, _MISSING, _INTERVAL = map(MEANINGS.index, ("exact", "left", "right", "missing", "interval"))
_FORMS = np.array([CellForm.NUMBER, CellForm.BELOW, CellForm.ABOVE, CellForm.MISSING], dtype=np.int8)
_INCLUSIVE = {"<=": CellForm.AT_MOST, "=<": CellForm.AT_MOST, ">=": CellForm.AT_LEAST, "=>": CellForm.AT_LEAST}


class Coding(NamedTuple):
    """What the codes call each row."""

    meanings: Array
    """An index into `MEANINGS`."""
    stated: Callable[[], Array]
    """Where a code says so outright: a blank leaves it to the response's cell."""


def coded(cells: Cells, sheet: Sheet, reader: ColumnReader, spec: ResponseSpec) -> Cells:
    """The cells as they would be if each carried its code."""
    assert spec.censoring
    cells = _with_sides(cells, sheet, reader, spec)
    if not (spec.dilution or spec.titre):
        return cells
    # In a series, >=8 takes in the step of 8, which >8 does not.
    labels = sheet.reader(spec.censoring.column).labels()
    signs = np.array([_INCLUSIVE.get(plain(unquoted(level)), -1) for level in (*labels.levels, "")])[labels.codes]
    below, above = cells.sides
    inclusive = (below & (signs == CellForm.AT_MOST)) | (above & (signs == CellForm.AT_LEAST))
    return Cells(np.where(inclusive, signs, cells.form), cells.value, cells.end)


def coded_bounds(values: Intervals, sheet: Sheet, spec: ResponseSpec) -> Intervals:
    """Of two bounds, a left-censored row keeps the upper, and a right-censored one the lower."""
    assert spec.censoring
    reader = sheet.reader(spec.censoring.column)
    meanings = _read_coding(reader, spec.censoring).meanings
    exact, left, right = (meanings == each for each in (_EXACT, _LEFT, _RIGHT))
    has_lower, has_upper = np.isfinite(values.lower), np.isfinite(values.upper)
    tied = values.lower == values.upper
    for wrong, problem in (
        (left & has_lower & ~has_upper, f'means left-censored, but "{spec.upper}" holds no bound'),
        (right & has_upper & ~has_lower, f'means right-censored, but "{spec.lower}" holds no bound'),
        (exact & has_lower & has_upper & ~tied, "means exact, but the bounds differ"),
        ((meanings == _INTERVAL) & tied, "means an interval, but the bounds are equal"),
    ):
        reader.refuse(wrong, f"the code {{}} {problem}", "Correct those rows, or `response.censoring.codes`.")
    lower = np.select(
        [meanings == _MISSING, left, exact & ~has_lower & has_upper], [np.nan, -np.inf, values.upper], values.lower
    )
    upper = np.select([right, exact & has_lower], [np.inf, values.lower], values.upper)
    return Intervals(lower, upper)


def _with_sides(cells: Cells, sheet: Sheet, reader: ColumnReader, spec: ResponseSpec) -> Cells:
    assert spec.censoring
    coding = _read_coding(sheet.reader(spec.censoring.column), spec.censoring)
    if spec.non_detect_limit is None and not (cells.form.any() or (coding.meanings == _MISSING).any()):
        return Cells(_FORMS.take(coding.meanings), cells.value, cells.end)
    left, right, missing = (coding.meanings == each for each in (_LEFT, _RIGHT, _MISSING))
    (below, above), exact, censored = cells.sides, (coding.meanings == _EXACT) & coding.stated(), left | right
    reader.refuse(
        (below & (exact | right)) | (above & (exact | left)) | (cells.ranges & (censored | exact)),
        f'{{}} contradicts the code in column "{spec.censoring.column}"',
        "Correct those rows or `response.censoring.codes`, or leave `censoring` out if the cells say it all.",
    )
    # A cell such as <0.5 needs no code, but is still left out if its code is missing.
    form, value = cells.form.copy(), cells.value.copy()
    form[missing], value[missing] = CellForm.MISSING, np.nan
    between = coding.meanings == _INTERVAL
    form[between], value[between] = CellForm.RANGE, np.nan
    if spec.non_detect_limit is not None:
        value[censored & (value == 0)] = np.nan
        reader.notices += _unused_limit(np.where(form == CellForm.NUMBER, value, np.nan), coding, sheet, reader, spec)
    for flagged, side, limit in ((left, CellForm.BELOW, spec.left_limit), (right, CellForm.ABOVE, spec.right_limit)):
        if not flagged.any():
            continue
        blank = flagged & (form == CellForm.MISSING)
        # Where others of their kind have a number, these are simply missing; otherwise a limit is lacking.
        stated = spec.non_detect_limit if side == CellForm.BELOW else spec.limit
        lost = stated is None and limit is None and (flagged & ~blank).any()
        form[np.flatnonzero(flagged & ((form == CellForm.NUMBER) | (blank & (not lost))))] = side
        if lost and blank.any():
            reader.notices.append(_without_limit(reader, blank, side))
    return Cells(form, value, cells.end)


def _without_limit(reader: ColumnReader, blank: Array, form: int) -> Stop:
    side, bias = ("left", "upwards") if form == CellForm.BELOW else ("right", "downwards")
    return Stop(
        "censored-without-limit",
        f'{counted(blank.sum(), f"{side}-censored row")} with no number in column "{reader.name}" cannot be used '
        f"({listed(reader.rows[blank], 5)}), which biases the estimates {bias}. Give their limit in `response.limit`.",
    )


def _unused_limit(
    numbers: Array, coding: Coding, sheet: Sheet, reader: ColumnReader, spec: ResponseSpec
) -> list[Notice]:
    """`limit` is for rows without a number, so a substitute such as half the limit would be taken for the limit."""
    assert spec.non_detect_limit is not None
    side, meaning = ("left", _LEFT) if spec.flag_decides("left") else ("right", _RIGHT)
    flagged = coding.meanings == meaning
    if getattr(spec, f"{side}_limit") is not None or (side == "right" and spec.limit is None):
        return []
    limits = stated_limit(sheet, spec.non_detect_limit).numbers
    at = np.flatnonzero(flagged & np.isfinite(numbers) & np.isfinite(limits) & ~np.isclose(numbers, limits, 1e-9, 0))
    if not at.size:
        return []
    message = (
        f'{counted(at.size, "flagged row")} of "{reader.name}" {"holds" if at.size == 1 else "hold"} a number that '
        f"differs from `limit`; row {reader.rows[at[0]]} has {numbers[at[0]]:g} and a limit of {limits[at[0]]:g}. "
        "Such rows are censored at their own number. If that is a substitute, such as half the limit, write "
        f"`{side}_limit` in place of `limit`."
    )
    return [Stop("limit-unused", message)]


def _read_coding(reader: ColumnReader, spec: CensoringSpec) -> Coding:
    if spec.codes is not None and reader.has_value_labels:
        # The spec may give the codes, or their labels.
        meanings = code_meanings(spec.codes)
        reader = max(
            (reader.unlabelled(), reader),
            key=lambda each: sum(_listed(level, meanings) is not None for level in each.labels().levels),
        )
    labels = reader.labels()
    # A blank's code is -1.
    codes, levels = labels.codes, [*labels.levels, ""]
    if spec.codes is None:
        raise DataError(
            f'{reader.source}, column "{reader.name}": the spec does not say what its codes mean. '
            f"Found: {_tally(labels)}.\n"
            "The same code means opposite things in different fields, so none is guessed. Set "
            "`response.censoring.codes` to a mapping from exact, left, right and missing to their codes, "
            f"or to a preset: {PRESET_HELP}."
        )
    meanings = code_meanings(spec.codes)
    meant = [_meaning(level, meanings) for level in levels]
    index = np.array([-1 if each is None else MEANINGS.index(each) for each in meant], dtype=np.int8).take(codes)
    if isinstance(reader.raw, Texts) and (words := {code for code in meanings if code and is_missing(code)}):
        # A word such as NA is a code like any other once the spec lists it.
        listed_as = [
            MEANINGS.index(meanings[name]) if name in words else -1 for name in map(level_name, reader.raw.distinct)
        ]
        own = np.array(listed_as, dtype=np.int8)[reader.raw.codes]
        index = np.where(own >= 0, own, index)
    if None in meant:
        known = listed(f"{code.strip() or 'blank'} is {meaning}" for code, meaning in meanings.items())
        reader.refuse(
            index < 0,
            "the code {} is not among the spec's codes",
            f"In the spec, {known}. The column holds {_tally(labels)}.\n"
            "Set `response.censoring.codes` to a mapping that gives each of them to exact, left, right or missing.",
        )
    return Coding(index, lambda: np.array([each != "" and bool(_listed(each, meanings)) for each in levels])[codes])


def _tally(labels: Labels) -> str:
    levels = ["blank", *labels.levels]
    counts = zip(levels, np.bincount(labels.codes + 1, minlength=len(levels)), strict=True)
    return listed((f"{level or 'blank'} ({counted(count, 'row')})" for level, count in counts if count), 12)


def _listed(level: str, meanings: dict[str, str]) -> str | None:
    if level in meanings and level != OTHER:
        return meanings[level]
    # A spreadsheet may have turned 1 and 0 into TRUE and FALSE, or back.
    twin = {"true": "1", "false": "0", "1": "true", "0": "false"}.get(level, unquoted(level)).casefold()
    alike = {meaning for code, meaning in meanings.items() if code != OTHER and code.casefold() == twin}
    if len(alike) == 1:
        return alike.pop()
    cell = read_cell(level)
    return meanings.get(POSITIVE) if cell.form == CellForm.NUMBER and cell.value > 0 else None


def _meaning(level: str, meanings: dict[str, str]) -> str | None:
    meaning = _listed(level, meanings) or meanings.get(OTHER)
    if level == "" and "" not in meanings and meaning != "exact":
        # No flag is a fair sign of a plain value, but never of censoring.
        return "missing"
    return meaning

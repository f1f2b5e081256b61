"""Results below the limit of detection, and results between it and the limit of quantification."""

import numpy as np

from semicens.data.cells import CellForm, Cells, limit_named, read_cell
from semicens.data.columns import ColumnReader
from semicens.data.forms.limits import limit_on
from semicens.data.sheet import Sheet
from semicens.data.table import Texts
from semicens.frame import Array
from semicens.spec.sections.response import ResponseSpec
from semicens.stops import Stop


def with_two_limits(cells: Cells, sheet: Sheet, reader: ColumnReader, spec: ResponseSpec) -> Cells:
    """Places the rows whose word or code speaks of quantification. Other non-detects get their limit later."""
    if not cells.form.any():
        return cells
    below, blank = cells.sides[0], np.isnan(cells.value)
    if spec.detection_limit is None and spec.quantification_limit is None:
        reader.notices += _one_limit_for_both(reader, below & blank)
        return cells
    names = _limits_named(reader, below)
    between = (names == "quantification") | (cells.ranges & blank)
    if spec.quantification_limit is None:
        reader.refuse(
            between & blank,
            "{} lies below the limit of quantification, which the spec does not give",
            "Set `response.quantification_limit` to that limit, or to the column that holds it.",
        )
    if spec.detection_limit is None or spec.quantification_limit is None:
        return cells
    form, value, end = cells.form.copy(), cells.value.copy(), cells.end.copy()
    # A laboratory reports nothing below its reporting limit, whether it was detected or not.
    lacking = (between | (names == "reporting")) & blank
    value[lacking] = limit_on(sheet, spec.quantification_limit, lacking)
    form[between], end[between] = CellForm.BRACKET, value[between]
    value[between] = limit_on(sheet, spec.detection_limit, between)
    reader.refuse(
        between & (value >= end),
        "{} lies between the two limits, but `detection_limit` is not below `quantification_limit` in this row",
        "Correct those rows, or check that the two are not swapped in the spec.",
    )
    return Cells(form, value, end)


def _limits_named(reader: ColumnReader, rows: Array) -> Array:
    """For each of these rows, the limit that its word speaks of; blank for a sign alone, and for other rows."""
    raw = reader.raw
    if not (isinstance(raw, Texts) and rows.any()):
        return np.full(len(rows), "")
    names = np.full(len(raw.distinct), "", dtype=object)
    for code in np.unique(raw.codes[rows]).tolist():
        text = (raw.labels and raw.labels[code]) or raw.distinct[code]
        if read_cell(text).form in (CellForm.BELOW, CellForm.AT_MOST) and sum(map(str.isalpha, text)) > 1:
            names[code] = limit_named(text)
    return np.where(rows, names[raw.codes], "")


def _one_limit_for_both(reader: ColumnReader, rows: Array) -> list[Stop]:
    if not rows.any():
        return []
    names = _limits_named(reader, rows)
    undetected, unquantified = np.flatnonzero(names == "detection"), np.flatnonzero(names == "quantification")
    if not (undetected.size and unquantified.size):
        return []
    first, second = (f'"{reader.text(at)}" (row {reader.rows[at]})' for at in (undetected[0], unquantified[0]))
    message = (
        f'Column "{reader.name}" has both {first} and {second}, and the spec puts both below one limit. Give '
        "`response.detection_limit` and `response.quantification_limit` in place of `limit`, so that the second lies "
        "between the two."
    )
    return [Stop("two-limits", message)]

"""Reading Excel workbooks."""

import io
import re
import warnings
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from semicens.data.readers import grid
from semicens.data.readers.grid import SAMPLE_ROWS, Row
from semicens.data.readers.source import Source, not_a_table
from semicens.data.readers.text.delimited import columns_of
from semicens.data.table import Format, Table, Wanted, as_text, folded, positions
from semicens.errors import DataError, SemicensError, listed, suggestion
from semicens.spec.data import DataSpec

_SHOWN_QUALIFIER = re.compile(r'["\\]?([<>≤≥]=?)[^;]*')


def read_workbook(source: Source, options: DataSpec, wanted: Wanted) -> Table:
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(source.content), read_only=True, data_only=True)
            sheet = _sheet(source.name, book.worksheets, options, wanted)
            rows = list(_rows(sheet))
    except (SemicensError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise not_a_table(source.name, f"it is not an .xlsx workbook, or is damaged ({error})") from None
    width = max(map(len, rows), default=0)
    for row in rows:
        row.extend([""] * (width - len(row)))
    index = _header(rows[:SAMPLE_ROWS], options, wanted)
    header = grid.header_at(source.name, rows, index)
    while rows and not grid.filled(rows[-1]):
        rows.pop()
    start = grid.first_data_row(rows, index)
    rows, notices = grid.data_rows(source.name, header, rows[start:], rows[index + 1 : start])
    decimal = options.decimal or grid.decimal_of(rows)
    found = Format("xlsx", source.compression, sheet=sheet.title, decimal=decimal, header_row=index + 1)
    columns = columns_of(rows, positions(source.name, header, wanted))
    return Table(source.name, header, columns, np.arange(1, len(rows) + 1), found, source.sha256, tuple(notices))


def _header(rows: list[Row], options: DataSpec, wanted: Wanted) -> int:
    return options.header_line - 1 if options.header_line else grid.find_header(rows, wanted)


def _rows(sheet: Any) -> Iterator[Row]:
    # Some programs record a wrong size, which would cut the sheet short.
    sheet.reset_dimensions()
    for cells in sheet.iter_rows():
        row = [_text(cell) for cell in cells]
        while row and not row[-1]:
            row.pop()
        yield row


def _text(cell: Any) -> str:
    """Laboratories may keep the < of a non-detect in the cell's number format."""
    text = as_text(cell.value)
    shown = text and cell.data_type == "n" and _SHOWN_QUALIFIER.fullmatch(cell.number_format or "")
    return shown[1] + text if shown else text


def _sheet(name: str, sheets: list[Any], options: DataSpec, wanted: Wanted) -> Any:
    titles = [sheet.title for sheet in sheets]
    if options.sheet is not None:
        for sheet in sheets:
            if folded(sheet.title) == folded(options.sheet):
                return sheet
        if options.sheet in map(str, range(1, len(sheets) + 1)):
            return sheets[int(options.sheet) - 1]
        raise DataError(
            f'{name} has no sheet "{options.sheet}".{suggestion(options.sheet, titles)}\n'
            f"Set `data.sheet` to one of: {listed(titles, 20)}."
        )
    scores = [_score(sheet, options, wanted) for sheet in sheets]
    best = [sheet for sheet, score in zip(sheets, scores, strict=True) if score == max(scores)]
    if len(best) > 1 and wanted.uses and max(scores)[0]:
        raise DataError(
            f"{name}: the spec's columns are on several sheets: {listed(sheet.title for sheet in best)}.\n"
            "Set `data.sheet` to the one that is meant."
        )
    return best[0]


def _score(sheet: Any, options: DataSpec, wanted: Wanted) -> tuple[int, bool]:
    rows = list(islice(_rows(sheet), SAMPLE_ROWS))
    index = _header(rows, options, wanted)
    if not any(map(grid.filled, rows[index + 1 :])):
        return 0, False
    found = grid.names_in(rows[index], wanted) if wanted.uses else sum(map(grid.filled, rows))
    return found, sheet.sheet_state == "visible"

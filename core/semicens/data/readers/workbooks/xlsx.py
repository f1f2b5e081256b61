"""Reading Excel's .xlsx workbooks."""

import io
import re
import warnings
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import openpyxl
from openpyxl.styles.numbers import BUILTIN_FORMATS, BUILTIN_FORMATS_MAX_SIZE

# The public readers either make a cell for every blank, or do not tell of merged cells and formulas.
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

from semicens.data.readers.source import Source
from semicens.data.readers.workbooks.page import Page, PageCells, read_pages
from semicens.data.readers.workbooks.shown import shown
from semicens.data.table import UNSAVED, Table, Wanted, as_text
from semicens.spec.sections.data import DataSpec


def read(source: Source, options: DataSpec, wanted: Wanted) -> Table:
    with warnings.catch_warnings(action="ignore"):
        return read_pages(source, partial(_pages, source.content), options, wanted)


def _pages(content: bytes) -> Iterator[Page]:
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    for sheet in book.worksheets:
        yield Page(sheet.title, sheet.sheet_state == "visible", partial(_cells, book, sheet))


class _Parser(WorkSheetParser):
    def parse_cell(self, element: Any) -> Any:
        return {**super().parse_cell(element), "formula": element.find(FORMULA_TAG) is not None}


def _cells(book: Any, sheet: Any, most: int | None) -> PageCells:
    @cache
    def number_format(style: int) -> str:
        index = book._cell_styles[style].numFmtId if style < len(book._cell_styles) else 0
        custom = index - BUILTIN_FORMATS_MAX_SIZE
        return BUILTIN_FORMATS.get(index, "General") if custom < 0 else book._number_formats[custom]

    cells, formulas = PageCells(), []
    with sheet._get_source() as xml:
        parser = _Parser(xml, sheet._shared_strings, True, book.epoch, book._date_formats, book._timedelta_formats)
        for line, row in parser.parse():
            if most is not None and line > most:
                break
            for cell in row:
                value, place = cell["value"], (line - 1, cell["column"] - 1)
                if value is not None:
                    number = cell["data_type"] == "n"
                    cells.put(*place, shown(value, number_format(cell["style_id"] or 0)) if number else as_text(value))
                if cell["formula"] and cell["data_type"] != "str":
                    formulas.append((place, value))
    # Some libraries save 0 for every formula, and ask for the workbook to be worked out when it is opened.
    zeros = bool(formulas) and all(value == 0 for _, value in formulas) and _asks_to_be_worked_out(book)
    for place, value in formulas:
        if value is None or zeros:
            cells.put(*place, UNSAVED)
    for area in parser.merged_cells.mergeCell if parser.merged_cells else ():
        cells.merged.append((range(area.min_row - 1, area.max_row), range(area.min_col - 1, area.max_col)))
    return cells


def _asks_to_be_worked_out(book: Any) -> bool:
    parts = [name for name in book._archive.namelist() if name.endswith("workbook.xml")]
    return any(re.search(rb'fullCalcOnLoad="(1|true)"', book._archive.read(name)) for name in parts)

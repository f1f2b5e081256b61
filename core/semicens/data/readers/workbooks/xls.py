"""Reading the .xls workbooks of Excel 97 to 2003."""

import io
from collections.abc import Iterator
from functools import partial
from typing import Any

import xlrd
from openpyxl.styles.numbers import is_timedelta_format
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

from semicens.data.readers.source import Source
from semicens.data.readers.workbooks.page import Page, PageCells, read_pages
from semicens.data.readers.workbooks.shown import shown
from semicens.data.table import RawTable, Wanted, as_text
from semicens.errors import DataError
from semicens.spec.sections.data import DataSpec


def read(source: Source, options: DataSpec, wanted: Wanted) -> RawTable:
    return read_pages(source, partial(_pages, source), options, wanted)


def _pages(source: Source) -> Iterator[Page]:
    try:
        book = xlrd.open_workbook(
            file_contents=source.content, logfile=io.StringIO(), formatting_info=True, ragged_rows=True, on_demand=False
        )
    except xlrd.XLRDError as error:
        if "encrypted" in str(error) or "EncryptedPackage".encode("utf-16-le") in source.content:
            raise DataError(f"{source.name} is a workbook with a password.\nSave a copy without one.") from None
        raise
    for sheet in book.sheets():
        yield Page(sheet.name, not sheet.visibility, partial(_cells, book, sheet))


def _cells(book: Any, sheet: Any, most: int | None) -> PageCells:
    cells = PageCells(merged=[(range(*area[:2]), range(*area[2:])) for area in sheet.merged_cells])
    for row in range(min(sheet.nrows, most or sheet.nrows)):
        for column, kind in enumerate(sheet.row_types(row)):
            if kind not in (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK):
                cells.put(row, column, _text(book, sheet.cell(row, column)))
    return cells


def _text(book: Any, cell: Any) -> str:
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return str(xlrd.error_text_from_code[cell.value])
    if cell.ctype in (xlrd.XL_CELL_TEXT, xlrd.XL_CELL_BOOLEAN):
        return as_text(cell.value if cell.ctype == xlrd.XL_CELL_TEXT else bool(cell.value))
    code = book.format_map[book.xf_list[cell.xf_index].format_key].format_str or ""
    if cell.ctype == xlrd.XL_CELL_NUMBER:
        return shown(cell.value, code)
    try:
        return as_text(from_excel(cell.value, MAC_EPOCH if book.datemode else WINDOWS_EPOCH, is_timedelta_format(code)))
    except (OverflowError, ValueError):
        return "#VALUE!"

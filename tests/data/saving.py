"""Writing one table in each format that can be read."""

import io
import tempfile
import zipfile
from datetime import date
from pathlib import Path
from xml.sax.saxutils import escape

import openpyxl
import pandas as pd
import pyreadstat
import xlwt


def _saved(write):
    out = io.BytesIO()
    write(out)
    return out.getvalue()


def package(write, frame, **options):
    with tempfile.TemporaryDirectory() as folder:
        write(frame, path := Path(folder, "data"), **options)
        return path.read_bytes()


def xlsx(rows, formats=None, merged=()):
    """`formats` are by row and column, from 0; `merged` has first and last row, and first and last column."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for (row, column), code in (formats or {}).items():
        book.active.cell(row + 1, column + 1).number_format = code
    for top, bottom, left, right in merged:
        book.active.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
    return _saved(book.save)


def xls(rows, formats=None, merged=()):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Sheet", cell_overwrite_ok=True)
    for area in merged:
        sheet.merge(*area)
    for at, row in enumerate(rows):
        for column, value in enumerate(row):
            code = (formats or {}).get((at, column), "yyyy-mm-dd" if isinstance(value, date) else "General")
            if value is not None:
                sheet.write(at, column, value, xlwt.easyxf(num_format_str=code))
    return _saved(book.save)


def ods_cell(value, shown=None, more=""):
    if value is None:
        return f"<table:table-cell {more}/>"
    kind = 'office:value-type="string"'
    if isinstance(value, date):
        kind = f'office:value-type="date" office:date-value="{value.isoformat()}"'
    elif not isinstance(value, str):
        kind = f'office:value-type="float" office:value="{value!r}"'
    return f"<table:table-cell {kind} {more}><text:p>{escape(shown or str(value))}</text:p></table:table-cell>"


def ods(rows):
    """A row is a list of values, or XML; so is a cell."""

    def xml(row):
        cells = (cell if str(cell).startswith("<table:") else ods_cell(cell) for cell in row)
        return row if isinstance(row, str) else f"<table:table-row>{''.join(cells)}</table:table-row>"

    spaces = (
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"' for name in ("office", "table", "text")
    )
    content = (
        f"<office:document-content {' '.join(spaces)}><office:body><office:spreadsheet>"
        f'<table:table table:name="Sheet">{"".join(map(xml, rows))}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )

    def write(out):
        with zipfile.ZipFile(out, "w") as archive:
            archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
            archive.writestr("content.xml", content, zipfile.ZIP_DEFLATED)

    return _saved(write)


def _rows(frame):
    return [list(frame), *([None if pd.isna(cell) else cell for cell in row] for row in frame.to_numpy(dtype=object))]


WRITERS = {
    "csv": lambda frame: frame.to_csv(index=False).encode(),
    "xlsx": lambda frame: xlsx(_rows(frame)),
    "xls": lambda frame: xls(_rows(frame)),
    "ods": lambda frame: ods(_rows(frame)),
    "parquet": lambda frame: frame.to_parquet(),
    "feather": lambda frame: _saved(frame.to_feather),
    "dta": lambda frame: package(pyreadstat.write_dta, frame),
    "sav": lambda frame: package(pyreadstat.write_sav, frame),
    "xpt": lambda frame: package(pyreadstat.write_xport, frame),
    "sas7bdat": lambda frame: package(pyreadstat.write_sas7bdat, frame),
}

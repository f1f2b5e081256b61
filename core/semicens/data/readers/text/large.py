"""Reading the body of a large, regular text file with Arrow. Anything irregular is left to the csv module."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv
from pyarrow import compute

from semicens.cores import usable_cores
from semicens.data.cells import MISSING_WORDS, CellForm, read_cells
from semicens.data.readers import grid
from semicens.data.readers.grid import Row
from semicens.data.readers.text.arrow_columns import numbers_of, partly_read, texts_of
from semicens.data.table import Format, Raw, Texts, words_of
from semicens.frame import Use

BLOCK_BYTES = 1 << 20
_LINE = re.compile(rb"[^\r\n]*(?:\r\n|\r|\n)")
_SPACE_AND_QUOTE = re.compile(rb' "(?<![\w.)"] ")')
_TEXT = pa.dictionary(pa.int32(), pa.string())
_MIXED = pa.string()


class Regular(NamedTuple):
    """The wanted columns of a regular body, and the notes and totals below it."""

    columns: dict[str, Raw]
    rows: int
    footers: list[Row]


def read_regular(
    content: bytes,
    found: Format,
    header: Row,
    top: list[Row],
    body: list[Row],
    places: dict[str, int],
    wanted: Mapping[str, Use],
) -> Regular | None:
    """The columns at `places`, or None if the file is not regular. `body` are the first rows of data, and `top`
    all the rows above them."""
    separator = found.separator
    if separator == " " or any(row and len(row) != len(header) for row in body):
        return None
    start = _start(content, top)
    ending = None if start is None else _end(content, start, [row for row in body if row], separator)
    if start is None or ending is None:
        return None
    decimal = found.decimal or ("." if separator == "," else None)
    numeric = {place for place in places.values() if decimal and _looks_numeric(body, place, decimal)}
    varied = {place for place in places.values() if decimal and _looks_varied(body, place, decimal)}
    labels = {place for name, place in places.items() if wanted.get(name) == "label"}
    texts = {place: _MIXED if place in varied - labels else _TEXT for place in places.values()}
    types = texts | dict.fromkeys(numeric - labels, pa.float64())
    end, footers = ending
    table = _parsed(pa.py_buffer(content)[start:end], separator, decimal or ".", len(header), types, texts)
    if table is None or _has_stray_quotes(content, start, end, table.num_rows):
        return None
    count = table.num_rows
    columns: dict[int, Raw] = {}
    for place in types:
        columns[place] = _column(table.column(str(place)), decimal or ".")
        # Arrow's copy of a column goes as soon as ours is made.
        table = table.drop_columns(str(place))
        pa.default_memory_pool().release_unused()
    if _needs_care(content, (start, end), separator, columns, header):
        return None
    return Regular({name: columns[place] for name, place in places.items()}, count, footers)


def _start(content: bytes, top: list[Row]) -> int | None:
    start = 0
    for _ in range(len(top) + sum(cell.count("\n") for row in top for cell in row)):
        line = _LINE.match(content, start)
        if line is None:
            return None
        start = line.end()
    # Arrow takes a quote after a space for text.
    return None if content.find(b'"', start) >= 0 and _SPACE_AND_QUOTE.search(content, max(start - 1, 0)) else start


def _end(content: bytes, start: int, body: list[Row], separator: str | None) -> tuple[int, list[Row]] | None:
    """Where the rows of data end, and the notes and totals below them."""
    lines = content[max(start, len(content) - 65536) :].splitlines(keepends=True)
    end = len(content)
    footers: list[Row] = []
    while len(lines) > 1 and len(footers) < grid.MOST_FOOTERS:
        line = lines.pop()
        end -= len(line)
        text = line.rstrip(b"\r\n")
        cells, previous = (_cells(each, separator) for each in (line, lines[-1]))
        # In a file of few, long rows the first rows include the last.
        above = [*(row for row in body if list(map(str.strip, row)) != list(map(str.strip, cells))), previous]
        if grid.filled(cells) and not grid.is_footer(cells, above):
            return end + len(text), footers
        if b'"' in text or (separator is None and text):
            break
        footers += [cells] * bool(grid.filled(cells))
    return None


def _cells(line: bytes, separator: str | None) -> Row:
    return [cell.strip('"') for cell in line.rstrip(b"\r\n").decode(errors="replace").split(separator or "\n")]


def _looks_numeric(body: list[Row], place: int, decimal: str) -> bool:
    cells = [row[place] for row in body if row]
    other = "," if decimal == "." else "."
    plain = all(cell in MISSING_WORDS or other not in cell for cell in cells)
    return plain and bool(np.isin(read_cells(cells, decimal).form, (CellForm.NUMBER, CellForm.MISSING)).all())


def _looks_varied(body: list[Row], place: int, decimal: str) -> bool:
    """Whether many cells are numbers that differ, so that a list of the distinct ones would be long."""
    form = read_cells(list({row[place] for row in body if row}), decimal).form
    return CellForm.TEXT not in form and int(np.count_nonzero(form == CellForm.NUMBER)) > len(body) / 5


def _parsed(
    body: Any, separator: str | None, decimal: str, width: int, types: dict[int, Any], texts: dict[int, Any]
) -> Any:
    """Arrow's table, or None if some row is of another width.

    A column that turns out to hold more than finite numbers is read again, with its type in `texts`.
    """
    names = list(map(str, range(width)))
    for attempt in range(4):
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(body),
                pyarrow.csv.ReadOptions(column_names=names, block_size=BLOCK_BYTES, use_threads=usable_cores() > 1),
                pyarrow.csv.ParseOptions(delimiter=separator or "\x1f", ignore_empty_lines=width > 1),
                pyarrow.csv.ConvertOptions(
                    check_utf8=False,
                    column_types={str(place): kind for place, kind in types.items()},
                    include_columns=list(map(str, types)),
                    null_values=MISSING_WORDS,
                    decimal_point=decimal,
                ),
            )
        except pa.ArrowInvalid as error:
            failed = re.match(r"In CSV column #(\d+):.*conversion error", str(error))
            if failed is None:
                return None
            wordy = [int(failed[1])]
        else:
            wordy = [place for place in types if not _is_finite(table.column(str(place)))]
            if not wordy:
                return table
            del table
        # Each such column costs a pass, so after the third all are read as text.
        types = types | {place: texts[place] for place in (wordy if attempt < 2 else types)}
    return None


def _is_finite(column: Any) -> bool:
    """Arrow reads 1e999 and nan(1) as numbers."""
    return column.type != pa.float64() or compute.all(compute.is_finite(column), min_count=0).as_py() is True


def _has_stray_quotes(content: bytes, start: int, end: int, rows: int) -> bool:
    """With quotes about, fewer rows than lines may mean that a stray one has swallowed some."""
    if content.find(b'"', start, end) < 0:
        return False
    line_ends = content.count(b"\n", start, end) or content.count(b"\r", start, end)
    return content.count(b'"', start, end) % 2 == 1 or rows != line_ends + 1


def _column(column: Any, decimal: str) -> Raw:
    if column.type == pa.float64():
        return numbers_of(column)
    return partly_read(column, decimal) if column.type == _MIXED else texts_of(column)


def _needs_care(
    content: bytes, span: tuple[int, int], separator: str | None, columns: dict[int, Raw], header: Row
) -> bool:
    """Whether there are blank rows or repeated headers among the data."""
    if separator is None:
        return False
    texts = {place: column for place, column in columns.items() if isinstance(column, Texts)}
    if len(texts) == len(columns) and all(_holds(column, header[place]) for place, column in texts.items()):
        return True
    blank = None
    for column in sorted(columns.values(), key=lambda each: isinstance(each, Texts)):
        if isinstance(column, Texts):
            empty = np.isin(column.codes, [at for at, text in enumerate(words_of(column.distinct)) if not text.strip()])
        else:
            empty = np.isnan(column)
        blank = empty if blank is None else blank & empty
        if not blank.any():
            return False
    mark = re.escape(separator.encode())
    row = re.compile(rb'[\r\n][ "]*%s[ "%s]*[\r\n]' % (mark, mark))
    return row.search(content, max(span[0] - 1, 0), span[1]) is not None


def _holds(column: Texts, name: str) -> bool:
    return name in column.distinct or f"\ufeff{name}" in column.distinct

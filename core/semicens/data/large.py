"""Reading large, regular text files with Arrow. Anything irregular is left to the slower, careful reader.

Arrow's own conversions to NumPy import pandas, so the buffers are read directly.
"""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from semicens.data import grid
from semicens.data.cells import MISSING_WORDS, Form, read_cells
from semicens.data.grid import Row
from semicens.data.table import Format, Raw, Texts
from semicens.frame import Array, Use

_LINE = re.compile(rb"[^\r\n]*(?:\r\n|\r|\n)")
_TEXT = pa.dictionary(pa.int32(), pa.string())


def read_regular(
    content: bytes, found: Format, sample: list[Row], places: dict[str, int], wanted: Mapping[str, Use]
) -> tuple[dict[str, Raw], int] | None:
    """The columns at `places` and the number of rows, or None if the file is not regular."""
    assert found.header_row is not None
    separator, top, body = found.separator, sample[: found.header_row], sample[found.header_row :]
    width = len(top[-1])
    if separator == " " or any(row and len(row) != width for row in body):
        return None
    span = _span(content, top, body, separator)
    if span is None:
        return None
    decimal = found.decimal or ("." if separator == "," else None)
    numeric = {place for place in places.values() if decimal and _looks_numeric(body, place, decimal)}
    numeric -= {place for name, place in places.items() if wanted.get(name) == "label"}
    types = {place: pa.float64() if place in numeric else _TEXT for place in places.values()}
    table = _parsed(pa.py_buffer(content)[span[0] : span[1]], separator, decimal or ".", width, types)
    if table is None:
        return None
    count = table.num_rows
    quoted = content.find(b'"', span[0]) >= 0
    if quoted and count != 1 + max(content.count(end, *span) for end in (b"\n", b"\r")):
        return None
    chunked = dict(zip(types, table.columns, strict=True))
    del table
    columns: dict[int, Raw] = {}
    for place in types:
        column = chunked.pop(place)
        columns[place] = _texts(column) if pa.types.is_dictionary(column.type) else _numbers(column)
        del column
        pa.default_memory_pool().release_unused()
    if _needs_care(content, span, separator, columns, top[-1]):
        return None
    return {name: columns[place] for name, place in places.items()}, count


def _span(content: bytes, top: list[Row], body: list[Row], separator: str | None) -> tuple[int, int] | None:
    """Where the rows of data begin and end."""
    start = 0
    for _ in range(len(top) + sum(cell.count("\n") for row in top for cell in row)):
        line = _LINE.match(content, start)
        if line is None:
            return None
        start = line.end()
    tail_start = max(start, len(content) - 65536)
    lines = content[tail_start:].splitlines(keepends=True)
    end = len(content)
    while lines and not lines[-1].strip(b" \r\n" + (separator or "").encode()):
        end -= len(lines.pop())
    if len(lines) < 2 or re.search(rb'(?:^|[,;|\t]) +"', content[start : start + 65536], re.MULTILINE):
        return None
    last = lines[-1].rstrip(b"\r\n")
    cells = [cell.strip('"') for cell in last.decode().split(separator or "\n")]
    if not grid.filled(cells) or grid.is_footer(cells, [row for row in body if row]):
        return None
    return start, end - (len(lines[-1]) - len(last))


def _looks_numeric(body: list[Row], place: int, decimal: str) -> bool:
    cells = [row[place] for row in body if row]
    other = "," if decimal == "." else "."
    plain = all(cell in MISSING_WORDS or other not in cell for cell in cells)
    return plain and bool(np.isin(read_cells(cells, decimal).form, (Form.NUMBER, Form.MISSING)).all())


def _parsed(buffer: Any, separator: str | None, decimal: str, width: int, types: dict[int, Any]) -> Any:
    """A column that turns out to hold more than plain numbers is read again as text."""
    for attempt in range(4):
        try:
            return pyarrow.csv.read_csv(
                pa.BufferReader(buffer),
                pyarrow.csv.ReadOptions(column_names=[str(place) for place in range(width)]),
                pyarrow.csv.ParseOptions(delimiter=separator or "\x1f", ignore_empty_lines=width > 1),
                pyarrow.csv.ConvertOptions(
                    check_utf8=False,
                    column_types={str(place): kind for place, kind in types.items()},
                    include_columns=[str(place) for place in types],
                    null_values=MISSING_WORDS,
                    decimal_point=decimal,
                ),
            )
        except pa.ArrowInvalid as error:
            failed = re.match(r"In CSV column #(\d+):.*conversion error", str(error))
            if failed is None:
                break
            types = types | dict.fromkeys([int(failed[1])] if attempt < 2 else types, _TEXT)
    return None


def _values(chunk: Any, kind: type) -> Array:
    return np.frombuffer(chunk.buffers()[1], dtype=kind, count=chunk.offset + len(chunk))[chunk.offset :]


def _numbers(column: Any) -> Array:
    values = np.empty(len(column))
    start = 0
    for chunk in filter(len, column.chunks):
        part = values[start : start + len(chunk)]
        part[:] = _values(chunk, np.float64)
        if chunk.null_count:
            valid = np.unpackbits(np.frombuffer(chunk.buffers()[0], dtype=np.uint8), bitorder="little")
            part[valid[chunk.offset : chunk.offset + len(chunk)] == 0] = np.nan
        start += len(chunk)
    return values


def _texts(column: Any) -> Texts:
    chunks = list(filter(len, column.unify_dictionaries().chunks))
    codes = np.concatenate([_values(chunk.indices, np.int32) for chunk in chunks])
    return Texts(codes, chunks[0].dictionary.to_pylist())


def _needs_care(
    content: bytes, span: tuple[int, int], separator: str | None, columns: dict[int, Raw], header: Row
) -> bool:
    """Whether there are blank rows or repeated headers among the data."""
    blank = None
    for place, column in columns.items():
        if isinstance(column, Texts):
            if header[place] in column.distinct and separator and separator.join(header).encode() in content[span[0] :]:
                return True
            empty = np.array([not text.strip() for text in column.distinct])[column.codes]
        else:
            empty = np.isnan(column)
        blank = empty if blank is None else blank & empty
        if not blank.any():
            return False
    mark = re.escape((separator or "").encode())
    row = re.compile(rb'[\r\n][ "]*%s[ "%s]*[\r\n]' % (mark, mark))
    return separator is not None and row.search(content, span[0] - 1, span[1]) is not None

"""Reading large, regular text files with Arrow. Anything irregular is left to the slower, careful reader.

The file is parsed in pieces, side by side, and each piece's numbers go straight to their place, so that no second
copy of the table is held.
"""

import re
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from semicens.cores import usable_cores
from semicens.data.cells import MISSING_WORDS, CellForm, read_cells
from semicens.data.readers import grid
from semicens.data.readers.grid import Row
from semicens.data.readers.text import mixed
from semicens.data.table import Format, Raw, Texts, words_of
from semicens.frame import Array, Use
from semicens.numerics.design import chunks

PIECE = 1 << 22
_LINE = re.compile(rb"[^\r\n]*(?:\r\n|\r|\n)")
_SPACE_AND_QUOTE = re.compile(rb' "(?<![\w.)"] ")')
_TEXT = pa.dictionary(pa.int32(), pa.string())
_MIXED = pa.string()


class Regular(NamedTuple):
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
    span = start, ending[0]
    columns = _Pieces(content, span, separator, decimal or ".", len(header)).columns(types, texts)
    pa.default_memory_pool().release_unused()
    if columns is None or _needs_care(content, span, separator, columns, header):
        return None
    first = next(iter(columns.values()))
    count = len(first.codes if isinstance(first, Texts) else first)
    return Regular({name: columns[place] for name, place in places.items()}, count, ending[1])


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


@dataclass(frozen=True)
class _Pieces:
    content: bytes
    span: tuple[int, int]
    separator: str | None
    decimal: str
    width: int

    def columns(self, types: dict[int, Any], texts: dict[int, Any]) -> dict[int, Raw] | None:
        """A column that turns out to hold more than plain numbers is read again as text."""
        for attempt in range(4):
            try:
                return self._read(types)
            except pa.ArrowInvalid as error:
                failed = re.match(r"In CSV column #(\d+):.*conversion error", str(error))
                if failed is None:
                    break
                types = types | {place: texts[place] for place in ([int(failed[1])] if attempt < 2 else types)}
        return None

    def _read(self, types: dict[int, Any]) -> dict[int, Raw] | None:
        start, end = self.span
        line_end = b"\n" if self.content.find(b"\n", start, end) >= 0 else b"\r"
        cuts = [start]
        while cuts[-1] < end:
            cuts.append(self.content.find(line_end, cuts[-1] + PIECE, end) + 1 or end)
        pool = ThreadPoolExecutor(min(usable_cores(), 8))
        try:
            lines = list(pool.map(lambda piece: self._count(line_end, piece[0], piece[1] - 1) + 1, pairwise(cuts)))
            offsets = np.cumsum([0, *lines]).tolist()
            numbers = {place: np.empty(offsets[-1]) for place, kind in types.items() if kind == pa.float64()}

            def fill(index: int) -> tuple[int, dict[int, list[Any]]] | None:
                table = self._parsed(cuts[index], cuts[index + 1], types)
                quotes = self._count(b'"', cuts[index], cuts[index + 1])
                # With quotes about, fewer rows than lines may mean that a stray one has swallowed some.
                if quotes % 2 or table.num_rows > lines[index] or (quotes and table.num_rows < lines[index]):
                    return None
                parsed = dict(zip(types, table.columns, strict=True))
                for place, values in numbers.items():
                    if not _copy_numbers(parsed.pop(place), values[offsets[index] :]):
                        raise pa.ArrowInvalid(f"In CSV column #{place}: a conversion error, as in 1e999 or nan(1)")
                return table.num_rows, {place: self._parts(column) for place, column in parsed.items()}

            pieces = list(filter(None, pool.map(fill, range(len(lines)))))
        finally:
            pool.shutdown(cancel_futures=True)
        if len(pieces) < len(lines):
            return None
        counts = [count for count, _ in pieces]
        if counts != lines:  # Empty lines have left gaps.
            for place, values in numbers.items():
                numbers[place] = np.concatenate([values[at : at + n] for at, n in zip(offsets, counts, strict=False)])
        found: dict[int, Raw] = {**numbers}
        for place in pieces[0][1]:
            parts = [part for _, each in pieces for part in each[place]]
            found[place] = mixed.joined(parts, self.decimal) if types[place] == _MIXED else mixed.texts_of(parts)
        return found

    def _parts(self, column: Any) -> list[Any]:
        filled = filter(len, column.chunks)
        return [mixed.split(chunk, self.decimal) if column.type == _MIXED else chunk for chunk in filled]

    def _count(self, byte: bytes, start: int, end: int) -> int:
        if self.content.find(byte, start, end) < 0:
            return 0
        text = np.frombuffer(self.content, np.uint8, end - start, start)
        return sum(int(np.count_nonzero(text[part] == ord(byte))) for part in chunks(len(text), 1 << 17))

    def _parsed(self, start: int, end: int, types: dict[int, Any]) -> Any:
        names = [str(place) for place in range(self.width)]
        return pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(self.content)[start:end]),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=2 * PIECE + 65536),
            pyarrow.csv.ParseOptions(delimiter=self.separator or "\x1f", ignore_empty_lines=self.width > 1),
            pyarrow.csv.ConvertOptions(
                check_utf8=False,
                column_types={names[place]: kind for place, kind in types.items()},
                include_columns=[names[place] for place in types],
                null_values=MISSING_WORDS,
                decimal_point=self.decimal,
            ),
        )


def _copy_numbers(column: Any, values: Array) -> bool:
    """Whether all that are not null are finite."""
    finite = 0
    for chunk in filter(len, column.chunks):
        part, values = values[: len(chunk)], values[len(chunk) :]
        part[:] = mixed.values_of(chunk, np.float64)
        if chunk.null_count:
            valid = np.unpackbits(np.frombuffer(chunk.buffers()[0], dtype=np.uint8), bitorder="little")
            part[valid[chunk.offset : chunk.offset + len(chunk)] == 0] = np.nan
        finite += int(np.count_nonzero(np.isfinite(part)))
    return bool(finite + column.null_count == len(column))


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

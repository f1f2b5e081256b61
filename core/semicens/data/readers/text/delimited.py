"""Reading delimited text: CSV and its relatives.

The csv module reads the first rows, which show the separator and the header. It goes on to the end of a file that
is small or irregular; the body of any other goes to Arrow.
"""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice

import numpy as np

from semicens.data.readers import grid
from semicens.data.readers.grid import SAMPLE_ROWS, Row
from semicens.data.readers.source import Source
from semicens.data.readers.text.encoding import as_utf8
from semicens.data.table import Format, RawTable, Wanted, positions
from semicens.errors import DataError, Notice
from semicens.spec.sections.data import DataSpec
from semicens.stops import Stop

SMALL_FILE = 400_000
"""Below this many bytes, reading with the csv module takes less time than importing Arrow."""

_FIRST_ROWS = 40
_ONE_COLUMN = "\x1f"
_CANDIDATES = ("\t", ";", ",", "|", " ", _ONE_COLUMN)
_PREAMBLE = re.compile(rb'(?:"?#(?!\w)[^\r\n]*)?(?:\r\n|\r|\n)')
_DECLARED = re.compile(rb'"?sep=([^\w\r\n"])"?[^\w\r\n]*[\r\n]', re.IGNORECASE)


@dataclass(frozen=True)
class Dialect:
    """A separator, and the first rows of a file as it splits them."""

    separator: str
    sample: list[Row]
    """The first rows, the header and any titles among them."""
    header: int
    """-1 where there is none."""

    @cached_property
    def body(self) -> list[Row]:
        return [row for row in self.sample[self.header + 1 :] if any(map(str.strip, row))]


def read(source: Source, options: DataSpec, wanted: Wanted) -> RawTable:
    with _cells_of_any_length():
        return _read(source, options, wanted)


def _read(source: Source, options: DataSpec, wanted: Wanted) -> RawTable:
    content, encoding, notices = as_utf8(source.name, source.content, options.encoding)
    source.content = b""  # It may be a second, large copy.
    if b"\r\r\n" in content[:65536]:
        content = content.replace(b"\r\r\n", b"\n")
    content, above = _without_preamble(content, options)
    if options.header_line:
        options = options.model_copy(update={"header_row": options.header_line - above})
    dialect = _dialect(content, options, wanted)
    header = grid.header_at(source.name, dialect.sample, dialect.header, above)
    if dialect.header >= 0 and _has_row_names(dialect, content):
        header = ("", *header)
    wide = [row for row in dialect.body if len(row) >= len(header)]
    separator = None if dialect.separator == _ONE_COLUMN else dialect.separator
    decimal = options.decimal or grid.decimal_of(wide)
    line = above + dialect.header + 1 if dialect.header >= 0 else None
    found = Format("text", source.compression, encoding, None, separator, decimal, line)
    places = positions(source.name, header, wanted, lambda place: (row[place] for row in wide))
    start = grid.first_data_row(dialect.sample, dialect.header)
    units = [row for row in dialect.sample[dialect.header + 1 : start] if grid.filled(row)]
    regular = None
    # Arrow has a cost for each column, which only long ones repay.
    short_and_wide = len(header) > grid.SAMPLE_COLUMNS and content.count(b"\n") < 1000
    if len(content) > SMALL_FILE and places and not short_and_wide:
        from semicens.data.readers.text.large import read_regular

        top, body = dialect.sample[:start], dialect.sample[start:]
        names = list(header) if dialect.header < 0 else top[dialect.header]
        regular = read_regular(content, found, names, top, body, places, wanted.uses)
    if regular is not None:
        columns, count = regular.columns, regular.rows
        notices += grid.skipped_lines(source.name, units + regular.footers)
    else:
        rows = _all_rows(source.name, content, dialect.separator, above)[start:]
        rows, remarks = grid.data_rows(source.name, header, rows, units)
        notices += remarks + (_swallowed_rows(source.name, rows, dialect.separator) if b'"' in content else [])
        if dialect.separator == " " and any(remark.code == "short-rows" for remark in remarks):
            raise DataError(
                f"{source.name}: its cells are separated by spaces, and some rows have fewer than the header, "
                "so there is no telling which are blank.\nWrite NA in blank cells, or save it as CSV."
            )
        columns, count = grid.columns_of(rows, places), len(rows)
    return RawTable(source.name, header, columns, np.arange(1, count + 1), found, source.sha256, tuple(notices))


def _without_preamble(content: bytes, options: DataSpec) -> tuple[bytes, int]:
    """Drops the blank lines and # comments at the start, and counts them. The last two may hold the header."""
    starts = [0]
    while len(starts) < (options.header_line or np.inf) and (line := _PREAMBLE.match(content, starts[-1])):
        starts.append(line.end())
    count = len(starts) - 1 if options.header_row else max(len(starts) - 3, 0)
    return (content[starts[count] :], count) if starts[-1] < len(content) else (content, 0)


def _lines(content: bytes, separator: str) -> Iterator[str]:
    lines = io.TextIOWrapper(io.BytesIO(content), "utf-8", newline=None)
    return (line.replace("\t", " ").strip() + "\n" for line in lines) if separator == " " else lines


def _sample(content: bytes, separator: str, above: int) -> list[Row]:
    rows: list[Row] = []
    with suppress(csv.Error):
        reader = csv.reader(_lines(content, separator), delimiter=separator, skipinitialspace=True)
        rows.extend(islice(reader, above + min(_FIRST_ROWS, SAMPLE_ROWS)))
        # Where rows have thousands of cells, a few of them show enough.
        if sum(map(len, rows)) < 100_000:
            rows.extend(islice(reader, above + SAMPLE_ROWS - len(rows)))
    return rows


def _dialect(content: bytes, options: DataSpec, wanted: Wanted) -> Dialect:
    declared = _DECLARED.match(content)
    given = options.separator or (declared[1].decode("latin-1") if declared else None)
    head = content[:200_000]
    candidates = [given] if given else [each for each in _CANDIDATES if each == _ONE_COLUMN or each.encode() in head]
    best, best_score = None, None
    for separator in candidates:
        if best_score is not None and separator in (" ", _ONE_COLUMN) and best_score[1]:
            break
        sample = _sample(content, separator, options.header_line or 0)
        if declared and sample:
            sample[0] = []
        header = grid.header_index(sample, options, wanted)
        dialect = Dialect(separator, sample, header)
        score = _score(dialect, wanted)
        if best_score is None or score > best_score:
            best, best_score = dialect, score
    assert best is not None
    return best


def _score(dialect: Dialect, wanted: Wanted) -> tuple[int, bool, bool, float]:
    """A separator is better if it reveals wanted names, and then if it gives rows as wide as their header."""
    if dialect.header >= len(dialect.sample):
        return -1, False, False, 0.0
    body = dialect.body
    header = dialect.sample[dialect.header] if dialect.header >= 0 else ["name"] * len(body[0] if body else ())
    width = len(header)
    fitting = [len(row) == width or (len(row) > width and not grid.filled(row[width:])) for row in body]
    regular = sum(fitting) / len(fitting) if fitting else 1.0
    several = grid.filled(header) > 1 and any(not cell.strip()[:1].isdigit() for cell in header)
    # Spaces and single columns must explain every row, or a ragged CSV file would pass for them.
    needed = 0.5 if dialect.separator != " " else 0.9
    tabular = several and regular >= needed
    return grid.names_in(header, wanted), tabular, several and dialect.separator != " ", regular


def _has_row_names(dialect: Dialect, content: bytes) -> bool:
    """R's write.table gives the quoted row names no header."""
    header, body = dialect.sample[dialect.header], dialect.body
    if not body or any(len(row) != len(header) + 1 for row in body) or not any(row[-1].strip() for row in body):
        return False
    lines = list(islice(_lines(content, dialect.separator), dialect.header, dialect.header + 2))
    return all(line.startswith('"') for line in lines) and len({row[0] for row in body}) == len(body)


def _all_rows(name: str, content: bytes, separator: str, above: int) -> list[Row]:
    # A quote that is left open swallows the added line.
    reader = csv.reader(chain(_lines(content, separator), "\n"), delimiter=separator, skipinitialspace=True)
    with suppress(csv.Error):
        rows = list(reader)
        if reader.line_num == len(rows):
            return rows[:-1]
    # Some cell spans lines. Unless its quotes are in order, a stray one has swallowed rows.
    reader = csv.reader(_lines(content, separator), delimiter=separator, skipinitialspace=True, strict=True)
    rows, line = [], 0
    try:
        for row in reader:
            rows.append(row)
            line = reader.line_num
    except csv.Error:
        raise DataError(
            f"{name}, line {above + line + 1}: a double quote opens a cell and is not closed. The file may be cut "
            'short.\nClose the quote or remove it; within quotes, write "" for one.'
        ) from None
    return rows


def _swallowed_rows(name: str, rows: list[Row], separator: str) -> list[Notice]:
    """Two ditto marks are a pair of quotes, and make one cell of all that lies between them."""
    for number, row in enumerate(rows, 1):
        for cell in row if "\n" in "".join(row) else ():
            if (lines := cell.count("\n")) and cell.count(separator) >= lines * (len(row) - 1):
                message = (
                    f"{name}, row {number}: a quoted cell runs over {lines + 1} lines that look like rows of data. "
                    "If its quotes are ditto marks, those rows are lost: write out the values."
                )
                return [Stop("swallowed-rows", message)]
    return []


@contextmanager
def _cells_of_any_length() -> Iterator[None]:
    limit = csv.field_size_limit(2**31 - 1)
    try:
        yield
    finally:
        csv.field_size_limit(limit)

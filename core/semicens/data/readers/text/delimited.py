"""Reading delimited text: CSV and its relatives."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import numpy as np

from semicens.data.readers import grid
from semicens.data.readers.grid import SAMPLE_ROWS, Row
from semicens.data.readers.source import Source, as_utf8
from semicens.data.table import Format, Raw, Table, Texts, Wanted, positions
from semicens.errors import DataError, Notice
from semicens.spec.data import DataSpec

SMALL_FILE = 400_000
"""Below this many bytes, reading with the csv module takes less time than importing Arrow."""

_ONE_COLUMN = "\x1f"
_CANDIDATES = ("\t", ";", ",", "|", " ", _ONE_COLUMN)
_DECLARED = re.compile(rb'"?sep=([^\w\r\n"])"?[^\w\r\n]*[\r\n]', re.IGNORECASE)


@dataclass(frozen=True)
class Dialect:
    separator: str
    sample: list[Row]
    """The first rows, the header and any titles among them."""
    header: int

    @property
    def body(self) -> list[Row]:
        return [row for row in self.sample[self.header + 1 :] if grid.filled(row)]


def read_delimited(source: Source, options: DataSpec, wanted: Wanted) -> Table:
    content, encoding, guessed = as_utf8(source, options.encoding, wanted.uses)
    source.content = b""  # It may be a second, large copy.
    if b"\r\r\n" in content[:65536]:
        content = content.replace(b"\r\r\n", b"\n")
    dialect = _dialect(content, options, wanted)
    header = grid.header_at(source.name, dialect.sample, dialect.header)
    if _has_row_names(dialect, content):
        header = ("", *header)
    wide = [row for row in dialect.body if len(row) >= len(header)]
    separator = None if dialect.separator == _ONE_COLUMN else dialect.separator
    decimal = options.decimal or grid.decimal_of(wide)
    found = Format("text", source.compression, encoding, None, separator, decimal, dialect.header + 1)
    places = positions(source.name, header, wanted)
    notices = [_guessed_encoding(source.name, content, encoding)] if guessed else []
    start = grid.first_data_row(dialect.sample, dialect.header)
    units = [row for row in dialect.sample[dialect.header + 1 : start] if grid.filled(row)]
    read = None
    if len(content) > SMALL_FILE and places:
        from semicens.data.readers.text.large import read_regular

        read = read_regular(content, found, dialect.sample[:start], dialect.sample[start:], places, wanted.uses)
    if read is not None:
        columns, count = read.columns, read.rows
        notices += grid.skipped_lines(source.name, units + read.footers)
    else:
        rows = _all_rows(source.name, content, dialect.separator)[start:]
        rows, remarks = grid.data_rows(source.name, header, rows, units)
        notices += remarks
        if dialect.separator == " " and any(remark.code == "short-rows" for remark in remarks):
            raise DataError(
                f"{source.name}: its cells are separated by spaces, and some rows have fewer than the header, "
                "so there is no telling which are blank.\nWrite NA in blank cells, or save it as CSV."
            )
        columns, count = columns_of(rows, places), len(rows)
    return Table(source.name, header, columns, np.arange(1, count + 1), found, source.sha256, tuple(notices))


def columns_of(rows: list[Row], places: dict[str, int]) -> dict[str, Raw]:
    return {name: Texts.of([row[place] for row in rows]) for name, place in places.items()}


def _lines(content: bytes, separator: str) -> Iterator[str]:
    lines = io.TextIOWrapper(io.BytesIO(content), "utf-8", newline=None)
    return (line.replace("\t", " ").strip() + "\n" for line in lines) if separator == " " else lines


def _sample(content: bytes, separator: str, count: int) -> list[Row]:
    rows: list[Row] = []
    with suppress(csv.Error):
        rows.extend(islice(csv.reader(_lines(content, separator), delimiter=separator, skipinitialspace=True), count))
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
        sample = _sample(content, separator, SAMPLE_ROWS + (options.header_line or 0))
        if declared and sample:
            sample[0] = []
        header = options.header_line - 1 if options.header_line else grid.find_header(sample, wanted)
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
    header, body = dialect.sample[dialect.header], dialect.body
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


def _all_rows(name: str, content: bytes, separator: str) -> list[Row]:
    reader = csv.reader(_lines(content, separator), delimiter=separator, skipinitialspace=True)
    try:
        rows = list(reader)
        if reader.line_num == len(rows):
            return rows
    except csv.Error:
        pass
    # Some cell spans lines. Unless its quotes are in order, a stray one has swallowed rows.
    reader = csv.reader(_lines(content, separator), delimiter=separator, skipinitialspace=True, strict=True)
    rows, line = [], 0
    try:
        for row in reader:
            rows.append(row)
            line = reader.line_num
    except csv.Error:
        raise DataError(
            f"{name}, line {line + 1}: a double quote opens a cell and is not closed, or the cell is longer than "
            f'{csv.field_size_limit():,} characters.\nClose the quote or remove it; within quotes, write "" for one.'
        ) from None
    return rows


def _guessed_encoding(name: str, content: bytes, encoding: str) -> Notice:
    odd = re.search(rb"[\w ]{0,12}[\x80-\xff]+[\w ]{0,12}", content[:1_000_000])
    example = f', giving for example "{odd[0].decode(errors="ignore").strip()}"' if odd else ""
    return Notice(
        "encoding-guessed",
        f"{name} is not UTF-8, and was read as {encoding}{example}. If its letters look wrong, set `data.encoding`.",
    )

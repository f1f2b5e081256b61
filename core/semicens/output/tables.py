"""The CSV form of tables: full precision, blanks for what is missing, and no text that is a formula."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from semicens.cores import usable_cores
from semicens.errors import DataError
from semicens.frame import Array, Labels

Table = Mapping[str, Any]
"""Columns of one length, by name: arrays, lists or `Labels`. NaN and None are blank."""

# Below this many cells, Python has finished before Arrow has been imported.
_FEW_CELLS = 40_000
_CHUNK = 65_536
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")
# Where ; or a tab is taken for the separator, a cell's quotes go unseen, and each piece of it is a cell.
_PIECE = r"""'*+(?:"|[^\S\t\r\n])*+[=+\-@]"""
_INNER_FORMULA = re.compile(rf"(?<=[;\t\r\n])(?={_PIECE})(?! *+[+-][0-9.]++(?:;|\Z))")
_INNER_MARK = re.compile(rf"(?<=[;\t\r\n])'(?={_PIECE})")
_ANY_FORMULA = re.compile(f"\0{_FORMULA.pattern}|[;\t\r\n]")
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|inf)", re.ASCII)
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def _defused(text: str) -> str:
    """A leading apostrophe makes spreadsheets show text that they would otherwise run."""
    leading = _FORMULA.match(text) and not _NUMBER.fullmatch(text)
    return "'" * bool(leading) + _INNER_FORMULA.sub("'", text)


def _all_defused(texts: Sequence[str]) -> tuple[str, ...]:
    """One search of them all usually shows that there is nothing to do."""
    return tuple(map(_defused, texts) if _ANY_FORMULA.search("\0" + "\0".join(texts)) else texts)


def _restored(text: str) -> str:
    text = _INNER_MARK.sub("", text)
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def _cell(value: Any) -> str:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return "" if value != value else repr(value).removesuffix(".0")
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, list | tuple):
        return _defused(" ".join(map(_cell, value)))
    return "" if value is None else _defused(str(value))


def _quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell


def _line(cells: Iterable[str]) -> str:
    # An empty line would be skipped by readers, and its row lost.
    return (",".join(cells) or '""') + "\n"


def _cells(column: Any) -> list[str]:
    if isinstance(column, Labels):
        return list(np.array([*_cells(column.levels), ""], dtype=object)[column.codes])
    if isinstance(column, np.ndarray) and column.dtype.kind in "fiu" and column.ndim == 1:
        return [repr(value).removesuffix(".0") if value == value else "" for value in column.tolist()]
    return [_quoted(_cell(value)) for value in _values(column)]


def _values(column: Any) -> list[Any]:
    column = column.text() if isinstance(column, Labels) else column
    return list(column.tolist() if isinstance(column, np.ndarray) else column)


def write_csv(table: Table, file: BinaryIO, header: bool = True) -> None:
    lengths = {len(column.codes if isinstance(column, Labels) else column) for column in table.values()}
    if len(lengths) > 1:
        raise ValueError(f"the columns of a table differ in length: {sorted(lengths)}")
    if header:
        file.write(_line([_quoted(_defused(str(name))) for name in table]).encode(errors="replace"))
    if sum(lengths) * len(table) > _FEW_CELLS and len(table) > 1:
        _write_with_arrow(table, file)
    else:
        rows = zip(*map(_cells, table.values()), strict=True)
        file.write("".join(map(_line, rows)).encode(errors="replace"))


def _write_with_arrow(table: Table, file: BinaryIO) -> None:
    from concurrent.futures import ThreadPoolExecutor

    import pyarrow as pa
    import pyarrow.csv

    columns = [_numbers_or_labels(column) for column in table.values()]
    texts = ("".join(column.levels) for column in columns if isinstance(column, Labels))
    # Arrow quotes all text or none.
    quoting = "needed" if any(map(_NEEDS_QUOTES.search, texts)) else "none"
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style=quoting, batch_size=8192)
    whole = pa.RecordBatch.from_arrays([_arrow_array(column) for column in columns], names=list(table))

    def formatted(start: int) -> Any:
        sink = pa.BufferOutputStream()
        pyarrow.csv.write_csv(whole.slice(start, _CHUNK), sink, options)
        return sink.getvalue()

    with ThreadPoolExecutor(min(usable_cores(), 4)) as pool:
        for chunk in pool.map(formatted, range(0, len(whole), _CHUNK)):
            file.write(chunk)


def _numbers_or_labels(column: Any) -> Array | Labels:
    """Labels come back as the text of their cells."""
    if isinstance(column, Labels):
        return Labels(column.codes, _all_defused(column.levels))
    if isinstance(column, np.ndarray) and column.dtype.kind == "b":
        return Labels(column.astype(np.int8), ("false", "true"))
    if isinstance(column, np.ndarray) and column.strides == (0,):
        cell = _cell(column[0])
        return Labels(np.full(len(column), 0 if cell else -1, dtype=np.int32), (cell,))
    if isinstance(column, np.ndarray) and column.dtype.kind in "fiu":
        return np.ascontiguousarray(column, dtype=np.float64 if column.dtype.kind == "f" else np.int64)
    values = _values(column)
    cells = _all_defused(values) if set(map(type, values)) == {str} else tuple(map(_cell, values))
    filled = np.fromiter(map(bool, cells), dtype=bool, count=len(cells))
    return Labels(np.where(filled, np.arange(len(cells)), -1), cells)


def _arrow_array(column: Array | Labels) -> Any:
    """Built from buffers, because `pyarrow.array` imports pandas."""
    import pyarrow as pa

    def masked(values: Array, known: Array) -> Any:
        buffers = [pa.py_buffer(np.packbits(known, bitorder="little")), pa.py_buffer(values)]
        return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)

    if not isinstance(column, Labels):
        return masked(column, ~np.isnan(column))
    levels = [level.encode(errors="replace") for level in column.levels]
    ends = np.cumsum([0, *map(len, levels)], dtype=np.int32)
    buffers = [None, pa.py_buffer(ends), pa.py_buffer(b"".join(levels))]
    codes = masked(column.codes.astype(np.int32), column.codes >= 0)
    return pa.DictionaryArray.from_arrays(codes, pa.Array.from_buffers(pa.string(), len(levels), buffers))


def _typed(cells: Sequence[str]) -> Array:
    distinct = set(cells)
    if distinct and distinct <= {"true", "false"}:
        return np.array([cell == "true" for cell in cells])
    if all(map(_NUMBER.fullmatch, distinct - {""})):
        return np.array([cell or "nan" for cell in cells], dtype=float)
    return np.array([_restored(cell) or None for cell in cells], dtype=object)


def read_csv(path: str | Path) -> dict[str, Array]:
    """A table that `write_csv` wrote. Each column is floats, booleans, or text with None for blanks."""
    again = "Run the command that makes it again."
    try:
        header, *rows = csv.reader(io.StringIO(Path(path).read_bytes().decode("utf-8-sig"), newline=""))
        columns = zip(*rows, strict=True) if rows else [()] * len(header)
        return {_restored(name): _typed(cells) for name, cells in zip(header, columns, strict=True)}
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.\n{again}") from error
    except (ValueError, csv.Error) as error:
        raise DataError(f"{path} is damaged: it is not a table as semicens writes them.\n{again}") from error

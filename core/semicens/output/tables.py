"""The CSV form of tables: full precision, blanks for what is missing, and no text that is a formula."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from semicens.cores import usable_cores
from semicens.errors import DataError
from semicens.frame import Array, Labels

Table = Mapping[str, Any]
"""Columns of one length, by name: arrays, lists or `Labels`. NaN and None are blank."""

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
        return "" if value != value else _spelled(value)
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, list | tuple):
        return _defused(" ".join(map(_cell, value)))
    return "" if value is None else _defused(str(value))


def _quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell


def _spelled(number: float) -> str:
    """A number among text is spelled as it is in a column of numbers."""
    return bytes(_lines(_batch([np.array([number])]), quote=False)).decode().strip()


def write_csv(table: Table, file: BinaryIO, header: bool = True) -> None:
    """Writes a table, with Arrow spelling every number."""
    columns = [_numbers_or_labels(column) for column in table.values()]
    lengths = {len(column.codes if isinstance(column, Labels) else column) for column in columns}
    if len(lengths) > 1:
        raise ValueError(f"the columns of a table differ in length: {sorted(lengths)}")
    if header:
        names = ",".join(_quoted(_defused(str(name))) for name in table) or '""'
        file.write(f"{names}\n".encode(errors="replace"))
    # Arrow quotes all text or none.
    quote = any(_NEEDS_QUOTES.search("".join(column.levels)) for column in columns if isinstance(column, Labels))
    whole = _batch(columns)
    if len(columns) == 1 and whole.column(0).null_count:
        # Readers skip an empty line, so a lone blank is written as "".
        whole = _batch([_labels(column, blanks_as_text=True) for column in table.values()])
        quote = True
    chunks = [whole.slice(start, _CHUNK) for start in range(0, len(whole), _CHUNK)]
    with ThreadPoolExecutor(min(usable_cores(), 4)) as pool:
        file.writelines(pool.map(partial(_lines, quote=quote), chunks))


def _batch(columns: Sequence[Array | Labels]) -> Any:
    import pyarrow as pa

    return pa.RecordBatch.from_arrays([_arrow_array(column) for column in columns], names=[""] * len(columns))


def _lines(batch: Any, quote: bool) -> Any:
    import pyarrow as pa
    import pyarrow.csv

    quoting = "needed" if quote else "none"
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style=quoting, batch_size=8192)
    sink = pa.BufferOutputStream()
    pyarrow.csv.write_csv(batch, sink, options)
    return sink.getvalue()


def _numbers_or_labels(column: Any) -> Array | Labels:
    """Labels come back as the text of their cells."""
    if isinstance(column, Labels):
        return Labels(column.codes, _all_defused(column.levels))
    if isinstance(column, np.ndarray) and column.ndim == 1 and column.dtype.kind == "b":
        return Labels(column.astype(np.int8), ("false", "true"))
    if isinstance(column, np.ndarray) and column.ndim == 1 and column.dtype.kind in "fiu":
        return np.ascontiguousarray(column, dtype=np.float64 if column.dtype.kind == "f" else np.int64)
    if all(value is None or isinstance(value, float) for value in column):
        return np.array(column, dtype=float)
    return _labels(column)


def _labels(column: Any, blanks_as_text: bool = False) -> Labels:
    column = column.text() if isinstance(column, Labels) else column
    values = column.tolist() if isinstance(column, np.ndarray) else list(column)
    cells = _all_defused(values) if set(map(type, values)) == {str} else tuple(map(_cell, values))
    filled = np.fromiter(map(bool, cells), dtype=bool, count=len(cells))
    return Labels(np.where(filled | blanks_as_text, np.arange(len(cells)), -1), cells)


def _are_long_whole_numbers(numbers: Array) -> bool:
    """Arrow gives a float an exponent from 1e10 on, which would spoil identifiers."""
    largest = np.fmax.reduce(np.abs(numbers), initial=0)
    return bool(1e10 <= largest < 1e16) and np.array_equal(numbers, numbers.round(), equal_nan=True)


def _arrow_array(column: Array | Labels) -> Any:
    """Built from buffers, because `pyarrow.array` imports pandas."""
    import pyarrow as pa

    def masked(values: Array, known: Array) -> Any:
        buffers = [pa.py_buffer(np.packbits(known, bitorder="little")), pa.py_buffer(values)]
        return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)

    if not isinstance(column, Labels):
        known = ~np.isnan(column)
        return masked(np.nan_to_num(column).astype(np.int64) if _are_long_whole_numbers(column) else column, known)
    levels = [level.encode(errors="replace") for level in column.levels]
    ends = np.cumsum([0, *map(len, levels)], dtype=np.int32)
    buffers = [None, pa.py_buffer(ends), pa.py_buffer(b"".join(levels))]
    codes = masked(column.codes.astype(np.int32), column.codes >= 0)
    return pa.DictionaryArray.from_arrays(codes, pa.Array.from_buffers(pa.string(), len(levels), buffers))


def _typed(cells: Any) -> Array:
    """From Arrow's text, in which a blank is null."""
    from pyarrow import compute

    from semicens.data.readers.text.arrow_columns import numbers_of, texts_of

    is_number = compute.match_substring_regex(cells, f"^(?:{_NUMBER.pattern})$")
    if compute.all(is_number, min_count=0).as_py():
        return numbers_of(cells.cast("float64"))
    texts = texts_of(cells.dictionary_encode(null_encoding="encode"))
    if set(texts.distinct) <= {"true", "false"}:
        return np.array([text == "true" for text in texts.distinct])[texts.codes]
    return np.array([text and _restored(text) for text in texts.distinct], dtype=object)[texts.codes]


def read_csv(path: str | Path) -> dict[str, Array]:
    """A table that `write_csv` wrote. Each column is floats, booleans, or text with None for blanks."""
    import pyarrow.csv

    again = "Run the command that makes it again."
    try:
        content = Path(path).read_bytes()
        header = next(csv.reader(io.TextIOWrapper(io.BytesIO(content), "utf-8-sig", newline="")), [])
        as_text = dict.fromkeys(header, pyarrow.string())
        table = pyarrow.csv.read_csv(
            pyarrow.BufferReader(content),
            pyarrow.csv.ReadOptions(use_threads=False),
            pyarrow.csv.ParseOptions(newlines_in_values=True, ignore_empty_lines=len(header) > 1),
            pyarrow.csv.ConvertOptions(column_types=as_text, null_values=[""], strings_can_be_null=True),
        )
        return {_restored(name): _typed(cells) for name, cells in zip(header, table.columns, strict=True)}
    except OSError as error:
        raise DataError(f"Cannot read {path}: {error.strerror}.\n{again}") from error
    except (ValueError, csv.Error) as error:
        raise DataError(f"{path} is damaged: it is not a table as semicens writes them.\n{again}") from error

"""Reading a pandas DataFrame."""

import hashlib
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd

from semicens.data.table import Format, Raw, Table, Texts, Wanted, as_text, positions
from semicens.errors import DataError
from semicens.text import trimmed

_NAME = "the DataFrame"


def read_dataframe(frame: object, wanted: Wanted) -> Table:
    if not isinstance(frame, pd.DataFrame):
        raise DataError(f"`data` must be a path or a pandas DataFrame; found {type(frame).__name__}.")
    header = tuple(trimmed(str(name)) for name in frame.columns)
    series = [frame.iloc[:, place] for place in range(len(header))]
    columns: dict[str, Raw] = {}
    dates = set()
    for name, place in positions(_NAME, header, wanted).items():
        column, kind = series[place], series[place].dtype.kind
        as_label = wanted.uses.get(name) == "label"
        if kind == "M" and not as_label:
            since = pd.to_datetime(column, utc=True) - pd.Timestamp("2000-01-01", tz="UTC")
            columns[name] = 2000 + _numbers(since / pd.Timedelta(days=365.25))
            dates.add(name)
        else:
            # Whole numbers that serve as labels may be too long for a float.
            columns[name] = _numbers(column) if kind == "f" or (kind in "iu" and not as_label) else _texts(column)
    rows = np.arange(1, len(frame) + 1)
    found = Format("DataFrame", decimal=".")
    return Table(_NAME, header, columns, rows, found, _digest(header, series), dates=frozenset(dates))


def _numbers(column: "pd.Series[Any]") -> Any:
    if isinstance(column.dtype, np.dtype):
        return column.to_numpy(dtype=float)
    return column.to_numpy(dtype=float, na_value=np.nan)


def _texts(column: "pd.Series[Any]") -> Texts:
    try:
        codes, distinct = pd.factorize(column)
    except (TypeError, NotImplementedError):
        codes, distinct = pd.factorize(column.astype(str))
    return Texts(codes + 1, ["", *map(as_text, distinct.tolist())])


def _column_digest(column: "pd.Series[Any]") -> bytes:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiub":
        digest = hashlib.sha256(column.dtype.str.encode())
        digest.update(np.ascontiguousarray(column.to_numpy()).data)
        return digest.digest()
    texts = _texts(column)
    digest = hashlib.sha256(repr(texts.distinct).encode())
    digest.update(texts.codes.astype("<i8").data)
    return digest.digest()


def _digest(header: tuple[str, ...], series: list["pd.Series[Any]"]) -> str:
    """A hash of the names and of each column's own hash, so that columns can be hashed side by side."""
    with ThreadPoolExecutor(4) as pool:
        return hashlib.sha256(repr(header).encode() + b"".join(pool.map(_column_digest, series))).hexdigest()

"""Reading a pandas DataFrame, and the typed columns of other sources."""

import hashlib
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd

from semicens.cores import usable_cores
from semicens.data.table import Format, Raw, Table, Texts, Wanted, as_text, positions
from semicens.errors import DataError, Notice
from semicens.frame import Array
from semicens.text import trimmed

_NAME = "the DataFrame"
_MANY_ROWS = 50_000


def read_dataframe(frame: object, wanted: Wanted) -> Table:
    if not isinstance(frame, pd.DataFrame):
        raise DataError(f"`data` must be a path or a pandas DataFrame; found {type(frame).__name__}.")
    header = tuple(trimmed(str(name)) for name in frame.columns)
    series = [column for _, column in frame.items()]
    columns = {name: series[place] for name, place in positions(_NAME, header, wanted).items()}
    found = Format("DataFrame", decimal=".")
    return typed_table(_NAME, header, columns, len(frame), wanted, found, _digest(header, series))


def typed_table(
    source: str,
    header: tuple[str, ...],
    columns: Mapping[str, "pd.Series[Any] | Texts"],
    count: int,
    wanted: Wanted,
    found: Format,
    sha256: str,
) -> Table:
    raw: dict[str, Raw] = {}
    dates, notices = set(), []
    for name, column in columns.items():
        as_label = wanted.uses.get(name) == "label"
        if isinstance(column, Texts):
            raw[name] = column
        elif column.dtype.kind == "M" and not as_label:
            since = pd.to_datetime(column, utc=True) - pd.Timestamp("2000-01-01", tz="UTC").as_unit("s")
            raw[name] = 2000 + _numbers(since / pd.Timedelta(days=365.25))
            dates.add(name)
        elif column.dtype.kind == "m" and not as_label:
            raw[name] = _numbers(pd.to_timedelta(column) / pd.Timedelta(days=1))
            if name in wanted.uses:
                notices.append(Notice("times", f'Column "{name}" holds durations, which were read as days.'))
        elif column.dtype.kind == "f" or (column.dtype.kind in "iu" and not as_label and _fits_a_float(column)):
            raw[name] = _numbers(column)
        else:
            raw[name] = _texts(column)
    return Table(source, header, raw, np.arange(1, count + 1), found, sha256, tuple(notices), frozenset(dates))


def _fits_a_float(column: "pd.Series[Any]") -> bool:
    """Longer whole numbers are identifiers, which a float would merge."""
    values = column.to_numpy() if isinstance(column.dtype, np.dtype) else column.dropna().to_numpy()
    return not ((values > 2**53) | (values < -(2**53))).any()


def _numbers(column: "pd.Series[Any]") -> Array:
    plain = isinstance(column.dtype, np.dtype)
    values = column.to_numpy(dtype=float) if plain else column.to_numpy(dtype=float, na_value=np.nan)
    size = getattr(column.dtype, "itemsize", 8)
    if column.dtype.kind != "f" or size >= 8:
        return values
    # In four bytes 0.1 is 0.10000000149, which would lie above a limit of 0.1.
    return shortest_decimals(values, lambda near: near.astype(f"f{size}") == values)


def shortest_decimals(values: Array, gives: Callable[[Array], Array]) -> Array:
    """For numbers that were stored in few bytes: the decimal with the fewest digits that `gives` each of them."""
    best = values
    with np.errstate(all="ignore"):
        magnitude = np.floor(np.log10(np.abs(values)))
        for digits in range(14, -1, -1):
            places = digits - magnitude
            power = 10.0 ** np.abs(places)
            near = np.where(places >= 0, np.rint(values * power) / power, np.rint(values / power) * power)
            best = np.where(gives(near), near, best)
    return best


def _texts(column: "pd.Series[Any]") -> Texts:
    try:
        codes, distinct = pd.factorize(column.array if isinstance(column.dtype, pd.StringDtype) else column)
    except (TypeError, NotImplementedError):
        codes, distinct = pd.factorize(column.astype(str))
    # Text is often stored as categories only to save room, and is judged by its cells.
    categorical = isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.categories.dtype.kind in "iuf"
    return Texts(codes + 1, ["", *map(as_text, distinct.tolist())], categorical=categorical)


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
    if not series or len(series[0]) < _MANY_ROWS:
        digests = list(map(_column_digest, series))
    else:
        with ThreadPoolExecutor(min(usable_cores(), 4)) as pool:
            digests = list(pool.map(_column_digest, series))
    return hashlib.sha256(repr(header).encode() + b"".join(digests)).hexdigest()

"""Reading a pandas DataFrame, and the typed columns of other sources."""

import hashlib
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from semicens.cores import usable_cores
from semicens.data.cells.dates import read_date
from semicens.data.readers.grid import SAMPLE_ROWS
from semicens.data.table import Digest, Format, Raw, RawTable, Texts, Wanted, as_text, positions
from semicens.errors import DataError, Notice
from semicens.frame import Array
from semicens.text import trimmed

_NAME = "the DataFrame"
_ROWS_WORTH_THREADS = 50_000
_FORMAT = Format("DataFrame", decimal=".")
_COPY_ON_WRITE = int(pd.__version__.partition(".")[0]) >= 3

Cells: TypeAlias = "Array | ExtensionArray"


def unchanging(data: object) -> object:
    """A DataFrame as it is now. A table of another library is kept as it is."""
    return data.copy(deep=not _COPY_ON_WRITE) if isinstance(data, pd.DataFrame) else data


def read_dataframe(frame: object, wanted: Wanted) -> RawTable:
    if not isinstance(frame, pd.DataFrame):
        raise DataError(f"`data` must be a path, or a table of pandas, Polars or Arrow; found {type(frame).__name__}.")
    if named := [name for name in frame.index.names if name is not None and name not in frame.columns]:
        frame = frame.reset_index(named).set_axis(frame.index)
    header = tuple(trimmed(str(name)) for name in frame.columns.tolist())
    types = cache(lambda: frame.dtypes.tolist())

    def sample(place: int) -> Iterable[str]:
        return map(str, frame.iloc[:SAMPLE_ROWS, place].dropna().tolist()) if types()[place].kind in "OU" else ()

    places = positions(_NAME, header, wanted, sample).items()
    # Results are worked out when they are asked for, and by then the caller may have changed the frame.
    digest: Digest
    if _COPY_ON_WRITE:
        # Labels may repeat, and `iloc` takes twice as long as a label does.
        numbered = frame.set_axis(range(len(header)), axis=1)
        digest = _Snapshot(header, numbered)
        columns = {name: _cells_of(numbered[place]) for name, place in places}
    else:
        digest = _Snapshot(header, frame)()
        columns = {name: _cells_of(frame.iloc[:, place]).copy() for name, place in places}
    return typed_table(_NAME, header, columns, len(frame), wanted, _FORMAT, digest)


def _cells_of(column: "pd.Series[Any] | Cells") -> Cells:
    if not isinstance(column, pd.Series):
        return column
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array


def typed_table(
    source: str,
    header: tuple[str, ...],
    columns: Mapping[str, "pd.Series[Any] | Cells | Texts"],
    count: int,
    wanted: Wanted,
    found: Format,
    digest: Digest,
) -> RawTable:
    raw: dict[str, Raw] = {}
    dates, notices = set(), []
    for name, given in columns.items():
        if isinstance(given, Texts):
            raw[name] = given
            continue
        column, as_label = _cells_of(given), wanted.uses.get(name) == "label"
        numbers = _numbers(column) if (kind := column.dtype.kind) in "fiu" else None
        # Longer whole numbers are identifiers, which a float would merge.
        if numbers is not None and (kind == "f" or not (abs(numbers) >= 2.0**53).any()):
            raw[name] = numbers
        elif kind == "M" and not as_label:
            since = pd.to_datetime(pd.Series(column), utc=True) - pd.Timestamp("2000-01-01", tz="UTC").as_unit("s")
            raw[name] = 2000 + _numbers(_cells_of(since / pd.Timedelta(days=365.25)))
            dates.add(name)
        elif kind == "m" and not as_label:
            raw[name] = _numbers(_cells_of(pd.to_timedelta(pd.Series(column)) / pd.Timedelta(days=1)))
            if name in wanted.uses:
                notices.append(Notice("times", f'Column "{name}" holds durations, which were read as days.'))
        else:
            raw[name] = _texts(column)
    return RawTable(source, header, raw, np.arange(1, count + 1), found, digest, tuple(notices), frozenset(dates))


def _numbers(column: Cells) -> Array:
    plain = isinstance(column, np.ndarray)
    values = np.asarray(column, dtype=float) if plain else pd.Series(column).to_numpy(dtype=float, na_value=np.nan)
    if values is column:
        values = values.view()
        values.setflags(write=False)
    if column.dtype.kind != "f" or (size := getattr(column.dtype, "itemsize", 8)) >= 8:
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


def _texts(column: Cells) -> Texts:
    cells: Any = pd.Series(column) if column.dtype.kind in "Mm" else column
    try:
        codes, distinct = pd.factorize(cells)
    except (TypeError, NotImplementedError):
        codes, distinct = pd.factorize(pd.Series(column).astype(str))
    texts = list(map(as_text, distinct.tolist()))
    # Dates are stored as categories only to save room.
    categorical = isinstance(column.dtype, pd.CategoricalDtype) and not any(
        read_date(each, "dmy") or read_date(each, "mdy") for each in texts[:1]
    )
    return Texts(codes + 1, ["", *texts], categorical=categorical, order=_stated_order(column))


def _stated_order(column: Cells) -> tuple[str, ...]:
    """pandas sorts categories by itself, so that order counts only if it is marked as one."""
    kind = column.dtype
    if isinstance(kind, pd.CategoricalDtype) and (kind.ordered or not kind.categories.is_monotonic_increasing):
        return tuple(map(as_text, kind.categories.tolist()))
    return ()


def _column_digest(column: Cells) -> bytes:
    if isinstance(column, np.ndarray) and column.dtype.kind in "fiub":
        digest = hashlib.sha256(column.dtype.str.encode())
        digest.update(np.ascontiguousarray(column).data)
        return digest.digest()
    texts = _texts(column)
    digest = hashlib.sha256(repr(texts.distinct).encode())
    digest.update(texts.codes.astype("<i8").data)
    return digest.digest()


@dataclass
class _Snapshot:
    """While this lives, pandas copies a column before it writes to it. Calling it gives the frame's hash."""

    header: tuple[str, ...]
    frame: pd.DataFrame

    def __call__(self) -> str:
        return self._sha256

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        """Another process needs only the hash."""
        return str, (self._sha256,)

    @cached_property
    def _sha256(self) -> str:
        """Of the names and of each column's own hash, so that columns can be hashed side by side."""
        columns = [_cells_of(column) for _, column in self.frame.items()]
        if len(self.frame) < _ROWS_WORTH_THREADS:
            digests = list(map(_column_digest, columns))
        else:
            with ThreadPoolExecutor(min(usable_cores(), 4)) as pool:
                digests = list(pool.map(_column_digest, columns))
        return hashlib.sha256(repr(self.header).encode() + b"".join(digests)).hexdigest()

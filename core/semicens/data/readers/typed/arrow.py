"""Reading Parquet and Arrow files. Only the wanted columns are decoded."""

from contextlib import suppress
from functools import partial
from typing import Any

import pandas as pd
import pyarrow as pa
from pyarrow import dataset

from semicens.data.readers.formats import PARQUET, damaged
from semicens.data.readers.grid import SAMPLE_ROWS
from semicens.data.readers.source import Source
from semicens.data.readers.typed.dataframe import read_dataframe, typed_table
from semicens.data.table import Format, RawTable, Wanted, positions
from semicens.errors import DataError
from semicens.spec.sections.data import DataSpec
from semicens.text import trimmed


def read(source: Source, options: DataSpec, wanted: Wanted) -> RawTable:
    try:
        stored = _opened(source)
        names = stored.schema.names
        header = tuple(map(trimmed, names))
        places = positions(source.name, header, wanted, partial(_sample, stored))
        # With no column at all, the rows could not be counted.
        table = stored.to_table(columns=list(dict.fromkeys(names[place] for place in places.values())) or names[:1])
        table.validate(full=True)
        # Parquet keeps categories that are numbers only in pandas's own notes.
        notes = (stored.schema.pandas_metadata or {}).get("columns", ())
        factors = {each.get("field_name") for each in notes if each["pandas_type"] == "categorical"}
        columns = {name: _series(table, names[place]) for name, place in places.items()}
        columns |= {name: columns[name].astype("category") for name, place in places.items() if names[place] in factors}
    except (pa.ArrowException, OSError, ValueError, KeyError, OverflowError) as error:
        raise damaged(source.name, source.format, error) from None
    found = Format(source.format.kind, source.compression, decimal=".")
    return typed_table(source.name, header, columns, table.num_rows, wanted, found, source.sha256)


def read_stream(given: object, wanted: Wanted) -> RawTable:
    """A table in memory that hands itself over by Arrow's interface, as those of Polars do."""
    try:
        table = pa.table(given)
        columns = {place: _series(table, place) for place in range(table.num_columns)}
    except (pa.ArrowException, ValueError, TypeError) as error:
        raise DataError(
            f"Cannot read this {type(given).__name__} as a table: {error}\nGive it plain columns."
        ) from None
    return read_dataframe(pd.DataFrame(columns, copy=False).set_axis(table.column_names, axis=1), wanted)


def _opened(source: Source) -> Any:
    """A file or a folder, of which nothing is decoded yet."""
    if source.file:
        return dataset.dataset(source.file, format="parquet", partitioning="hive" if source.file.is_dir() else None)
    stored = dataset.ParquetFileFormat() if source.format is PARQUET else dataset.IpcFileFormat()
    fragment = stored.make_fragment(pa.py_buffer(source.content))
    return dataset.FileSystemDataset([fragment], fragment.physical_schema, stored)


def _sample(stored: Any, place: int) -> list[str]:
    field = stored.schema.field(place)
    if "string" in str(field.type):
        # Damage to a column that is not used does no harm.
        with suppress(pa.ArrowException, OSError):
            return list(map(str, stored.head(SAMPLE_ROWS, columns=[field.name]).column(0).drop_null().to_pylist()))
    return []


def _series(table: pa.Table, key: str | int) -> "pd.Series[Any]":
    column = table.column(key)
    if pa.types.is_integer(column.type):
        # Beside a null, pandas would make floats of whole numbers, and merge long identifiers.
        whole: Any = pd.UInt64Dtype() if column.type == pa.uint64() else pd.Int64Dtype()
        return pd.Series(whole.__from_arrow__(column))
    if pa.types.is_dictionary(column.type):
        # Polars numbers its categories without a sign, which older releases of Arrow cannot hand to pandas.
        values = pa.large_string() if pa.types.is_string_view(column.type.value_type) else column.type.value_type
        series = pd.Series(column.cast(pa.dictionary(pa.int32(), values, column.type.ordered)).to_pandas())
        if column.type.ordered or {b"pandas", b"r"} & set(table.schema.metadata or ()):
            return series
        # Other programs list categories as the rows happen to have them, which is no order to keep.
        return series.cat.reorder_categories(series.cat.categories.sort_values())
    return pd.Series(column.to_pandas())

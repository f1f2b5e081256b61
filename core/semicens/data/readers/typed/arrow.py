"""Reading Parquet and Arrow files. Only the wanted columns are decoded."""

from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet

from semicens.data.readers.formats import PARQUET, damaged
from semicens.data.readers.source import Source
from semicens.data.readers.typed.dataframe import typed_table
from semicens.data.table import Format, RawTable, Wanted, positions
from semicens.spec.sections.data import DataSpec
from semicens.text import trimmed


def read(source: Source, options: DataSpec, wanted: Wanted) -> RawTable:
    try:
        with pa.OSFile(str(source.file)) if source.file else pa.BufferReader(source.content) as file:
            parquet = pyarrow.parquet.ParquetFile(file) if source.format is PARQUET else None
            names = (parquet.schema_arrow if parquet else pa.ipc.open_file(file).schema).names
            header = tuple(map(trimmed, names))
            places = positions(source.name, header, wanted)
            # With no column at all, the rows could not be counted.
            chosen = list(dict.fromkeys(names[place] for place in places.values())) or names[:1]
            table = parquet.read(chosen) if parquet else pyarrow.feather.read_table(file, chosen)
        table.validate(full=True)
        columns = {name: _series(table.column(names[place])) for name, place in places.items()}
    except (pa.ArrowException, OSError, ValueError, KeyError, OverflowError) as error:
        raise damaged(source.name, source.format, error) from None
    found = Format(source.format.kind, source.compression, decimal=".")
    return typed_table(source.name, header, columns, table.num_rows, wanted, found, source.sha256)


def _series(column: pa.ChunkedArray) -> "pd.Series[Any]":
    if pa.types.is_integer(column.type):
        # Beside a null, pandas would make floats of whole numbers, and merge long identifiers.
        whole: Any = pd.UInt64Dtype() if column.type == pa.uint64() else pd.Int64Dtype()
        return pd.Series(whole.__from_arrow__(column))
    return pd.Series(column.to_pandas())

"""Reading any source, once, into a table."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, TypeAlias, Union

from semicens.data.readers.source import open_source
from semicens.data.readers.text.delimited import read_delimited
from semicens.data.table import Table, Wanted
from semicens.errors import DataError, Notice, SpecError
from semicens.frame import Frame, Use
from semicens.spec.data import DataSpec

if TYPE_CHECKING:
    import pandas as pd

Data: TypeAlias = Union[str, "os.PathLike[str]", "pd.DataFrame", Frame, Table, None]
"""None for the spec's own file; a path; `-` for standard input; or data that are in memory already."""


def read_table(options: DataSpec | None, data: Data, wanted: Wanted | Mapping[str, Use]) -> Table:
    wanted = wanted if isinstance(wanted, Wanted) else Wanted(wanted)
    if isinstance(data, Table):
        return data.narrowed(wanted)
    if isinstance(data, Frame):
        return Table.of_frame(data)
    if isinstance(data, str | os.PathLike):
        path = os.fspath(data)
        table = _read_file(options.model_copy(update={"path": path}) if options else DataSpec(path=path), wanted)
    elif data is not None:
        from semicens.data.readers.dataframe import read_dataframe

        table = read_dataframe(data, wanted)
    elif options is not None:
        table = _read_file(options, wanted)
    else:
        raise SpecError("The spec names no data.\nAdd a line such as `data: wells.csv`, or pass --data FILE.")
    if not len(table.rows):
        raise DataError(f"{table.name} has a header but no rows of data.\nCheck that it is the right file, and whole.")
    return table


def _read_file(options: DataSpec, wanted: Wanted) -> Table:
    source = open_source(options.path)
    if source.is_workbook:
        from semicens.data.readers.workbooks.xlsx import read_workbook

        table, foreign = read_workbook(source, options, wanted), ["separator", "encoding"]
    else:
        table, foreign = read_delimited(source, options, wanted), ["sheet"]
    unused = [
        Notice("unused-key", f"`data.{key}` does not apply to {table.name}, which was read as {table.format.kind}.")
        for key in foreign
        if getattr(options, key) is not None
    ]
    return replace(table, notices=(*table.notices, *unused))

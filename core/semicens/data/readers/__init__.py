"""Reading any source, once, into a table."""

import os
from collections.abc import Mapping
from dataclasses import replace
from importlib import import_module
from typing import TYPE_CHECKING, Protocol, TypeAlias, Union

from semicens.data.readers.formats import FORMAT_KEYS, FORMATS, TEXT
from semicens.data.readers.source import open_source
from semicens.data.table import RawTable, Wanted
from semicens.errors import DataError, Notice, SpecError
from semicens.frame import Frame, Use
from semicens.spec.sections.data import DataSpec

if TYPE_CHECKING:
    import pandas as pd


class ArrowStream(Protocol):
    """A table of Polars, Arrow or their like."""

    def __arrow_c_stream__(self) -> object: ...


Data: TypeAlias = Union[str, "os.PathLike[str]", "pd.DataFrame", ArrowStream, Frame, RawTable, None]
"""None for the spec's own file; a path; `-` for standard input; or data that are in memory already."""


def read_table(options: DataSpec | None, data: Data, wanted: Wanted | Mapping[str, Use]) -> RawTable:
    wanted = wanted if isinstance(wanted, Wanted) else Wanted(wanted)
    if isinstance(data, RawTable):
        return data.narrowed(wanted)
    if isinstance(data, Frame):
        return RawTable.of_frame(data)
    if isinstance(data, str | os.PathLike):
        path = os.fspath(data)
        table = _read_file(options.model_copy(update={"path": path}) if options else DataSpec(path=path), wanted)
    elif hasattr(data, "__arrow_c_stream__") and not hasattr(data, "iloc"):
        from semicens.data.readers.typed.arrow import read_stream

        table = read_stream(data, wanted)
    elif data is not None:
        from semicens.data.readers.typed.dataframe import read_dataframe

        table = read_dataframe(data, wanted)
    elif options is not None:
        table = _read_file(options, wanted)
    else:
        raise SpecError("The spec names no data.\nAdd a line such as `data: wells.csv`, or pass --data FILE.")
    if not len(table.rows):
        raise DataError(f"{table.name} has a header but no rows of data.\nCheck that it is the right file, and whole.")
    return table


def _read_file(options: DataSpec, wanted: Wanted) -> RawTable:
    source = open_source(options.path)
    found = source.format
    table: RawTable = import_module(f"{__name__}.{found.reader}").read(source, options, wanted)
    notices = [
        Notice("unused-key", f"`data.{key}` does not apply to {table.name}, which was read as {found.called}.")
        for key in FORMAT_KEYS
        if key not in found.keys and getattr(options, key) is not None
    ]
    promised = next((each for each in FORMATS if source.name.lower().endswith(each.suffixes)), found)
    if promised is not found:
        message = f"{source.name} is named like {promised.called}, but is {found.called}"
        if found is TEXT and not (table.columns and len(table.rows)):
            raise DataError(f"{message}, without the columns that are needed.\nDownload or export it again.")
        notices.append(Notice("misnamed-file", f"{message}, and was read as one."))
    return replace(table, notices=(*table.notices, *notices))

"""Reading the files of Stata, SPSS and SAS, with their value labels and their own missing values."""

import codecs
import io
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
import pyreadstat

from semicens.data.readers.formats import damaged, not_a_table
from semicens.data.readers.grid import SAMPLE_ROWS
from semicens.data.readers.source import Source
from semicens.data.readers.typed.clocks import as_times
from semicens.data.readers.typed.dataframe import shortest_decimals, typed_table
from semicens.data.table import Format, RawTable, Texts, Wanted, as_text, positions
from semicens.errors import DataError, SemicensError
from semicens.frame import Array
from semicens.spec.sections.data import DataSpec
from semicens.text import trimmed

_READERS: dict[str, Callable[..., tuple[Any, Any]]] = {
    "Stata": partial(pyreadstat.read_dta, user_missing=True),
    "SPSS": partial(pyreadstat.read_sav, user_missing=True),
    "SAS": pyreadstat.read_sas7bdat,
    "SAS transport": pyreadstat.read_xport,
}
_RECORD = 80


def read(source: Source, options: DataSpec, wanted: Wanted) -> RawTable:
    try:
        return _read(source, options.encoding, wanted)
    except (SemicensError, MemoryError):
        raise
    except Exception as error:  # A damaged file may fail anywhere in the library.
        if isinstance(error, UnicodeError) or "encoding" in str(error):
            raise DataError(
                f"{source.name}: its text is not in {options.encoding or 'the encoding that the file declares'}.\n"
                "Set `data.encoding` to the one that it was saved in, such as cp1252 on a western Windows."
            ) from None
        raise damaged(source.name, source.format, error) from None


def _read(source: Source, encoding: str | None, wanted: Wanted) -> RawTable:
    kind = source.format.kind
    reader = partial(
        _READERS[kind], encoding=_for_iconv(encoding), output_format="dict", disable_datetime_conversion=True
    )
    with warnings.catch_warnings(action="ignore"):
        names = reader(io.BytesIO(source.content), metadataonly=True)[1]
        if kind == "SAS transport":
            _check_transport(source, sum(names.variable_storage_width.values()))
        header = tuple(trimmed(name or "") for name in names.column_names)
        first_rows = cache(lambda: reader(io.BytesIO(source.content), row_limit=SAMPLE_ROWS)[0])

        def sample(place: int) -> list[str]:
            name = names.column_names[place]
            is_text = names.readstat_variable_types[name] == "string"
            with suppress(UnicodeError, pyreadstat.ReadstatError):  # in a column that may not be used
                return list(map(str, first_rows()[name])) if is_text else []
            return []

        places = positions(source.name, header, wanted, sample)
        own = {name: names.column_names[place] for name, place in places.items()}
        cells, about = reader(io.BytesIO(source.content), usecols=list(own.values()) or names.column_names[:1])
    count = len(next(iter(cells.values()), ()))
    if (names.number_rows or 0) > count:
        raise damaged(source.name, source.format, f"it has {count:,} of its {names.number_rows:,} rows")
    columns = {name: _column(cells[each], each, about, kind) for name, each in own.items()}
    found = Format(kind, source.compression, encoding, decimal=".")
    table = typed_table(source.name, header, columns, count, wanted, found, source.sha256)
    titles = zip(header, names.column_labels, strict=False)
    return replace(table, titles={name: title for name, title in titles if title})


def _for_iconv(encoding: str | None) -> str | None:
    """The library decodes with iconv, which lacks some of Python's names."""
    name = encoding and codecs.lookup(encoding).name
    return name and name.replace("iso8859", "iso-8859").replace("mac-roman", "macintosh").replace("euc_", "euc-")


def _check_transport(source: Source, width: int) -> None:
    """The format does not count its rows, so the library would take any start of a file for all of it."""
    content = source.content
    if len(re.findall(rb"HEADER RECORD\*{7}MEMB(?:ER|V8)", content)) > 1:
        raise not_a_table(source.name, "this SAS transport file holds several data sets, and must hold one")
    rows = re.search(rb"HEADER RECORD\*{7}OBS", content)
    rest = (len(content) - rows.start() - _RECORD) % max(width, 1) if rows else 0
    if not rows or len(content) % _RECORD or content[len(content) - rest :].strip(b" \0"):
        raise damaged(source.name, source.format, "it ends in the middle of a row")


def _column(cells: Sequence[Any], name: str, about: Any, kind: str) -> "pd.Series[Any] | Texts":
    labels, ranges = about.variable_value_labels.get(name, {}), about.missing_ranges.get(name, ())
    stored, width = about.readstat_variable_types[name], about.variable_storage_width[name]
    series = pd.Series(cells, dtype=object)
    gone = series.isin(about.missing_user_values.get(name, ()))
    values = series.mask(gone, None).infer_objects()
    for each in ranges:
        gone |= values.between(each["lo"], each["hi"]) if values.dtype.kind == "f" else values == each["lo"]
    values = values.mask(gone)
    display = about.original_variable_types.get(name)
    if stored != "string" and (times := as_times(values.to_numpy(float, na_value=np.nan), kind, display)) is not None:
        values = pd.Series(times)
    elif values.dtype.kind == "f" and stored == "float":
        values = values.astype(np.float32)
    elif values.dtype.kind == "f" and kind.startswith("SAS") and width < 8:
        values = pd.Series(_before_cutting(values.to_numpy(), width, kind))
    return _labelled(series, values, labels) if labels else values


def _before_cutting(values: Array, width: int, kind: str) -> Array:
    """SAS may keep only a number's first bytes, so that 0.1 comes back as 0.09999996."""
    size = np.abs(values)
    exponent = np.frexp(size)[1]
    # A transport file's numbers have an exponent of 16, in one byte. The others are IEEE doubles.
    step = np.ldexp(1.0, 4 * -(-exponent // 4) + 8 - 8 * width if "transport" in kind else exponent + 11 - 8 * width)
    whole = values == np.rint(values)
    return shortest_decimals(values, lambda near: (size <= np.abs(near)) & (np.abs(near) < size + step) & ~whole)


def _labelled(cells: "pd.Series[Any]", values: "pd.Series[Any]", labels: Mapping[Any, str]) -> Texts:
    """A missing value keeps its label, which may say that it is below a limit."""
    codes, distinct = pd.factorize(cells)
    first = np.unique(codes, return_index=True)[1][int((codes < 0).any()) :]
    texts = ["" if pd.isna(value) else as_text(value) for value in values.iloc[first].array]
    return Texts(codes + 1, ["", *texts], ["", *(labels.get(cell, "") for cell in distinct)])

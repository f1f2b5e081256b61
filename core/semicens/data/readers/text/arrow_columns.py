"""From Arrow's columns to a table's. Arrow's own conversions would import pandas, so they go by DLPack."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute

from semicens.data.table import PartlyRead, Texts
from semicens.frame import Array


def _joined(chunks: list[Any], kind: type) -> Array:
    """For chunks without nulls."""
    return np.concatenate([np.empty(0, kind), *(np.from_dlpack(chunk) for chunk in chunks if len(chunk))])


def _truths(column: Any) -> Array:
    return _joined(column.cast(pa.uint8()).chunks, np.uint8).view(bool)


def numbers_of(column: Any) -> Array:
    """With NaN for each null."""
    if not column.null_count:
        return _joined(column.chunks, np.float64)
    numbers = np.full(len(column), np.nan)
    numbers[_truths(column.is_valid())] = _joined(column.drop_null().chunks, np.float64)
    return numbers


def texts_of(column: Any) -> Texts:
    """For a column that is stored as a dictionary."""
    chunks = column.unify_dictionaries().chunks
    distinct = chunks[0].dictionary.to_pylist() if chunks else []
    return Texts(_joined([chunk.indices for chunk in chunks], np.int32), distinct)


def partly_read(column: Any, decimal: str) -> Texts:
    """For numbers with some other cells among them, such as <0.5. The numbers never become Python's strings."""
    is_plain = compute.match_substring_regex(column, rf"^-?(\d{{0,20}}[{decimal}])?\d{{1,20}}$")
    plain_cells = column.filter(is_plain)
    pointed = plain_cells if decimal == "." else compute.replace_substring(plain_cells, decimal, ".")
    numbers = numbers_of(pointed.cast(pa.float64()))
    words = texts_of(column.filter(compute.invert(is_plain)).dictionary_encode())
    plain = _truths(is_plain)
    codes = np.cumsum(plain, dtype=np.int32)
    codes += len(words.distinct) - 1
    codes[~plain] = words.codes
    return Texts(codes, _ArrowCells(words.distinct, numbers, decimal, plain_cells))


@dataclass(frozen=True, eq=False)
class _ArrowCells(PartlyRead):
    """Keeps the text of the plain numbers in Arrow, for messages and labels."""

    texts: Any

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[at] for at in range(len(self))[index]]
        index = range(len(self))[index]
        return self.words[index] if index < len(self.words) else self.texts[index - len(self.words)].as_py()

    def kept(self, wanted: Array) -> "_ArrowCells":
        plain = wanted[len(self.words) :]
        bits = pa.py_buffer(np.packbits(plain, bitorder="little"))
        texts = self.texts.filter(pa.Array.from_buffers(pa.bool_(), len(plain), [None, bits]))
        return _ArrowCells(list(compress(self.words, wanted)), self.numbers[plain], self.decimal, texts)

    def __iter__(self) -> Iterator[str]:
        yield from self.words
        for chunk in self.texts.chunks:
            yield from chunk.to_pylist()

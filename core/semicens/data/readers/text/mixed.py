"""Long columns of numbers with some other cells among them, such as <0.5. The numbers never become Python's strings."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from semicens.data.table import PartlyRead, Texts
from semicens.frame import Array


class ParsedPiece(NamedTuple):
    plain: Array
    """Which rows are plain numbers."""
    texts: Any
    numbers: Array
    """These two are of the plain rows."""
    others: Any
    """The other rows' cells, as a dictionary."""


def values_of(chunk: Any, kind: type) -> Array:
    """Arrow's own conversions to NumPy import pandas, so its buffers are read directly."""
    return np.frombuffer(chunk.buffers()[1], dtype=kind, count=chunk.offset + len(chunk))[chunk.offset :]


def texts_of(chunks: list[Any]) -> Texts:
    if not (chunks := list(filter(len, chunks))):
        return Texts(np.empty(0, dtype=np.int32), [])
    chunks = pa.chunked_array(chunks).unify_dictionaries().chunks
    codes = np.concatenate([values_of(chunk.indices, np.int32) for chunk in chunks])
    return Texts(codes, chunks[0].dictionary.to_pylist())


def _chosen(cells: Any, rows: Array) -> Any:
    bits = pa.py_buffer(np.packbits(rows, bitorder="little"))
    return cells.filter(pa.Array.from_buffers(pa.bool_(), len(rows), [None, bits]))


def split(cells: Any, decimal: str) -> ParsedPiece:
    """A cell is plain if it has only digits, signs and the decimal mark, and Arrow can read it."""
    ends = np.frombuffer(cells.buffers()[1], np.int32, len(cells) + 1, 4 * cells.offset)
    text = np.frombuffer(cells.buffers()[2] or b"", np.uint8)[: ends[-1]]
    digit, lengths = text - np.uint8(ord("0")) < 10, np.diff(ends)
    plain = (lengths > 0) & (lengths <= 40)
    plain[plain] = digit[ends[1:][plain] - 1]
    odd = np.flatnonzero(~(digit | (text == ord("-")) | (text == ord(decimal)))[ends[0] :]) + ends[0]
    plain[np.searchsorted(ends, odd.astype(np.int32), side="right") - 1] = False
    try:
        numbers = _as_numbers(texts := _chosen(cells, plain), decimal)
    except pa.ArrowInvalid:  # as for 2..5 or 10-20
        from pyarrow import compute

        matches = compute.match_substring_regex(cells, rf"^-?\d*[{decimal}]?\d+$")
        plain &= values_of(matches.cast(pa.uint8()), np.uint8) > 0
        numbers = _as_numbers(texts := _chosen(cells, plain), decimal)
    return ParsedPiece(plain, texts, numbers, _chosen(cells, ~plain).dictionary_encode())


def _as_numbers(texts: Any, decimal: str) -> Array:
    from pyarrow import compute

    if not len(texts):
        return np.empty(0)
    pointed = texts if decimal == "." else compute.replace_substring(texts, decimal, ".")
    return values_of(pointed.cast(pa.float64()), np.float64)


@dataclass(frozen=True, eq=False)
class _Cells(PartlyRead):
    texts: Any

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[at] for at in range(len(self))[index]]
        index = range(len(self))[index]
        return self.words[index] if index < len(self.words) else self.texts[index - len(self.words)].as_py()

    def kept(self, wanted: Array) -> "_Cells":
        words, plain = list(compress(self.words, wanted)), wanted[len(self.words) :]
        return _Cells(words, self.numbers[plain], self.decimal, _chosen(self.texts, plain))

    def __iter__(self) -> Iterator[str]:
        yield from self.words
        for chunk in self.texts.chunks:
            yield from chunk.to_pylist()


def joined(pieces: list[ParsedPiece], decimal: str) -> Texts:
    plain, others = np.concatenate([piece.plain for piece in pieces]), texts_of([piece.others for piece in pieces])
    codes = np.cumsum(plain, dtype=np.int32)
    codes += len(others.distinct) - 1
    codes[np.flatnonzero(~plain)] = others.codes
    numbers, texts = np.concatenate([piece.numbers for piece in pieces]), [piece.texts for piece in pieces]
    return Texts(codes, _Cells(others.distinct, numbers, decimal, pa.chunked_array(texts, pa.string())))

"""From a path or standard input to bytes, and from bytes to UTF-8."""

import codecs
import hashlib
import io
import re
import shutil
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from semicens.data.readers.formats import ODS, PARQUET, XLSX, FileFormat, format_of, not_a_table
from semicens.errors import DataError, listed, suggestion
from semicens.text import mended_utf8

MOST_UNPACKED = 8 << 30
_UNCOUNTED = 1 << 28
_PIECE = 1 << 22
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp850", "mac_roman", "cp932", "gbk")


@dataclass
class Source:
    name: str
    format: FileFormat
    content: bytes
    digest: Future[str]
    """Of the file as it is stored. It is worked out while the file is parsed."""
    compression: str | None = None
    file: Path | None = None
    """In place of the content, for a format that can be read in part."""

    @property
    def sha256(self) -> str:
        return self.digest.result()


def open_source(path: str) -> Source:
    name = "standard input" if path == "-" else Path(path).name or path
    stored = _read(path)
    pool = ThreadPoolExecutor(1)
    digest = pool.submit(_sha256, stored)
    pool.shutdown(wait=False)
    if isinstance(stored, Path):
        return Source(name, PARQUET, b"", digest, file=stored)
    content, compression = _unpacked(name, stored)
    found = _workbook(name, content) if content.startswith(XLSX.start) else format_of(name, content[:200])
    return Source(name, found, content, digest, compression)


def _sha256(stored: bytes | Path) -> str:
    if isinstance(stored, bytes):
        return hashlib.sha256(stored).hexdigest()
    with stored.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _workbook(name: str, content: bytes) -> FileFormat:
    if b"xl/workbook.bin" in content[-65536:]:
        raise not_a_table(name, "it is a binary .xlsb workbook")
    return XLSX if b"[Content_Types].xml" in content else ODS


def _read(path: str) -> bytes | Path:
    if path == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise DataError("The data were to come from standard input, but nothing is piped in.\nName a file.")
        return sys.stdin.buffer.read()
    file = Path(path)
    try:
        if file.is_char_device():
            raise DataError(f"{path} is a device, not a data file.\nName a file, or - for standard input.")
        if file.is_file():
            with file.open("rb") as opened:
                if re.match(PARQUET.start, opened.read(8)):
                    return file
        return file.read_bytes()
    except FileNotFoundError:
        try:
            near = suggestion(file.name, [each.name for each in file.parent.iterdir()])
        except OSError:
            near = ""
        raise DataError(
            f"There is no data file {path}.{near}\n"
            "A path in a spec is relative to the spec's folder; one after --data, to the current folder."
        ) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise DataError(f"Cannot read the data file {path}: {reason}.\nName a file that you can read.") from None


def _unpacked(name: str, content: bytes) -> tuple[bytes, str | None]:
    starts = {b"\x1f\x8b": "gzip", b"\xfd7zXZ\0": "xz", b"PK\x03\x04": "zip"}
    kind = next((kind for start, kind in starts.items() if content.startswith(start)), None)
    kind = "bzip2" if content[:3] == b"BZh" and content[4:10] == b"1AY&SY" else kind
    if kind is None:
        return content, None
    import lzma
    import zipfile
    import zlib

    try:
        stream = _stream(name, kind, packed := io.BytesIO(content))
        return (content, None) if stream is None else (_whole(name, stream, lambda: packed.tell() / len(content)), kind)
    except (OSError, EOFError, RuntimeError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise not_a_table(name, f"this {kind} file is damaged or cut short ({error})") from None


def _whole(name: str, stream: IO[bytes] | io.BufferedIOBase, progress: Callable[[], float]) -> bytes:
    """A large file is measured before it is kept, so that one beyond the limit takes no memory."""
    kept, size = io.BytesIO(), 0
    while piece := stream.read(_PIECE):
        size += len(piece)
        if size > MOST_UNPACKED or (size == _PIECE and piece.count(0) == _PIECE):
            raise not_a_table(name, f"it unpacks to zeros, or to more than {MOST_UNPACKED >> 30} GiB")
        if size > _UNCOUNTED // 4 and size > MOST_UNPACKED * progress():
            raise DataError(
                f"{name}: judging by its first {size >> 20} MiB, it unpacks to more than {MOST_UNPACKED >> 30} GiB.\n"
                "If it is a table that fits in memory, unpack it yourself and name the unpacked file."
            )
        if size <= _UNCOUNTED:
            kept.write(piece)
    if size > kept.tell():
        stream.seek(kept.tell())
        shutil.copyfileobj(stream, kept, _PIECE)
    return kept.getvalue()


def _stream(name: str, kind: str, packed: io.BytesIO) -> IO[bytes] | io.BufferedIOBase | None:
    """None for a workbook, which is a zip file too."""
    import bz2
    import gzip
    import lzma
    import zipfile

    if kind != "zip":
        return (
            gzip.GzipFile(fileobj=packed)
            if kind == "gzip"
            else (lzma.LZMAFile if kind == "xz" else bz2.BZ2File)(packed)
        )
    archive = zipfile.ZipFile(packed)
    if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED:
        raise not_a_table(name, f"it unpacks to more than {MOST_UNPACKED >> 30} GiB")
    members = [each for each in archive.namelist() if not each.endswith("/") and "__MACOSX" not in each]
    if "[Content_Types].xml" in members or ("content.xml" in members and len(members) > 1):
        return None
    if len(members) != 1:
        raise not_a_table(name, f"this zip file must hold one file, and holds {listed(members) or 'none'}")
    return archive.open(members[0])


def as_utf8(source: Source, declared: str | None, names: Iterable[str]) -> tuple[bytes, str, bool]:
    """The content without a byte-order mark, its encoding, and whether that is a guess.

    The `names` of the columns that are wanted tell one code page from another.
    """
    content = source.content
    marked = next((encoding for mark, encoding in _MARKS if content.startswith(mark)), None)
    encoding = marked or declared or _wide(content[:2000])
    guessed = False
    if encoding in (None, "utf-8") and _is_utf8(content):
        encoding = "utf-8"
    elif encoding in (None, "utf-8") and not declared and (mended := mended_utf8(content)):
        content, encoding, guessed = mended.encode(), "utf-8 with some cp1252 letters", True
    else:
        if encoding is None:
            encoding, guessed = _code_page(content, names), True
        try:
            content = content.decode(encoding).encode()
        except ValueError as error:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise DataError(
                f"{source.name}, line {line}: this is not {encoding} text.\n"
                "Set `data.encoding` to the file's encoding, or save it again as UTF-8."
            ) from None
    while content.startswith(codecs.BOM_UTF8):
        content = content[3:]
    # DOS ended its files with Ctrl-Z.
    content = content.rstrip(b"\x1a\0")
    if (zero := content.find(b"\0")) >= 0:
        line = content.count(b"\n", 0, zero) + 1
        raise not_a_table(source.name, f"line {line} holds a zero byte, so the file is not text, or is damaged")
    return content, encoding, guessed


def _wide(head: bytes) -> str | None:
    """UTF-16 without a mark shows in the zero halves of its ASCII characters."""
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 5 and min(even, odd) <= len(head) / 20:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_utf8(content: bytes) -> bool:
    if content.isascii():
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(content), _PIECE):
            decoder.decode(content[start : start + _PIECE], final=start + _PIECE >= len(content))
    except UnicodeDecodeError:
        return False
    return True


def _code_page(content: bytes, names: Iterable[str]) -> str:
    telling = [name.casefold() for name in names if not name.isascii()]

    def names_found(page: str) -> int:
        head = content[:65536].decode(page, "replace").casefold()
        return sum(name in head for name in telling)

    best = max(_CODE_PAGES, key=names_found)
    undefined = best == "cp1252" and any(byte in content for byte in b"\x81\x8d\x8f\x90\x9d")
    return "latin-1" if undefined else best

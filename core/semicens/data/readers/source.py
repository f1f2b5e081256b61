"""From a path or standard input to the bytes of a table, unpacked."""

import hashlib
import io
import re
import shutil
import sys
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from semicens.data.readers.formats import ODS, PARQUET, XLSX, FileFormat, format_of, not_a_table
from semicens.errors import DataError, listed, suggestion

MOST_UNPACKED = 8 << 30
_UNCOUNTED = 1 << 28
_PIECE = 1 << 22
_NO_MEMBER = re.compile(r"/$|__MACOSX|(^|/)(\.DS_Store|\._[^/]*|Thumbs\.db|desktop\.ini)$")
"""Folders, and the files that macOS and Windows keep in them."""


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
    if stored.is_dir():
        files = sorted(filter(Path.is_file, stored.rglob("*")))
        parts = [(part.relative_to(stored).as_posix(), _sha256(part)) for part in files]
        return _sha256(repr(parts).encode())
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
        if file.is_dir() and any(file.rglob("*.parquet")):
            return file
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
    members = [each for each in archive.namelist() if not _NO_MEMBER.search(each)]
    if "[Content_Types].xml" in members or ("content.xml" in members and len(members) > 1):
        return None
    if len(members) != 1:
        raise not_a_table(name, f"this zip file must hold one file, and holds {listed(members) or 'none'}")
    return archive.open(members[0])

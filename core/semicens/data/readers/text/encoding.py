"""From the bytes of a text file to UTF-8."""

import codecs
import math
import re
from typing import NamedTuple

from semicens.errors import DataError, Notice

_ENCODINGS = ["utf_8", "utf_16", "cp1252"]
"""What Excel writes in western countries, in order of preference. Any other is named in `data.encoding`."""
_REMEDY = "Set `data.encoding` to the file's encoding, such as cp1250, or save it again as UTF-8."


class Decoded(NamedTuple):
    """A file's text in UTF-8 without a byte-order mark, and the encoding that it had."""

    content: bytes
    encoding: str
    notices: list[Notice]


def as_utf8(name: str, content: bytes, declared: str | None) -> Decoded:
    encoding = declared or ("utf-8" if content.isascii() else _detected(content))
    try:
        if declared or encoding != "utf-8":
            content = content.decode(encoding).encode()
    except ValueError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise DataError(f"{name}, line {line}: this is not {encoding} text.\n{_REMEDY}") from None
    while content.startswith(codecs.BOM_UTF8):
        content = content[3:]
    # DOS ended its files with Ctrl-Z.
    content = content.rstrip(b"\x1a\0")
    if (zero := content.find(b"\0")) >= 0:
        line = content.count(b"\n", 0, zero) + 1
        raise DataError(f"{name}: line {line} holds a zero byte, so it is damaged, or not {encoding} text.\n{_REMEDY}")
    guessed = encoding == "cp1252" and not declared
    return Decoded(content, encoding, [_guess_notice(name, content)] if guessed else [])


def _detected(content: bytes) -> str:
    from charset_normalizer import from_bytes

    # The library scores text as prose. By that score it takes some UTF-8 tables with cells such as ≥5 for
    # cp1252, so it is asked only which encodings are possible.
    matches = from_bytes(content, cp_isolation=_ENCODINGS, threshold=math.inf)
    possible = {name for match in matches for name in match.could_be_from_charset}
    return codecs.lookup(next((name for name in _ENCODINGS if name in possible), "cp1252")).name


def _guess_notice(name: str, content: bytes) -> Notice:
    odd = re.search(rb"[\w ]{0,12}[\x80-\xff]+[\w ]{0,12}", content[:1_000_000])
    example = f', giving for example "{odd[0].decode(errors="ignore").strip()}"' if odd else ""
    return Notice(
        "encoding-guessed",
        f"{name} is not UTF-8, and was read as cp1252{example}. If its letters look wrong, set `data.encoding`.",
    )

"""What one cell says: a number, a bound, a range, a non-detect, or something else."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import compress
from typing import Literal, NamedTuple

import numpy as np

from semicens.data.table import PartlyRead
from semicens.frame import Array
from semicens.text import trimmed


class CellForm:
    """Plain numbers, as a `Kind` is."""

    NUMBER = 0
    BELOW = 1
    AT_MOST = 2
    ABOVE = 3
    AT_LEAST = 4
    RANGE = 5
    BRACKET = 6
    """A range without its upper end, which belongs to the next."""
    LEFT_OPEN = 7
    """A range without its lower end."""
    MISSING = 8
    TEXT = 9


class Cell(NamedTuple):
    form: int
    value: float = math.nan
    """NaN in a bound such as `ND`, whose number is elsewhere."""
    end: float = math.nan
    """The upper end of a range."""


MISSING_WORDS = ("", "NA", "N/A", "#N/A", "NaN", "null", ".", "<NA>")
_MISSING = frozenset(word.lower() for word in (*MISSING_WORDS, "-nan"))
_LONGEST = 400
_BELOW = (CellForm.BELOW, CellForm.AT_MOST)
_QUALIFIERS = {
    **{"<": CellForm.BELOW, "<=": CellForm.AT_MOST, "=<": CellForm.AT_MOST},
    **{"==": CellForm.NUMBER, "=": CellForm.NUMBER, "": CellForm.NUMBER},
    **{">": CellForm.ABOVE, ">=": CellForm.AT_LEAST, "=>": CellForm.AT_LEAST},
}
_PLAIN_SIGNS = str.maketrans(
    {"≤": "<=", "≦": "<=", "⩽": "<=", "≥": ">=", "≧": ">=", "⩾": ">=", "−": "-", "–": "-", "‐": "-", "‑": "-"}
    | {"\u202f": " ", "\u2009": " ", "\u3000": " ", "’": "'", "…": "..", "∞": "inf"}
    | {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # full-width forms
)
_QUALIFIED = re.compile(r"(<=|=<|>=|=>|<|>|==|=|)\s*(.*)", re.DOTALL)
_QUOTED_SIGN = re.compile(r"""^"?([<>=]=?)['"]""")
_MEASURING = "(?:detection|quanti(?:fic|t)ation|reporting)"
_LIMIT_NAMES = (
    "lod|loq|lloq|llod|llq|lld|dl|ldl|idl|edl|mdl|mda|mdc|rl|lrl|mrl|rdl|ql|mql|pql|crql|lor|ld|lq"
    f"|(?:the)?(?:lower|method)?(?:limitof{_MEASURING}|{_MEASURING}(?:limit|level)?)"
)
_NON_DETECT = re.compile(
    r"nd|tnd|bdl|blq|bql|bld|blod|bloq|blloq|bmdl|brl|none?detect(?:ed|able)?|undetect(?:ed|able)"
    r"|dnq|(?:detected(?:but)?)?notquantifi(?:ed|able)"
    rf"|(?:target)?not?detect(?:ed|able)?|(?:below|lessthan)(?:{_LIMIT_NAMES})"
)
_UPPER_NAMES = "uloq|ulq|uql|ul|udl|(?:the)?(?:upper)?(?:limitofquanti(?:fic|t)ation|quanti(?:fic|t)ationlimit)"
_ABOVE_RANGE = re.compile(rf"alq|aql|aloq|tntc|toonumeroustocount|above(?:{_UPPER_NAMES}|range)")
_WORD_AND_LIMIT = re.compile(r"([<a-z][a-z./ ]*?) ?(?:\(<? ?([^()]+)\)|< ?(.+))")
# Viral loads that were seen, but are too low to measure.
_DETECTED = re.compile(r"(?:target )?detected[,;: ]*\(?(<[^()]+)\)?|(<.+?)[,; ]*\(?(?:target )?detected\)?")
_MONEY = re.compile(r"([+-]?)[$€£¥] ?(.+)|(.+?) ?[$€£¥]")


def _number_pattern(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<group>[{group}' ])\d{{3}}(?:(?P=group)\d{{3}})*"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if group == "," else ""
    digits = rf"(?:{grouped}{lakhs}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[+-]?(?:{digits})(?:e[+-]?\d+)?", re.ASCII)


_NUMBERS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_AS_PYTHON = {".": str.maketrans("", "", ",' "), ",": str.maketrans(",", ".", ".' ")}
_BARE = str.maketrans("", "", "0123456789.+-")
_PLAIN = {
    mark: re.compile(rf" *[+-]?(?:\d{{1,40}}(?:[{mark}]\d{{0,40}})?|[{mark}]\d{{1,40}})(?:[eE][+-]?\d\d?)? *", re.ASCII)
    for mark in ".,"
}


def is_missing(text: str) -> bool:
    """For trimmed text. Na is sodium, and Nan a name."""
    return text.lower() in _MISSING and text not in ("Na", "Nan")


def _number(text: str, decimal: str) -> float | None:
    if text.lstrip("+-") in ("inf", "infinity") and text[1] not in "+-":
        return float(text)
    percent = text.endswith("%")
    if percent:
        text = text[:-1].rstrip()
    elif money := _MONEY.fullmatch(text):
        text = money[3] or money[1] + money[2]
    if not _NUMBERS[decimal].fullmatch(text):
        return None
    digits = text.translate(_AS_PYTHON[decimal])
    if percent and "e" in digits:
        return None
    value = float(digits + "e-2" if percent else digits)
    return value if math.isfinite(value) else None


def plain(text: str) -> str:
    """In small letters, and with ASCII for the signs that have other forms."""
    return trimmed(text).translate(_PLAIN_SIGNS).lower()


def read_cell(text: str, decimal: str = ".") -> Cell:
    """`decimal` is the decimal mark; the other of `.` and `,` may group thousands."""
    text = plain(text)
    if text in _MISSING:
        return Cell(CellForm.MISSING)
    if len(text) > _LONGEST:
        return Cell(CellForm.TEXT)
    # Spreadsheets keep a cell as text by writing '12 or ="12".
    text = text[2:-1] if text.startswith('="') and text.endswith('"') else text.removeprefix("'")
    text = _QUOTED_SIGN.sub(r"\1", text)
    qualified = _QUALIFIED.fullmatch(text)
    assert qualified
    form, rest = _QUALIFIERS[qualified[1]], qualified[2]
    if (value := _number(rest, decimal)) is not None:
        return Cell(form, value) if form == CellForm.NUMBER or math.isfinite(value) else Cell(CellForm.TEXT)
    if ".." in text:
        return _range(text, decimal)
    if cell := _detected_below(text, decimal):
        return cell
    if both := _WORD_AND_LIMIT.fullmatch(text):
        limit = _number((both[2] or both[3]).strip(), decimal)
        if limit is not None and math.isfinite(limit) and read_cell(both[1]).form in _BELOW:
            return Cell(CellForm.BELOW, limit)
    return Cell(_word(form, re.sub(r"[-./ _,]", "", rest)))


def _detected_below(text: str, decimal: str = ".") -> Cell | None:
    """The bound in a cell such as <20 detected."""
    seen = _DETECTED.fullmatch(text)
    cell = read_cell(seen[1] or seen[2], decimal) if seen else None
    return cell if cell and cell.form in _BELOW else None


def limit_named(word: str) -> Literal["detection", "quantification", "reporting"]:
    """Which limit a word such as ND, <LOQ or <RL speaks of."""
    letters = re.sub(r"[^a-z]", "", plain(word))
    if "q" in letters or _detected_below(plain(word)):
        return "quantification"
    return "reporting" if re.search("rl$|lor$|reporting", letters) else "detection"


def _range(text: str, decimal: str) -> Cell:
    first, _, second = text.partition("..")
    low, high = _number(first.removesuffix("<").strip(), decimal), _number(second.removeprefix("<").strip(), decimal)
    # 1...5 could end at .5 or at 5.
    if low is None or high is None or "..." in text or low > high or (low == high and math.isinf(low)):
        return Cell(CellForm.TEXT)
    if first.endswith("<"):
        return Cell(CellForm.LEFT_OPEN, low, high) if low < high else Cell(CellForm.TEXT)
    return Cell(CellForm.BRACKET if second.startswith("<") and low < high else CellForm.RANGE, low, high)


def _word(form: int, word: str) -> int:
    if form in _BELOW and (re.fullmatch(_LIMIT_NAMES, word) or _NON_DETECT.fullmatch(word)):
        return form
    if form in (CellForm.ABOVE, CellForm.AT_LEAST) and re.fullmatch(_UPPER_NAMES, word):
        return form
    if form == CellForm.NUMBER and _NON_DETECT.fullmatch(word):
        return CellForm.AT_MOST
    return CellForm.AT_LEAST if form == CellForm.NUMBER and _ABOVE_RANGE.fullmatch(word) else CellForm.TEXT


@dataclass(frozen=True)
class Cells:
    """Many cells, field by field."""

    form: Array
    value: Array
    end: Array

    def __getitem__(self, index: Array) -> "Cells":
        index = index.astype(np.intp, copy=False)
        ends = self.end[index] if self.ranges.any() else np.broadcast_to(np.nan, len(index))
        return Cells(self.form[index], self.value[index], ends)

    def put(self, places: list[int], others: "Cells") -> None:
        self.form[places], self.value[places], self.end[places] = others.form, others.value, others.end

    @property
    def sides(self) -> tuple[Array, Array]:
        """Which are censored on the left, and which on the right."""
        below = (self.form == CellForm.BELOW) | (self.form == CellForm.AT_MOST)
        return below, (self.form == CellForm.ABOVE) | (self.form == CellForm.AT_LEAST)

    @property
    def ranges(self) -> Array:
        return np.asarray((self.form >= CellForm.RANGE) & (self.form < CellForm.MISSING))

    @classmethod
    def of_numbers(cls, values: Array) -> "Cells":
        form = np.isnan(values).view(np.int8) * CellForm.MISSING
        return cls(form, values, np.broadcast_to(np.nan, len(values)))


def read_cells(texts: Sequence[str], decimal: str) -> Cells:
    """As `read_cell` on each, with a short cut for plain numbers."""
    count = len(texts)
    cells = Cells(np.zeros(count, dtype=np.int8), np.full(count, np.nan), np.full(count, np.nan))
    if isinstance(texts, PartlyRead) and texts.decimal == decimal:
        cells.put(list(range(len(texts.words))), read_cells(texts.words, decimal))
        cells.value[len(texts.words) :] = texts.numbers
        return cells
    if decimal == "." and not "".join(texts).translate(_BARE) and max(map(len, texts), default=0) <= 40:
        with suppress(ValueError):  # a blank, or such as 1.2.3
            cells.value[:] = np.fromiter(map(float, texts), dtype=float, count=count)
            return cells
    simple = np.fromiter(map(bool, map(_PLAIN[decimal].fullmatch, texts)), dtype=bool, count=count)
    numbers = compress(texts, simple.tolist())
    cells.value[simple] = list(map(float, numbers if decimal == "." else (n.replace(",", ".") for n in numbers)))
    rest = np.flatnonzero(~simple)
    if rest.size:
        others = np.array([read_cell(texts[index], decimal) for index in rest.tolist()], dtype=float)
        cells.form[rest], cells.value[rest], cells.end[rest] = others.T
    return cells


def decimal_shown(text: str) -> str | None:
    """The only decimal mark under which the cell can be read, if there is just one."""
    if not any(map(str.isdigit, text[:8])) or ("." not in text and "," not in text):
        return None
    marks = [mark for mark in ".," if read_cell(text, mark).form != CellForm.TEXT]
    return marks[0] if len(marks) == 1 else None

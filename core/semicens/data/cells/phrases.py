"""Cells that only a response may hold: brackets such as 25000-50000, titres, units, and the spec's own words.

In a covariate, 18-24 and 65+ are the names of levels.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from semicens.data.cells import CellForm, decimal_shown, plain, read_cell
from semicens.data.units import read_unit

Step: TypeAlias = Literal["dilution", "titre"]

_NUMBER = r"(-?[$€£¥]? ?[\d.,][\d.,' ]*(?: ?[$€£¥%])?)"
_BETWEEN = re.compile(rf"(?:from |between )?{_NUMBER} ?(?:[-—]|to(?: under| less than| ?<)?|and|-<) ?{_NUMBER}")
_END = r"([-+]?(?:inf|[\d.,]+(?:e[-+]?\d+)?))"
_INTERVAL = re.compile(rf"([\[(\]]) ?{_END} ?([;,] |;|,) ?{_END} ?([\])\[])")
_STEPS: dict[Step, re.Pattern[str]] = {
    "titre": re.compile(r"([<>=]* ?)1 ?[:/] ?([\d,.]+)"),
    "dilution": re.compile(r"([<>=]* ?)([\d,.]+) ?/ ?[\d,.]+"),
}
_BOUNDS = {
    # The USGS marks an estimated value with E, which the `remark` codes take as exact too.
    # Immunoassay readers mark one beyond their standards with a star.
    "=": re.compile(rf"(?:e |\* ?){_NUMBER}"),
    "<": re.compile(rf"(?:lt|under|below|(?:less|lower|fewer) than) {_NUMBER}"),
    "<=": re.compile(rf"(?:up to|at most) {_NUMBER}|{_NUMBER} ?(?:or|and|&) (?:less|fewer|lower|under|below)"),
    ">": re.compile(rf"(?:gt|over|above|(?:more|greater|higher) than) {_NUMBER}"),
    ">=": re.compile(rf"at least {_NUMBER}|{_NUMBER} ?(?:\+|plus|(?:or|and|&) (?:more|greater|higher|over|above|up))"),
}
_LONGEST = 80
_WITHOUT_LIMIT = {"left": "<=LOD", "right": ">=ULOQ"}
_SIGNS = {"left": "<", "right": ">", "exact": ""}
_READING = r"(?P<sign>[<>]=?)? ?(?P<number>[-+]?[\d.,]*\d(?:e[-+]?\d+)?)"
_QUALIFIED = [
    re.compile(rf"{_READING}[,;]? ?\(?(?P<qualifier>[^\W\d][^()\d]*)\)?"),
    re.compile(rf"(?P<qualifier>[^\W\d]+) {_READING}"),
]


def _bare(word: str) -> str:
    """n.d. is ND."""
    word = plain(word)
    return re.sub(r"[-./ _]", "", word) if any(map(str.isalpha, word)) else word


@dataclass
class Phrases:
    """Respells such cells in the signs that `read_cell` knows, leaving their numbers as they are."""

    words: dict[str, str] = field(default_factory=dict)
    """The side of each word, which may be a whole cell or stand beside a number."""
    numbers: dict[float, int] = field(default_factory=dict)
    """Words such as -1, which match by value."""
    step: Step | None = None
    """Under a titre 1:40 is 40, and under a dilution 4/2 is 4."""

    @classmethod
    def shown_by(cls, texts: Iterable[str]) -> "Phrases":
        """With the kind of step that a column's cells show, if any."""
        paired = [plain(text) for text in texts if ":" in text or "/" in text]
        for step in _STEPS:
            if paired and all(map(_STEPS[step].fullmatch, paired)):
                return cls(step=step)
        return cls()

    @classmethod
    def of(cls, sides: Mapping[str, Iterable[str]], step: Step | None = None) -> "Phrases":
        phrases = cls(step=step)
        for side, words in sides.items():
            for word in words:
                cell = read_cell(word, decimal_shown(word) or ".")
                if cell.form == CellForm.NUMBER and side in _WITHOUT_LIMIT:
                    phrases.numbers[cell.value] = read_cell(_WITHOUT_LIMIT[side]).form
                else:
                    phrases.words[_bare(word)] = side
        return phrases

    def respelt(self, text: str) -> str:
        if self.words and (word := self._by_words(text)):
            return word
        if len(text) > _LONGEST:
            return text
        bare, unit = split_unit(text)
        phrase = " ".join(plain(bare).split())
        if self.step and (reading := _STEPS[self.step].fullmatch(phrase)):
            return reading[1] + reading[2]
        return _in_signs(phrase) or (bare if unit else text)

    def _by_words(self, text: str) -> str | None:
        """A number in the cell is its value or its limit, if a word stands beside it or a sign before it."""
        whole, parts = self.words.get(_bare(text)), qualified(text)
        if parts is None:
            return _WITHOUT_LIMIT.get(whole or "")
        side = whole or self.words.get(_bare(parts["qualifier"]))
        if side is None:
            return None
        if parts["sign"] and parts["sign"].startswith(_SIGNS[side]):
            return parts["sign"] + parts["number"]
        if whole:
            return _WITHOUT_LIMIT.get(whole)
        return None if parts["sign"] else _SIGNS[side] + parts["number"]


def qualified(text: str) -> re.Match[str] | None:
    """The `sign`, `number` and `qualifier` of a cell such as 0.5 U, in small letters."""
    phrase = " ".join(plain(text).split()) if len(text) <= _LONGEST else ""
    return next(filter(None, (pattern.fullmatch(phrase) for pattern in _QUALIFIED)), None)


def split_unit(text: str) -> tuple[str, str]:
    """A cell without the unit at its end, and that unit; which is blank if there is none."""
    for parts in re.finditer(r"(?<=[\d\])]) ?(?=[^\W\d])", text):
        unit = text[parts.end() :].strip()
        # A laboratory's qualifiers, such as U and DL, are no units.
        if read_unit(unit) and ("/" in unit or (len(unit) > 1 and not unit.isupper())):
            return text[: parts.start()], unit
    return text, ""


def _in_signs(phrase: str) -> str | None:
    if (ends := _INTERVAL.fullmatch(phrase)) and _is_interval(ends):
        return f"{ends[2]}{'' if ends[1] == '[' else '<'}..{'' if ends[5] == ']' else '<'}{ends[4]}"
    enclosed = phrase[:1] in "[(" and phrase[-1:] in "])"
    if ends := _BETWEEN.fullmatch(phrase[1:-1].strip() if enclosed else phrase):
        low, high = ends[1].strip(), ends[2].strip()
        return f"{low}{'%' * (high.endswith('%') and not low.endswith('%'))}..<{high}"
    for sign, pattern in _BOUNDS.items():
        if bound := pattern.fullmatch(phrase):
            return sign + bound[bound.lastindex or 1].strip()
    return None


def _is_interval(ends: re.Match[str]) -> bool:
    """A bare comma may be a decimal mark: (4,6) is an accountant's -4.6, and [1,5,2] has two readings."""
    if ends[3] != ",":
        return True
    return ends[0].count(",") == 1 and (ends[1] + ends[5] != "()" or "inf" in ends[0])

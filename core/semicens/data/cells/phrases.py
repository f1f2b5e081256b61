"""Cells that only a response may hold: brackets such as 25000-50000, and the spec's own words.

In a covariate, 18-24 and 65+ are the names of levels.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from semicens.data.cells import CellForm, decimal_shown, plain, read_cell

_NUMBER = r"(-?[$€£¥]? ?[\d.,][\d.,' ]*(?: ?[$€£¥%])?)"
_BETWEEN = re.compile(rf"(?:from |between )?{_NUMBER} ?(?:[-—]|to(?: under| less than| ?<)?|and|-<) ?{_NUMBER}")
_BOUNDS = {
    # The USGS marks an estimated value with E, which the `remark` codes take as exact too.
    "=": re.compile(rf"e {_NUMBER}"),
    "<": re.compile(rf"(?:under|below|(?:less|lower|fewer) than) {_NUMBER}"),
    "<=": re.compile(rf"(?:up to|at most) {_NUMBER}|{_NUMBER} ?(?:or|and|&) (?:less|fewer|lower|under|below)"),
    ">": re.compile(rf"(?:over|above|(?:more|greater|higher) than) {_NUMBER}"),
    ">=": re.compile(rf"at least {_NUMBER}|{_NUMBER} ?(?:\+|plus|(?:or|and|&) (?:more|greater|higher|over|above|up))"),
}
_LONGEST = 80
_WITHOUT_LIMIT = {"left": "<=LOD", "right": ">=ULOQ"}


def _bare(word: str) -> str:
    """n.d. is ND."""
    word = plain(word)
    return re.sub(r"[-./ _]", "", word) if any(map(str.isalpha, word)) else word


@dataclass
class Phrases:
    """Respells such cells in the signs that `read_cell` knows, leaving their numbers as they are."""

    words: dict[str, str] = field(default_factory=dict)
    numbers: dict[float, int] = field(default_factory=dict)
    """Words such as -1, which match by value."""

    @classmethod
    def of(cls, sides: Mapping[str, Iterable[str]]) -> "Phrases":
        phrases = cls()
        for side, words in sides.items():
            for word in words:
                cell = read_cell(word, decimal_shown(word) or ".")
                if cell.form == CellForm.NUMBER:
                    phrases.numbers[cell.value] = read_cell(_WITHOUT_LIMIT[side]).form
                else:
                    phrases.words[_bare(word)] = _WITHOUT_LIMIT[side]
        return phrases

    def respelt(self, text: str) -> str:
        if self.words and (word := self.words.get(_bare(text))):
            return word
        phrase = " ".join(plain(text).split())
        if len(phrase) > _LONGEST:
            return text
        if ends := _BETWEEN.fullmatch(phrase):
            low, high = ends[1].strip(), ends[2].strip()
            return f"{low}{'%' * (high.endswith('%') and not low.endswith('%'))}..<{high}"
        for sign, pattern in _BOUNDS.items():
            if bound := pattern.fullmatch(phrase):
                return sign + bound[bound.lastindex or 1].strip()
        return text

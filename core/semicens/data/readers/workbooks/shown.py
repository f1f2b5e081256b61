"""What a number format adds to a cell's meaning: laboratories keep the < of a non-detect there.

A format has up to three sections for numbers: positive, negative and zero, unless it gives conditions (ECMA-376,
part 1, 18.8.31).
"""

import operator
import re
from collections.abc import Callable
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple

from semicens.data.cells import CellForm, read_cell
from semicens.data.table import as_text

_TOKEN = re.compile(r'"([^"]*)"?|\\(.)|[_*].|\[([^\]]*)\]|((?i:general)|[0#?@]|[eE][-+])|(.)', re.DOTALL)
_CONDITION = re.compile(r"(<=|>=|<>|<|>|=) *(-?\d*\.?\d+(?:[eE][-+]?\d+)?)")
COMPARISONS: dict[str, Callable[[Any, Any], bool]] = {
    **{"<": operator.lt, "<=": operator.le, "=": operator.eq},
    **{">": operator.gt, ">=": operator.ge, "<>": operator.ne},
}
_SIGN = re.compile(r"[<>]=?|[≤≥＜＞]")
_UNDETECTED = ("U", "UJ")


class _FormatSection(NamedTuple):
    condition: tuple[str, float] | None
    before: str
    after: str | None
    """None where the section shows no number."""
    percent: bool


@lru_cache(maxsize=1024)
def _sections(code: str) -> tuple[_FormatSection, ...]:
    """Empty for a format that only changes how the number looks."""
    sections = [_FormatSection(None, "", None, False)]
    for token in _TOKEN.finditer(code):
        last, words = sections[-1], token[1] or token[2] or token[5] or ""
        if token[5] == ";":
            sections.append(_FormatSection(None, "", None, False))
        elif token[3] and (condition := _CONDITION.fullmatch(token[3])):
            sections[-1] = last._replace(condition=(condition[1], float(condition[2])))
        elif token[4]:
            sections[-1] = last._replace(after="")
        elif token[5] == "%":
            sections[-1] = last._replace(percent=True)
        elif last.after is None:
            sections[-1] = last._replace(before=last.before + words)
        else:
            sections[-1] = last._replace(after=last.after + words)
    if len(sections) > 1 and code.rstrip().endswith("@"):
        sections.pop()
    matters = any(each.percent or censors(each.before) or censors(each.after or "") for each in sections)
    return tuple(sections[:3]) if matters else ()


def censors(words: str) -> bool:
    """Whether words that stand beside a number, or in its place, say that it is no plain value."""
    words = words.strip(" .,()")
    return bool(_SIGN.search(words)) or words in _UNDETECTED or CellForm.NUMBER < read_cell(words).form < CellForm.RANGE


def may_censor(code: str) -> bool:
    """Whether a number format shows some numbers as censored."""
    return any(censors(each.before) or censors(each.after or "") for each in _sections(code))


def _applying(sections: tuple[_FormatSection, ...], value: float) -> tuple[_FormatSection, bool]:
    """The section for this value, and whether it is one for negative numbers alone, which drops their minus."""
    usual = [(">=" if len(sections) == 2 else ">", 0.0), ("<", 0.0)]
    for section, default in zip(sections[:-1], usual, strict=False):
        sign, bound = section.condition or default
        if COMPARISONS[sign](value, bound):
            return section, sign in ("<", "<=", "=") and bound <= 0
    last = sections[-1]
    if last.condition and not COMPARISONS[last.condition[0]](value, last.condition[1]):
        return _FormatSection(None, "", "", False), False
    return last, len(sections) == 2 and sections[0].condition in (None, (">=", 0), (">", 0))


def as_percent(value: float) -> str:
    digits = format(Decimal(repr(value)).scaleb(2), "f")
    return f"{digits}{'0' * (digits[-4:-3] == '.')}%"


def shown(value: float, code: str) -> str:
    """The number in full, with the sign, word or per cent that its format gives it."""
    if not (sections := _sections(code)):
        return as_text(value)
    section, unsigned = _applying(sections, value)
    before, after = section.before, section.after
    if after is None:
        return before if censors(before) else as_text(value)
    marked = censors(before) or censors(after)
    if marked and unsigned and not before.rstrip().endswith("-"):
        value = abs(value)
    return beside(before, as_percent(value) if section.percent else as_text(value), after)


def beside(before: str, number: str, after: str) -> str:
    """A word such as U is kept, so that the cell is refused and not taken as exact."""
    if sign := _SIGN.search(before):
        return sign[0] + number
    if censors(before) or censors(after):
        return " ".join(filter(None, (before.strip(), number, after.strip(" .,"))))
    return number

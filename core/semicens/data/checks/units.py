"""A column that gives the response's unit, row by row."""

import re
from collections.abc import Iterable
from functools import lru_cache

from semicens.text import words_in

_UNIT_WORDS = {"unit", "units", "uom", "einheit", "unidad", "unidades", "unité", "avalu"}
_OF_A_RESULT = {"result", "results", "measure", "measurement", "value", "conc", "concentration", "reported", "of"}
_OF_A_RESULT |= {"code", "cd", "name", "original", "lab", "test"}
_PREFIXES = {"k": 3, "": 0, "d": -1, "c": -2, "m": -3, "u": -6, "mc": -6, "n": -9, "p": -12, "f": -15}
_PART = re.compile(r"(mc|[kdcmunpf]?)(g|l|mol|eq|iu|bq|ci|m)")
_PARTS_PER = {"%": -2, "ppm": -6, "ppb": -9}
_OTHERS = re.compile(r"[\w%]+ ?/ ?\w.*|pp[tq]|lbs?|oz|ft|feet|in|deg ?[cf]|hours?|days?|weeks?|months?|years?")


@lru_cache(4096)
def may_hold_units(name: str) -> bool:
    return not _UNIT_WORDS.isdisjoint(words_in(name))


def unit_columns(response: str, names: Iterable[str]) -> list[str]:
    """Those that are named for this response, or else for results in general."""
    own = set(words_in(response))
    rest = {name: set(words_in(name)) - _UNIT_WORDS - _OF_A_RESULT for name in names if may_hold_units(name)}
    return [name for name in rest if rest[name] and rest[name] <= own] or [name for name in rest if not rest[name]]


def read_unit(text: str) -> tuple[str, int] | None:
    """What a unit measures, and its power of 10: mg/L is (g/l, -3). None for text that is no unit."""
    text = " ".join(text.casefold().replace("μ", "u").split())
    if text in _PARTS_PER:
        return "parts", _PARTS_PER[text]
    unit, _, basis = re.sub(" ?/ ?", "/", text).partition(" ")
    parts = [_PART.fullmatch(part) for part in unit.split("/", 1)]
    if found := [part for part in parts if part and all(parts)]:
        power = _PREFIXES[found[0][1]] - sum(_PREFIXES[part[1]] for part in found[1:])
        return f"{'/'.join(part[2] for part in found)} {basis}".strip(), power
    return (text, 0) if _OTHERS.fullmatch(text) and text != "n/a" else None

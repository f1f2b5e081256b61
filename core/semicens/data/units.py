"""Units of measure, as cells spell them."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from semicens.text import words_in

UNIT_WORDS = frozenset(("unit", "units", "uom", "einheit", "unidad", "unidades", "unité", "avalu"))
_PREFIXES = {
    "k": 1e3,
    "": 1.0,
    "d": 1e-1,
    "c": 1e-2,
    "m": 1e-3,
    "u": 1e-6,
    "mc": 1e-6,
    "n": 1e-9,
    "p": 1e-12,
    "f": 1e-15,
}
_METRIC = re.compile(r"(mc|[kdcmunpf]?)(g|l|mol|eq|iu|u|bq|ci|m|pa|sv)([23²³]?)")
_COUNTED = re.compile(
    r"copies|cp|gc|cfu|pfu|mpn|cells|counts?|col|org|[abe]+u|ntu|fnu|deg ?[cf]|°[cf]|us|ms|#|10[\^*]\d+"
)
_OTHERS = {
    **{name: ("parts", size) for name, size in (("%", 1e-2), ("ppm", 1e-6), ("ppb", 1e-9))},
    **dict.fromkeys(("s", "sec", "second"), ("time", 1 / 3600)),
    **dict.fromkeys(("min", "minute"), ("time", 1 / 60)),
    **dict.fromkeys(("h", "hr", "hour"), ("time", 1.0)),
    **dict.fromkeys(("d", "day"), ("time", 24.0)),
    **dict.fromkeys(("wk", "week"), ("time", 24 * 7.0)),
    **dict.fromkeys(("mo", "month"), ("time", 24 * 365.25 / 12)),
    **dict.fromkeys(("yr", "year"), ("time", 24 * 365.25)),
    **dict.fromkeys(("ft", "feet"), ("m", 0.3048)),
    # ppt is parts per thousand in sea water, and per trillion elsewhere; ounces and tons differ too.
    **{name: (name, 1.0) for name in ("ppt", "ppq", "oz", "lb", "ton")},
}
_ANY_RATIO = re.compile(r"(?!N/A)[^\W\d][\w%]* ?/ ?\w.*")
_PER = re.compile(r"([^/]+?) ?/ ?(\d*) ?([^/ ]+)(.*)")


class Unit(NamedTuple):
    """What a unit measures, and its size: mg/L is 0.001 of g/l."""

    kind: str
    size: float


def _simple(text: str) -> Unit | None:
    if known := _OTHERS.get(text) or (len(text) > 2 and _OTHERS.get(text.removesuffix("s"))):
        return Unit(*known)
    if metric := _METRIC.fullmatch(text):
        power = int(metric[3].translate(str.maketrans("²³", "23")) or 1)
        return Unit(metric[2] if power == 1 else f"{metric[2]}{power}", _PREFIXES[metric[1]] ** power)
    return Unit(text, 1.0) if _COUNTED.fullmatch(text) else None


@lru_cache(4096)
def read_unit(text: str) -> Unit | None:
    """None for text that is no unit. Words after a ratio, as in mg/L as N, are part of its kind."""
    text = " ".join(text.casefold().replace("μ", "u").split())
    if not (parts := _PER.fullmatch(text)):
        return _simple(text)
    above, below = _simple(parts[1]), _simple(parts[3])
    if above is None or below is None or parts[2].startswith("0"):
        return None
    size = above.size / (int(parts[2] or 1) * below.size)
    return Unit(f"{above.kind}/{below.kind}{parts[4]}", float(f"{size:.12g}"))


def may_be_unit(text: str) -> bool:
    """In a column that is known to hold units, any ratio of words is one too."""
    return bool(read_unit(text) or _ANY_RATIO.fullmatch(text))


def holds_units(name: str, cells: Iterable[str]) -> bool:
    """Whether most of a column's distinct cells are units. A name such as `unit` settles a doubt."""
    named = not UNIT_WORDS.isdisjoint(words_in(name))
    units: set[str] = set()
    others: set[str] = set()
    for cell in map(str.strip, cells):
        if may_be_unit(cell) if named else read_unit(cell):
            units.add(cell)
        elif cell.lower() not in ("", "na", "n/a", "none"):
            others.add(cell)
        if len(others) > len(units) + 2 and not named:
            return False
    if named:
        return bool(units) or not others
    # M and L are sizes too, G/G is a genotype, and NM and MO are states.
    plain = any(len(cell) > 3 or not cell.isupper() for cell in units if len(cell) > 1)
    return plain and len(units) > 2 * len(others)

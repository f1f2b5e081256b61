"""How a piece of text becomes a level, a code or a date, alike in a spec and in a data file."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from itertools import compress
from operator import not_

import numpy as np

from semicens.frame import Labels, number_label

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u202a\u202c\u00ad")) | {0xA0: " "}
_WHOLE = re.compile(r"([+-]?)0*([0-9]{1,40})(?:\.0*)?")
# An exponent needs its sign here, as programs write it, so that a well named 1E5 keeps its name.
_NUMBER = re.compile(r"[+-]?(?:[0-9]{1,40}(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-][0-9]{1,2})?")
# A hyphen is a minus in `Day -7`, and not in `MW-7`.
_NUMBER_IN_NAME = re.compile(r"((?:(?<![^\s(\[=])-)?[0-9]+(?:\.[0-9]+)?)")
_EPOCH = datetime(2000, 1, 1, tzinfo=UTC)


def trimmed(text: str) -> str:
    """Without outer spaces and invisible marks, and with accents in one form."""
    return (text if text.isascii() else unicodedata.normalize("NFC", text.translate(_INVISIBLE))).strip()


def unquoted(code: str) -> str:
    """Some databases export a sign in quotes, as '>', so that a spreadsheet takes it for text."""
    return code.strip("'\"")


def words_in(name: str) -> list[str]:
    """The words of a header, in small letters: `TCEConc_mg` has tce, conc and mg."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name).lower())


def level_name(text: str) -> str:
    """One name for all spellings of a level: `1.0` and `01` are `1`, and `TRUE` is `true`."""
    text = trimmed(text)
    if whole := _WHOLE.fullmatch(text):
        # By its digits, since a float would merge long identifiers.
        return ("-" if whole[1] == "-" and whole[2] != "0" else "") + whole[2]
    if _NUMBER.fullmatch(text):
        return number_label(float(text))
    return text.lower() if text.lower() in ("true", "false") else text


def is_numeral(name: str) -> bool:
    return bool(_NUMBER.fullmatch(name))


def sorted_labels(names: Sequence[str | None]) -> Labels:
    """Labels with one row for each name. Numbers come first, by value, then names; None is missing."""
    # In the order given, which is often nearly sorted already.
    distinct = sorted(name for name in dict.fromkeys(names) if name is not None)
    numeric = list(map(bool, map(_NUMBER.fullmatch, distinct)))
    words = sorted(compress(distinct, map(not_, numeric)), key=_natural)
    return labels_in_order(names, (*sorted(compress(distinct, numeric), key=float), *words))


def _natural(name: str) -> list[str | float]:
    """Its text and its numbers in turn, so that `Month 6` comes before `Month 12`."""
    pieces: list[str | float] = list(_NUMBER_IN_NAME.split(name))
    pieces[1::2] = map(float, pieces[1::2])
    return pieces


def labels_in_order(names: Sequence[str | None], levels: tuple[str, ...]) -> Labels:
    """Labels with one row for each name, and these levels."""
    position: dict[str | None, int] = {level: index for index, level in enumerate(levels)}
    return Labels(np.array([position.get(name, -1) for name in names], dtype=np.intp), levels)


def in_years(moment: datetime) -> float:
    """2000 at the start of that year, and one more for every 365.25 days."""
    return 2000 + (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH) / timedelta(days=365.25)


def as_date(years: float) -> str:
    """The inverse of `in_years`, to the second, in ISO form."""
    moment = _EPOCH + timedelta(seconds=round((years - 2000) * 365.25 * 86400))
    return moment.replace(tzinfo=None).isoformat(" ").removesuffix(" 00:00:00")

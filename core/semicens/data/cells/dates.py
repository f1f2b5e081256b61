"""Dates, read as years."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta

from semicens.text import in_years

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBER = {name[:length]: number for number, name in enumerate(_MONTHS.split(), 1) for length in (3, 4, 9)}
_TIME = re.compile(
    r"(?:t|,? +)(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)? ?(?:z|utc|gmt|([+-])(\d\d):?(\d\d)?)?$", re.ASCII
)
_DIGITS = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?", re.ASCII)
_YEAR_MONTH = re.compile(r"((?:19|20)\d\d)-(\d\d)", re.ASCII)
_NAMED = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?:(?P<day>\d{1,2})(?:st|nd|rd|th|\.)?[- /]?(?P<month>[a-z]{3,9})"
    r"|(?P<first>[a-z]{3,9})\.?(?: (?P<second>\d{1,2})(?:st|nd|rd|th)?(?=[, ]))?)"
    r"\.?,?[- /]?(?P<year>\d{4}|\d\d)",
    re.ASCII,
)


def _year(digits: str) -> int:
    """Two digits stand for 1969 to 2068, as in POSIX."""
    if len(digits) not in (2, 4):
        raise ValueError(digits)
    return int(digits) + (0 if len(digits) == 4 else 1900 if int(digits) > 68 else 2000)


def _day(text: str, order: str) -> datetime:
    if parts := _DIGITS.fullmatch(text):
        fields = dict(zip("ymd" if len(parts[1]) == 4 else order, parts.group(1, 3, 4), strict=True))
        if len(fields["d"]) > 2:
            raise ValueError(text)
        return datetime(_year(fields["y"]), int(fields["m"]), int(fields["d"]))
    if parts := _YEAR_MONTH.fullmatch(text):
        return datetime(int(parts[1]), int(parts[2]), 1)
    parts = _NAMED.fullmatch(text)
    day = parts and (parts["day"] or parts["second"])
    # Mar-24 could be a day or a year.
    if not parts or (not day and len(parts["year"]) == 2):
        raise ValueError(text)
    return datetime(_year(parts["year"]), _MONTH_NUMBER.get(parts["month"] or parts["first"], 0), int(day or 1))


def _time(time: re.Match[str]) -> timedelta:
    hour, minute, second = int(time[1]), int(time[2]), float((time[3] or "0").replace(",", "."))
    if hour > (12 if time[4] else 24) or minute > 59 or second >= 61:
        raise ValueError(time[0])
    if time[4]:
        hour = hour % 12 + 12 * (time[4] == "pm")
    zone = timedelta(hours=int(time[6] or 0), minutes=int(time[7] or 0))
    return timedelta(hours=hour, minutes=minute, seconds=second) + (zone if time[5] == "-" else -zone)


def read_date(text: str, order: str) -> float | None:
    """In years; None if it is no date. `order` matters only where digits alone do not begin with the year."""
    text = text.strip().lower()
    if not 6 <= len(text) <= 60:
        return None
    time = _TIME.search(text)
    try:
        return in_years(_day(text[: time.start()], order) + _time(time) if time else _day(text, order))
    except (ValueError, OverflowError):
        return None


def possible_orders(texts: Sequence[str]) -> list[str]:
    """The orders that custom allows for these cells: 1.2.2024 has its day first everywhere."""
    shapes = {(parts[2], len(parts[1]), len(parts[4])) for text in texts if (parts := _DIGITS.match(text))}
    shapes = {shape for shape in shapes if shape[1] != 4}
    if all(mark == "." for mark, _, _ in shapes):
        return ["dmy"]
    return ["dmy", "mdy", "ymd"] if shapes == {("-", 2, 2)} else ["dmy", "mdy"]

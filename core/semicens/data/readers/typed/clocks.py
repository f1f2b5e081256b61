"""Dates and durations of Stata, SPSS and SAS. Each stores a number, and only its display format says of what."""

import re
from typing import NamedTuple

import numpy as np

from semicens.frame import Array


class _Clock(NamedTuple):
    """A class of formats, whose numbers count `units` of NumPy's from an origin. A duration has no origin."""

    formats: str
    origin: str | None
    unit: str
    units: int


_DAY = 86_400_000
_SEPARATED = "(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?"
_SAS = (
    _Clock(r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|NLDATM\w*|EURDFDT", "1960", "ms", 1000),
    _Clock(r"(B|E|IS)8601(D[NTXZ]|LX)", "1960", "ms", 1000),
    _Clock(rf"DATE|DAY|DOWNAME|JULDAY|JULIAN|PDJUL[GI]|MINGUO|NENGO|(B|E|IS)8601DA|{_SEPARATED}", "1960", "ms", _DAY),
    _Clock(r"MON(NAME|TH|YY)|QTRR?|YEAR|YYMON|(YY)?WEEK[UVW]|WEEK(DAT[EX]|DAY)|WORDDAT[EX]", "1960", "ms", _DAY),
    _Clock(r"NLDATE\w*|EURDF\w+", "1960", "ms", _DAY),
    _Clock(r"TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|NLTIM(E|AP)|(B|E|IS)8601(T[MXZ]|LZ)", None, "ms", 1000),
)
_CLOCKS = {
    "SAS": _SAS,
    "SAS transport": _SAS,
    "SPSS": (
        _Clock("[AEJS]?DATE|DATETIME|YMDHMS|QYR|MOYR|WKYR", "1582-10-14", "ms", 1000),
        _Clock("[DM]?TIME", None, "ms", 1000),
    ),
    "Stata": (
        _Clock("%-?t[cC][HhMmSsAaPp:._]+", None, "ms", 1),
        _Clock("%-?t[cC].*", "1960", "ms", 1),
        _Clock("%-?t?d.*", "1960", "ms", _DAY),
        _Clock("%-?tw.*", "1960", "W", 1),
        _Clock("%-?tm.*", "1960", "M", 1),
        _Clock("%-?tq.*", "1960", "M", 3),
        _Clock("%-?th.*", "1960", "M", 6),
    ),
}


def as_times(numbers: Array, package: str, display: str | None) -> Array | None:
    """NumPy's dates or durations; None if the format is of neither class."""
    name = display or "" if package == "Stata" else re.sub(r"\d*(\.\d*)?$", "", display or "").upper()
    clock = next((each for each in _CLOCKS[package] if re.fullmatch(each.formats, name)), None)
    if clock is None:
        return None
    if clock.unit == "W":
        # Stata's years have 52 weeks, the first of which begins on 1 January.
        years, weeks = np.divmod(numbers, 52)
        return np.asarray((np.datetime64("1960") + _spans(years, "Y")).astype("M8[ms]") + _spans(weeks, "W"))
    spans = _spans(numbers * clock.units, clock.unit)
    return spans if clock.origin is None else np.asarray((np.datetime64(clock.origin) + spans).astype("M8[ms]"))


def _spans(counts: Array, unit: str) -> Array:
    spans = np.rint(np.nan_to_num(counts)).astype(np.int64).astype(f"m8[{unit}]")
    spans[np.isnan(counts)] = "NaT"
    return np.asarray(spans)

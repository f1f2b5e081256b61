"""Times of day and durations, read as days."""

import re
from collections.abc import Sequence

import numpy as np

from semicens.frame import Array

_CLOCK = re.compile(r"\s*(-?)(?:(\d{1,6}) days?,? \+?)?(\d{1,7}):([0-5]\d)(?::([0-5]\d(?:[.,]\d{1,9})?))?\s*", re.ASCII)


def read_times(texts: Sequence[str]) -> Array | None:
    """In days, with NaN for other cells. None unless most are times, and cannot be ratios such as 1:20."""
    probe = [_CLOCK.fullmatch(text) for text in texts[:: max(1, len(texts) // 50)]]
    found = list(filter(None, probe))
    if 2 * len(found) <= len(probe) or not any(time[5] or time[3][0] == "0" or time[4][0] == "0" for time in found):
        return None
    return np.array([_days(time) if time else np.nan for time in map(_CLOCK.fullmatch, texts)])


def _days(time: re.Match[str]) -> float:
    seconds = 3600 * int(time[3]) + 60 * int(time[4]) + float((time[5] or "0").replace(",", "."))
    sign = -1 if time[1] else 1
    # Python writes minus one hour as -1 day, 23:00:00.
    return (sign * 86400 * int(time[2]) + seconds if time[2] else sign * seconds) / 86400

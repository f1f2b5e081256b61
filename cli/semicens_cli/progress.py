"""Signs of life. A command that turns out long says what it is doing: on a live line, or now and then in a log."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import NamedTuple

from semicens_cli import console

FIRST_SIGN_SECONDS = 3.0
_LINE_SECONDS = 60.0
"""The longest gap between two lines in a log."""
_REDRAW_SECONDS = 0.25
_BAR_WIDTH = 10


class _Stage(NamedTuple):
    doing: str
    share: float | None = None
    """How much of it is done, if that is known."""
    ends: float | None = None
    """When it should be done, by the monotonic clock."""


_stage = _Stage("")


def stage(doing: str, share: float | None = None, seconds_left: float | None = None) -> None:
    """What the command is doing from now on."""
    global _stage
    _stage = _Stage(doing, share, None if seconds_left is None else time.monotonic() + seconds_left)


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))


def _line(start: float, with_bar: bool) -> str:
    (doing, share, ends), now = _stage, time.monotonic()
    left = f"; about {_clock(ends - now)} left" if ends is not None and ends > now else ""
    bar = f"[{'#' * int(share * _BAR_WIDTH):{_BAR_WIDTH}}] " if with_bar and share is not None else ""
    return f"{bar}{doing}: {_clock(now - start)} so far{left}."


def _report(start: float, done: threading.Event) -> None:
    live, gap = console.can_redraw(), FIRST_SIGN_SECONDS
    while not done.wait(gap) and not console.has_answered.is_set():
        if live:
            console.status(_line(start, with_bar=True))
        else:
            console.note(_line(start, with_bar=False))
        gap = _REDRAW_SECONDS if live else min(max(2 * (time.monotonic() - start), _REDRAW_SECONDS), _LINE_SECONDS)


@contextmanager
def shown(doing: str, quiet: bool) -> Iterator[None]:
    """For the whole of a command. It falls silent once the answer is being printed, since a pager may have that."""
    stage(doing)
    console.has_answered.clear()
    done = threading.Event()
    reporter = threading.Thread(target=_report, args=(time.monotonic(), done), daemon=True)
    if not quiet:
        reporter.start()
    try:
        yield
    finally:
        done.set()
        if not quiet:
            reporter.join()
        console.status("")

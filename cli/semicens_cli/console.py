"""The terminal: tables to standard output, all else to standard error. Users' text is never markup or codes."""

import os
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta
from typing import TextIO

from semicens.errors import ResourceError
from semicens.presentation.elements import Element
from semicens.presentation.formats.text import text_lines, visible

FIRST_SIGN_SECONDS = 3.0
LINE_SECONDS = 60.0
"""The longest gap between two lines of progress in a log."""
_STYLES = {"plain": "", "title": "bold", "good": "green", "warning": "yellow", "bad": "bold red", "quiet": "dim"}


def _encoding(stream: TextIO) -> str:
    return stream.encoding or "utf-8"


def _styled(text: str, style: str, stream: TextIO) -> str:
    wanted = stream.isatty() or os.environ.get("FORCE_COLOR")
    if not (style and wanted) or os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb":
        return text
    from rich.console import Console

    console = Console(file=stream, force_terminal=True, markup=False, emoji=False, highlight=False)
    with console.capture() as captured:
        console.print(text, style=style, end="", soft_wrap=True)
    return captured.get()


def _send(text: str, stream: TextIO) -> None:
    try:
        stream.write(text)
        stream.flush()
    except OSError as error:
        # Otherwise Python tries again at exit, and complains.
        with suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
            os.dup2(nowhere.fileno(), stream.fileno())
        # A reader such as `head` that has seen enough is no failure.
        if stream is sys.stdout and not isinstance(error, BrokenPipeError):
            raise ResourceError(
                f"Cannot write to standard output: {error.strerror}.\nFree some space, or send it elsewhere."
            ) from error


def write(text: str) -> None:
    """To standard output as it is, for text that programs read."""
    _send(text, sys.stdout)


def note(text: str, label: str = "", tone: str = "plain") -> None:
    """A message on standard error. It is not wrapped, so that paths can be copied and logs searched."""
    prefix = _styled(f"{label}:", _STYLES[tone], sys.stderr) + " " if label else ""
    _send(f"{prefix}{visible(text, _encoding(sys.stderr))}\n", sys.stderr)


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        note(message, "Warning", "warning")


def show(elements: Iterable[Element]) -> None:
    width = max(shutil.get_terminal_size().columns, 40)
    lines = text_lines(elements, width, _encoding(sys.stdout))
    write("".join(_styled(line.text, _STYLES[line.style], sys.stdout) + "\n" for line in lines))


@contextmanager
def progress(label: str, quiet: bool = False) -> Iterator[Callable[[int, int], None]]:
    """Yields `advance(done, total)`. The bar is drawn only on a terminal, so that logs stay clean."""
    if quiet or not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn()
    with Progress(*columns, TimeRemainingColumn(), console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(visible(label, _encoding(sys.stderr)), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))


@contextmanager
def working(doing: str, quiet: bool = False) -> Iterator[None]:
    """Work that turns out long says what it is: a live line on a terminal, and in a log a line at growing gaps."""
    start, done = time.monotonic(), threading.Event()

    def line() -> str:
        return f"{doing}: {clock(time.monotonic() - start)} so far."

    def report() -> None:
        if done.wait(FIRST_SIGN_SECONDS) or quiet:
            return
        if not sys.stderr.isatty():
            note(line())
            while not done.wait(min(3 * (time.monotonic() - start), LINE_SECONDS)):
                note(line())
            return
        from rich.console import Console
        from rich.live import Live

        terminal = Console(stderr=True, markup=False, highlight=False)
        with Live(console=terminal, get_renderable=line, transient=True, redirect_stdout=False, redirect_stderr=False):
            done.wait()

    reporter = threading.Thread(target=report, daemon=True)
    reporter.start()
    try:
        yield
    finally:
        done.set()
        reporter.join()

"""The terminal: tables to standard output, all else to standard error. Users' text is never markup or codes."""

import os
import shutil
import sys
import threading
from collections.abc import Iterable
from contextlib import suppress
from typing import TextIO

from semicens.errors import ResourceError
from semicens.presentation.elements import Element
from semicens.presentation.formats.text import text_lines, visible

_STYLES = {"plain": "", "title": "bold", "good": "green", "warning": "yellow", "bad": "bold red", "quiet": "dim"}

has_answered = threading.Event()
"""Whether anything has gone to standard output."""
_writing = threading.RLock()
_status = ""
"""The unfinished line that the terminal shows."""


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


def can_redraw() -> bool:
    return sys.stderr.isatty() and os.environ.get("TERM") != "dumb"


def status(text: str) -> None:
    """A line on the terminal that whatever comes next replaces."""
    global _status
    with _writing:
        text = "" if has_answered.is_set() else text[: shutil.get_terminal_size().columns - 1]
        if text != _status:
            _send(f"\r{text:{len(_status)}}\r", sys.stderr)
            _status = text


def write(text: str) -> None:
    """To standard output as it is, for text that programs read."""
    has_answered.set()
    status("")
    _send(text, sys.stdout)


def note(text: str, label: str = "", tone: str = "plain") -> None:
    """A message on standard error. It is not wrapped, so that paths can be copied and logs searched."""
    prefix = _styled(f"{label}:", _STYLES[tone], sys.stderr) + " " if label else ""
    with _writing:
        status("")
        _send(f"{prefix}{visible(text, _encoding(sys.stderr))}\n", sys.stderr)


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        note(message, "Warning", "warning")


def show(elements: Iterable[Element]) -> None:
    width = max(shutil.get_terminal_size().columns, 40)
    lines = text_lines(elements, width, _encoding(sys.stdout))
    write("".join(_styled(line.text, _STYLES[line.style], sys.stdout) + "\n" for line in lines))

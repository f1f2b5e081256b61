"""The terminal: tables to standard output, all else to standard error. Users' text is never markup or codes."""

import os
import re
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from semicens.errors import ResourceError
from semicens.presentation.blocks import Block, Heading, TextTable

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_STYLES = {"plain": "", "good": "green", "warning": "yellow", "bad": "bold red", "quiet": "dim"}
_IN_ASCII = {"σ": "sigma", "λ": "lambda", "²": "^2", "χ": "chi", "≤": "<=", "≥": ">=", "×": "x", "±": "+/-"}
_WIDEST_PROSE = 100

Line = tuple[str, str]
"""Text and its style."""


def _visible(text: str, stream: TextIO) -> str:
    text = _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)
    encoding = stream.encoding or "utf-8"
    for sign, word in _IN_ASCII.items():
        if sign in text and not sign.encode(encoding, "ignore"):
            text = text.replace(sign, word)
    return text.encode(encoding, "backslashreplace").decode(encoding)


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
    _send(f"{prefix}{_visible(text, sys.stderr)}\n", sys.stderr)


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        note(message, "Warning", "warning")


def show(blocks: Iterable[Block]) -> None:
    width = max(shutil.get_terminal_size().columns, 40)
    lines: list[Line] = []
    previous: Block | None = None
    for block in blocks:
        apart = isinstance(block, TextTable) and block.headers and not isinstance(previous, Heading)
        if previous and (isinstance(block, Heading) or apart):
            lines.append(("", ""))
        if isinstance(block, TextTable):
            lines += _grid_lines(block, width)
        else:
            style = "bold" if isinstance(block, Heading) else _STYLES[block.tone]
            lines += [(line, style) for line in _wrapped(_visible(block.text, sys.stdout), width)]
        previous = block
    write("".join(_styled(text, style, sys.stdout) + "\n" for text, style in lines))


def _wrapped(text: str, width: int) -> list[str]:
    wrapper = textwrap.TextWrapper(min(width, _WIDEST_PROSE), break_long_words=False, break_on_hyphens=False)
    return [line for part in text.split("\n") for line in wrapper.wrap(part) or [""]]


def _cells(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def _grid_lines(grid: TextTable, width: int) -> list[Line]:
    """Nothing is ever cut off: a name that is too long has a line to itself, and words at the end wrap."""
    given = [grid.headers, *grid.rows] if grid.headers else grid.rows
    rows = [[_visible(cell.replace("\n", " "), sys.stdout) for cell in row] for row in given]
    if not rows:
        return []
    widths = [max(map(_cells, column)) for column in zip(*rows, strict=True)]
    room = width - sum(widths[1:]) - 2 * len(widths)
    wordy = grid.left >= len(widths) > 1
    if grid.left and not wordy and widths[0] > room >= 8:
        widths[0] = max((size for row in rows if (size := _cells(row[0])) <= room), default=0)
    lines: list[Line] = []
    for index, row in enumerate(rows):
        style = "bold" if grid.headers and index == 0 else ""
        if _cells(row[0]) > widths[0]:
            lines.append((f"  {row[0]}", style))
            row[0] = ""
        gaps = [" " * (size - _cells(cell)) for cell, size in zip(row, widths, strict=True)]
        padded = [cell + gaps[at] if at < grid.left else gaps[at] + cell for at, cell in enumerate(row)]
        start = "".join(f"  {cell}" for cell in padded[:-1]) + "  "
        first, *rest = _wrapped(row[-1], max(width - _cells(start), 20)) if wordy else padded[-1:]
        lines += [((start + first).rstrip(), style), *((" " * _cells(start) + part, style) for part in rest)]
    return lines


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
        task = bar.add_task(_visible(label, sys.stderr), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)

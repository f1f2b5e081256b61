"""Elements as lines of plain text."""

import re
import textwrap
from collections.abc import Iterable
from typing import Literal, NamedTuple

from semicens.presentation.elements import Element, Heading, TextTable, Tone

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_IN_ASCII = {"σ": "sigma", "λ": "lambda", "²": "^2", "χ": "chi", "≤": "<=", "≥": ">=", "×": "x", "±": "+/-"}
_WIDEST_PROSE = 100


class TextLine(NamedTuple):
    """A line, and what a terminal may make of it."""

    text: str
    style: Tone | Literal["title"] = "plain"


def visible(text: str, encoding: str = "utf-8") -> str:
    """With control characters, and signs that the encoding lacks, spelt out."""
    text = _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)
    for sign, word in _IN_ASCII.items():
        if sign in text and not sign.encode(encoding, "ignore"):
            text = text.replace(sign, word)
    return text.encode(encoding, "backslashreplace").decode(encoding)


def on_one_line(text: str) -> str:
    return visible(text.replace("\n", " "))


def text_lines(elements: Iterable[Element], width: int, encoding: str = "utf-8") -> list[TextLine]:
    """The elements laid out in `width` columns."""
    lines: list[TextLine] = []
    previous: Element | None = None
    for element in elements:
        untitled = isinstance(element, TextTable) and element.headers and not isinstance(previous, Heading)
        if previous and (isinstance(element, Heading) or untitled):
            lines.append(TextLine(""))
        if isinstance(element, TextTable):
            lines += _table_lines(element, width, encoding)
        else:
            for text in _wrapped(visible(element.text, encoding), width):
                lines.append(TextLine(text, "title" if isinstance(element, Heading) else element.tone))
        previous = element
    return lines


def _wrapped(text: str, width: int) -> list[str]:
    wrapper = textwrap.TextWrapper(min(width, _WIDEST_PROSE), break_long_words=False, break_on_hyphens=False)
    return [line for part in text.split("\n") for line in wrapper.wrap(part) or [""]]


def _width(text: str) -> int:
    """In a terminal's columns, of which some letters take two and some none."""
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def _table_lines(table: TextTable, width: int, encoding: str) -> list[TextLine]:
    """Nothing is ever cut off: a name that is too long has a line to itself, and words at the end wrap."""
    given = [table.headers, *table.rows] if table.headers else table.rows
    rows = [[visible(cell.replace("\n", " "), encoding) for cell in row] for row in given]
    if not rows:
        return []
    if table.titles:
        for index, row in enumerate(rows[1:]):
            row[0] = row[0] if index in table.titles else f"  {row[0]}"
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    room = width - sum(widths[1:]) - 2 * len(widths)
    ends_in_words = table.left >= len(widths) > 1
    if table.left and not ends_in_words and widths[0] > room >= 8:
        widths[0] = max((size for row in rows if (size := _width(row[0])) <= room), default=0)
    lines: list[TextLine] = []
    for index, row in enumerate(rows):
        texts = []
        if _width(row[0]) > widths[0]:
            texts.append(f"  {row[0]}")
            row[0] = ""
        gaps = [" " * (size - _width(cell)) for cell, size in zip(row, widths, strict=True)]
        padded = [cell + gaps[at] if at < table.left else gaps[at] + cell for at, cell in enumerate(row)]
        start = "".join(f"  {cell}" for cell in padded[:-1]) + "  "
        first, *rest = _wrapped(row[-1], max(width - _width(start), 20)) if ends_in_words else padded[-1:]
        texts.append((start + first).rstrip())
        texts += [" " * _width(start) + part for part in rest]
        bold = table.headers and (index == 0 or index - 1 in table.titles)
        lines += [TextLine(text, "title" if bold else "plain") for text in texts]
    return lines

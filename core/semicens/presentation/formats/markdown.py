"""Elements as Markdown, with the tables of GitHub and Pandoc."""

import re
from collections.abc import Iterable

from semicens.presentation.elements import Element, Heading, TextTable
from semicens.presentation.formats.text import on_one_line

_MARKUP = re.compile(r"[\\`*_\[\]<>|&~^$#@]")


def markdown(elements: Iterable[Element]) -> str:
    parts = []
    for element in elements:
        if isinstance(element, TextTable):
            parts.append(_table(element))
        else:
            text = _escaped(element.text)
            parts.append(f"### {text}" if isinstance(element, Heading) else text)
    return "\n\n".join(parts) + "\n"


def _escaped(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", on_one_line(text))


def _table(table: TextTable) -> str:
    rows = [list(map(_escaped, row)) for row in (table.headers, *table.rows)]
    for index in table.titles:
        rows[index + 1][0] = f"**{rows[index + 1][0]}**"
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    rule = [":".ljust(size, "-") if at < table.left else ":".rjust(size, "-") for at, size in enumerate(widths)]
    lines = []
    for row in (rows[0], rule, *rows[1:]):
        cells = [cell.ljust(widths[at]) if at < table.left else cell.rjust(widths[at]) for at, cell in enumerate(row)]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)

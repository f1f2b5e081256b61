"""Elements as LaTeX, for `\\input`. Tables need the package booktabs, and long ones longtable."""

import re
from collections.abc import Iterable

from pylatexenc.latexencode import unicode_to_latex

from semicens.presentation.elements import Element, Heading, TextTable
from semicens.presentation.formats.text import on_one_line

_ROWS_ON_A_PAGE = 44


def latex(elements: Iterable[Element]) -> str:
    parts = []
    for element in elements:
        if isinstance(element, TextTable):
            parts.append(_table(element))
        elif isinstance(element, Heading):
            parts.append(rf"\noindent\textbf{{{_escaped(element.text)}}}\par")
        else:
            parts.append(rf"\noindent{{\footnotesize {_escaped(element.text)}\par}}")
    return "\n\n".join(parts) + "\n"


def _escaped(text: str) -> str:
    text = unicode_to_latex(on_one_line(text), unknown_char_policy="keep", unknown_char_warning=False)
    # TeX's default font would join two hyphens, and print a bar as a dash.
    return re.sub("-(?=-)", "-{}", text).replace("|", r"\textbar{}")


def _number(text: str) -> str:
    return re.sub(r"(?<!\w)-(?=\d|inf)", "$-$", _escaped(text))


def _row(cells: Iterable[str]) -> str:
    line = " & ".join(cells)
    # After the last row's \\, these would be read as its options.
    return ("{}" if line.startswith(("[", "*")) else "") + line + r" \\"


def _table(table: TextTable) -> str:
    kind = "tabular" if len(table.rows) <= _ROWS_ON_A_PAGE else "longtable"
    columns = "l" * table.left + "c" * (len(table.headers) - table.left)
    lines = [rf"\noindent\begin{{{kind}}}{{{columns}}}", r"\toprule", _row(map(_escaped, table.headers)), r"\midrule"]
    if kind == "longtable":
        lines.append(r"\endhead")
    for index, row in enumerate(table.rows):
        cells = [*map(_escaped, row[: table.left]), *map(_number, row[table.left :])]
        if index in table.titles:
            cells[0] = rf"\textit{{{cells[0]}}}"
            if index:
                lines.append(r"\addlinespace")
        elif table.titles and cells[0]:
            cells[0] = rf"\quad {cells[0]}"
        lines.append(_row(cells))
    return "\n".join([*lines, r"\bottomrule", rf"\end{{{kind}}}\par\smallskip"])

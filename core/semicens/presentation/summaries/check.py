"""`--check`: how the spec and the data were understood."""

from collections.abc import Mapping
from typing import Any

from semicens.errors import counted, listed
from semicens.output.records.check import CheckRecord, ColumnEntry
from semicens.output.words import model_facts
from semicens.presentation.elements import Element, Heading, Paragraph, TextTable
from semicens.presentation.summaries.shared import facts, rows_text
from semicens.spec.model import Spec

_SEPARATORS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar", " ": "space", ".": "point"}
_FORMAT = {
    "separator": "{}-separated",
    "decimal": "decimal {}",
    "sheet": 'sheet "{}"',
    "header_row": "header in row {}",
}


def summary(found: CheckRecord, spec: Spec) -> list[Element]:
    data = facts({"File": found.source, "Format": _format(found.format), "Rows": rows_text(found.rows)})
    columns = facts({column.name: _column(column) for column in found.columns})
    elements: list[Element] = [Heading("Data"), data, Heading("Columns"), columns]
    if found.unused_columns:
        elements.append(Paragraph(f"Not used: {listed(found.unused_columns, 20)}.", "quiet"))
    limits = [
        (row.kind, "others" if row.limit is None else f"{row.limit:.10g}", f"{row.rows:,}") for row in found.limits
    ]
    if limits:
        elements += [Heading("Censored rows"), TextTable(("side", "limit", "rows"), limits)]
    return [*elements, Heading("Model"), TextTable((), model_facts(spec), left=2)]


def _format(found: Mapping[str, Any]) -> str:
    return ", ".join(_FORMAT.get(key, "{}").format(_SEPARATORS.get(value, value)) for key, value in found.items())


def _column(column: ColumnEntry) -> str:
    text = f"derived {column.type}" if column.derived else column.type
    if column.levels is not None:
        more = ", ..." if column.distinct > len(column.levels) else ""
        text += f", {counted(column.distinct, 'level')}: {', '.join(column.levels)}{more}"
    elif column.min is not None:
        text += f", {column.min:.7g} to {column.max:.7g}"
        if column.type == "date":
            text += " in years"
    return text + (f"; {column.missing:,} missing" if column.missing else "")

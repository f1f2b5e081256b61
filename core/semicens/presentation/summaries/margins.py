"""Margins in tables, and as sentences."""

from collections.abc import Sequence
from typing import TypeVar

from semicens.output.records.margins import MarginEntry, MarginName, MarginsRecord
from semicens.presentation.elements import Element, Heading, Paragraph, number, p_value, percent
from semicens.presentation.summaries.shared import about_rows, by_columns, facts, to_read
from semicens.spec.model import Spec

_MOST_STATEMENTS = 6
_Line = TypeVar("_Line", bound=MarginName)


def summary(found: MarginsRecord) -> list[Element]:
    said = {
        **about_rows(found.spec, found.rows),
        "Fit": found.status == "boundary" and "on a boundary; see its warnings",
        "Warnings": to_read(found.warnings),
    }
    elements: list[Element] = [Heading(f"Margins of {found.response_name}"), facts(said)]
    if not found.margins:
        return elements
    for form, title in {None: "Estimates", "difference": "Differences", "ratio": "Ratios"}.items():
        if lines := [line for line in found.margins if line.form == form]:
            elements += [Heading(f"{title}, with {percent(found.level)} limits"), _table(lines, found.spec)]
    if any(line.side != "both" for line in found.margins):
        elements.append(Paragraph("A limit that stands alone is one-sided.", "quiet"))
    if len(found.margins) > _MOST_STATEMENTS:
        return [*elements, Paragraph("margins.csv states each of these in a sentence.", "quiet")]
    return [*elements, Heading("In words"), *(Paragraph(line.statement) for line in found.margins)]


def _table(lines: list[MarginEntry], spec: Spec) -> Element:
    columns = {"of": [line.of for line in lines]}
    if any(line.at for line in lines):
        columns["at"] = [spec.labelled(line.at or "overall") for line in lines]
    if compared := lines[0].versus is not None:
        columns["versus"] = [spec.labelled(_unshared(line)) for line in lines]
    words = len(columns)
    columns["estimate"] = [number(line.estimate) for line in lines]
    if not compared:
        columns["se"] = [number(line.se) for line in lines]
    columns["lower"] = ["" if line.side == "upper" else number(line.limit("lower")) for line in lines]
    columns["upper"] = ["" if line.side == "lower" else number(line.limit("upper")) for line in lines]
    if compared:
        columns["Holm p"] = [p_value(line.p_holm) for line in lines]
    return by_columns({name: cells for name, cells in columns.items() if any(cells)}, words)


def _unshared(line: MarginName) -> str:
    """`versus`, without what `at` has said already."""
    return "; ".join(part for part in (line.versus or "").split("; ") if part not in (line.at or "").split("; "))


def by_quantity(lines: Sequence[_Line]) -> dict[str, list[_Line]]:
    """Those that can share an axis, by its title."""
    found: dict[str, list[_Line]] = {}
    for line in lines:
        found.setdefault(f"{line.of}: {line.form}s" if line.form else line.of, []).append(line)
    return found

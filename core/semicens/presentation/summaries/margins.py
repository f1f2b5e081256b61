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
            elements += [Heading(f"{title}, with {limits_phrase(lines, found.level)}"), _table(lines, found.spec)]
    if any(line.side != "both" for line in found.margins):
        elements.append(Paragraph("A limit that stands alone is one-sided.", "quiet"))
    if len(found.margins) > _MOST_STATEMENTS:
        return [*elements, Paragraph("margins.csv states each of these in a sentence.", "quiet")]
    return [*elements, Heading("In words"), *(Paragraph(line.statement) for line in found.margins)]


def limits_phrase(lines: Sequence[MarginEntry], default: float) -> str:
    levels = {line.level or default for line in lines}
    return f"{percent(levels.pop())} limits" if len(levels) == 1 else "limits at their own levels"


def _table(lines: list[MarginEntry], spec: Spec) -> Element:
    columns = {"of": [line.name or line.of for line in lines]}
    if any(line.by for line in lines):
        columns["by"] = [spec.labelled(line.by or "") for line in lines]
    if any(line.at for line in lines):
        columns["at"] = [spec.labelled(line.at or "overall") for line in lines]
    if compared := lines[0].versus is not None:
        columns["versus"] = [spec.labelled(_unshared(line)) for line in lines]
    words = len(columns)
    columns["estimate"] = [number(line.estimate) for line in lines]
    if not compared:
        columns["se"] = ["" if line.of == "prediction" else number(line.se) for line in lines]
    columns["lower"] = ["" if line.side == "upper" else number(line.limit("lower")) for line in lines]
    columns["upper"] = ["" if line.side == "lower" else number(line.limit("upper")) for line in lines]
    if len({line.level for line in lines}) > 1:
        columns["level"] = [percent(line.level or spec.level) for line in lines]
    if compared or any(line.p is not None for line in lines):
        columns["Holm p"] = [p_value(line.p_holm) if compared or line.p is not None else "" for line in lines]
    columns["standard"] = [number(line.standard) if line.verdict else "" for line in lines]
    columns["verdict"] = [line.verdict or "" for line in lines]
    return by_columns({name: cells for name, cells in columns.items() if any(cells)}, words)


def _unshared(line: MarginName) -> str:
    """`versus`, without what `at` has said already."""
    return "; ".join(part for part in (line.versus or "").split("; ") if part not in (line.at or "").split("; "))


def by_quantity(lines: Sequence[_Line]) -> dict[str, list[_Line]]:
    """Those that can share an axis, by its title."""
    found: dict[str, list[_Line]] = {}
    for line in lines:
        title = line.name if line.of == "combine" and line.name else line.of
        found.setdefault(f"{title}: {line.form}s" if line.form else title, []).append(line)
    return found

"""Conditional formats of a sheet that show a number as censored (ECMA-376, part 1, 18.3.1.10).

Only a plain comparison is worked out. A number under any other such rule is refused, since its meaning is unknown.
"""

import re
from collections.abc import Sequence
from xml.etree.ElementTree import Element

from openpyxl.utils.cell import coordinate_to_tuple
from openpyxl.worksheet.cell_range import CellRange

from semicens.data.cells import CellForm, read_cell
from semicens.data.readers.workbooks.page import PageCells
from semicens.data.readers.workbooks.shown import COMPARISONS, may_censor, shown

_SIGNS = {
    **{"lessThan": "<", "lessThanOrEqual": "<=", "equal": "="},
    **{"greaterThan": ">", "greaterThanOrEqual": ">=", "notEqual": "<>"},
}
_OPERAND = r'(\$?[A-Z]{1,3}\$?\d+|-?[\d.]+(?:E[-+]?\d+)?|"[^"]*")'
_COMPARISON = re.compile(rf"{_OPERAND} *(<=|>=|<>|<|>|=) *{_OPERAND}")


def apply_conditional_formats(cells: PageCells, groups: Sequence[Element], codes: Sequence[str]) -> None:
    """`groups` are the sheet's `conditionalFormatting`, and `codes` the number format of each style that they use."""
    rules = [(rule, group) for group in groups for rule in group.iterfind("{*}cfRule") if "dxfId" in rule.attrib]
    changed: dict[tuple[int, int], str] = {}
    for rule, group in sorted(rules, key=lambda pair: int(pair[0].get("priority", 0))):
        if not may_censor(code := codes[int(rule.attrib["dxfId"])]):
            continue
        areas = [CellRange(area) for area in group.attrib["sqref"].split()]
        comparison = _COMPARISON.fullmatch(_condition(rule, areas[0]))
        for row, column, value in (each for area in areas for each in _numbers(cells, area)):
            if comparison is None:
                changed[row, column] = f"{value:g} under a conditional format"
            elif _holds(comparison, cells, row + 1 - areas[0].min_row, column + 1 - areas[0].min_col):
                changed.setdefault((row, column), shown(value, code))
    for place, text in changed.items():
        cells.put(*place, text)


def _condition(rule: Element, area: CellRange) -> str:
    """As a formula for the area's first cell."""
    formula = rule.findtext("{*}formula", "")
    if rule.get("type") == "cellIs" and rule.get("operator") in _SIGNS:
        return f"{area.coord.partition(':')[0]}{_SIGNS[rule.attrib['operator']]}{formula}"
    return formula if rule.get("type") == "expression" else ""


def _numbers(cells: PageCells, area: CellRange) -> list[tuple[int, int, float]]:
    rows = ((row, texts) for row, texts in cells.rows.items() if area.min_row <= row + 1 <= area.max_row)
    inside = range(area.min_col - 1, area.max_col)
    read = ((row, column, read_cell(text)) for row, texts in rows for column, text in texts.items() if column in inside)
    return [(row, column, cell.value) for row, column, cell in read if cell.form == CellForm.NUMBER]


def _holds(comparison: re.Match[str], cells: PageCells, down: int, across: int) -> bool:
    first, second = (_operand(comparison[at], cells, down, across) for at in (1, 3))
    # A spreadsheet sorts all text above all numbers, and takes a blank for 0 beside a number.
    blank = (0, 0.0) if (first or second or (1,))[0] == 0 else (1, "")
    return COMPARISONS[comparison[2]](first or blank, second or blank)


def _operand(text: str, cells: PageCells, down: int, across: int) -> tuple[int, float | str] | None:
    """A key to sort by; None for a blank cell. A reference moves with the cell, unless $ fixes it."""
    if text.startswith('"'):
        return 1, text.strip('"').casefold()
    if reference := re.fullmatch(r"(\$?)([A-Z]+)(\$?)(\d+)", text):
        row, column = coordinate_to_tuple(reference[2] + reference[4])
        row += 0 if reference[3] else down
        column += 0 if reference[1] else across
        text = cells.rows.get(row - 1, {}).get(column - 1, "")
    if not text:
        return None
    cell = read_cell(text)
    return (0, cell.value) if cell.form == CellForm.NUMBER else (1, text.casefold())

"""Reading Excel's .xlsx workbooks (ECMA-376, part 1, section 18).

The sheets are read here, since openpyxl's public readers either make a cell for every blank of a merged or stray
range, or do not tell of merged cells and of formulas without a value.
"""

import io
import posixpath
import zipfile
from collections.abc import Iterator
from functools import partial
from xml.etree.ElementTree import Element, fromstring, iterparse

from openpyxl.styles.numbers import BUILTIN_FORMATS, is_date_format, is_timedelta_format
from openpyxl.utils.cell import coordinate_to_tuple
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel, from_ISO8601
from openpyxl.utils.escape import unescape
from openpyxl.worksheet.cell_range import CellRange

from semicens.data.readers.source import Source
from semicens.data.readers.workbooks.conditional import apply_conditional_formats
from semicens.data.readers.workbooks.page import Page, PageCells, read_pages
from semicens.data.readers.workbooks.shown import shown
from semicens.data.table import UNSAVED, RawTable, Wanted, as_text
from semicens.spec.sections.data import DataSpec

_REGIONAL_DATES = dict.fromkeys((*range(27, 37), *range(50, 59), *range(71, 82)), "yyyy-mm-dd")
"""The built-in formats of East Asia and Thailand, which a file names only by number."""


def read(source: Source, options: DataSpec, wanted: Wanted) -> RawTable:
    return read_pages(source, lambda: _Workbook(source.content).pages(), options, wanted)


class _Workbook:
    """The parts of a workbook that its sheets share: strings, number formats and the first day of its dates."""

    def __init__(self, content: bytes) -> None:
        self.archive = zipfile.ZipFile(io.BytesIO(content))
        (path,) = self._linked("", "officeDocument").values()
        self.root = fromstring(self.archive.read(path))
        self.sheet_paths = self._linked(path, "worksheet")
        self.strings = [text for part in self._linked(path, "sharedStrings").values() for text in self._strings(part)]
        styles = [fromstring(self.archive.read(part)) for part in self._linked(path, "styles").values()]
        self.formats = [code for each in styles for code in self._formats(each)]
        changes = (change.find("{*}numFmt") for each in styles for change in each.iterfind("{*}dxfs/{*}dxf"))
        self.conditional_formats = ["" if each is None else each.get("formatCode", "") for each in changes]
        self.dated = {code for code in self.formats if is_date_format(code)}
        self.epoch = MAC_EPOCH if self._is_set("workbookPr", "date1904") else WINDOWS_EPOCH

    def _linked(self, part: str, kind: str) -> dict[str, str]:
        """The paths of the parts of one kind that a part refers to, by their ids."""
        folder, name = posixpath.split(part)
        links = fromstring(self.archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
        return {
            link.attrib["Id"]: posixpath.normpath(posixpath.join(folder, link.attrib["Target"])).lstrip("/")
            for link in links
            if link.attrib["Type"].endswith(f"/{kind}")
        }

    def _is_set(self, tag: str, attribute: str) -> bool:
        return any(each.get(attribute) in ("1", "true") for each in self.root.findall(f"{{*}}{tag}"))

    def _strings(self, part: str) -> Iterator[str]:
        if part not in self.archive.namelist():
            return
        for _, element in iterparse(self.archive.open(part)):
            if element.tag.endswith("}si"):
                yield _words(element)
                element.clear()

    def _formats(self, styles: Element) -> list[str]:
        """The number format of each style."""
        custom = styles.iterfind("{*}numFmts/{*}numFmt")
        codes = {
            **BUILTIN_FORMATS,
            **_REGIONAL_DATES,
            **{int(each.attrib["numFmtId"]): each.get("formatCode", "") for each in custom},
        }
        return [codes.get(int(style.get("numFmtId", 0)), "General") for style in styles.iterfind("{*}cellXfs/{*}xf")]

    def pages(self) -> Iterator[Page]:
        for sheet in self.root.iterfind("{*}sheets/{*}sheet"):
            link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
            if link in self.sheet_paths:
                visible = sheet.get("state", "visible") == "visible"
                yield Page(sheet.attrib["name"], visible, partial(self._cells, self.sheet_paths[link]))

    def _cells(self, part: str, most: int | None) -> PageCells:
        cells = PageCells()
        formulas: dict[tuple[int, int], str | None] = {}
        rules = []
        line = 0
        for _, element in iterparse(self.archive.open(part)):
            if element.tag.endswith("}row"):
                line = int(float(element.get("r", line + 1)))
                if most is not None and line > most:
                    break
                for column, text, is_formula in self._row(element):
                    cells.put(line - 1, column, text or "")
                    if is_formula:
                        formulas[line - 1, column] = text
                element.clear()
            elif element.tag.endswith("}mergeCell"):
                area = CellRange(element.attrib["ref"])
                cells.merged.append((range(area.min_row - 1, area.max_row), range(area.min_col - 1, area.max_col)))
            elif element.tag.endswith("}conditionalFormatting") and "sqref" in element.attrib:
                rules.append(element)
        apply_conditional_formats(cells, rules, self.conditional_formats)
        # Some libraries save 0 for every formula, and ask for the workbook to be worked out when it is opened.
        zeros = set(formulas.values()) <= {"0", "0%"} and self._is_set("calcPr", "fullCalcOnLoad")
        for place, text in formulas.items():
            if text is None or zeros:
                cells.put(*place, UNSAVED)
        return cells

    def _row(self, row: Element) -> Iterator[tuple[int, str | None, bool]]:
        """Each cell's column, from 0; its text, if it has a value; and whether a formula should have given one."""
        space = row.tag.removesuffix("row")
        column = 0
        for cell in row.iterfind(f"{space}c"):
            reference = cell.get("r")
            column = coordinate_to_tuple(reference)[1] if reference else column + 1
            text = self._text(cell, cell.findtext(f"{space}v"))
            gives_blank = text is None and cell.get("t") == "str"
            yield column - 1, text, cell.find(f"{space}f") is not None and not gives_blank

    def _text(self, cell: Element, stored: str | None) -> str | None:
        kind = cell.get("t", "n")
        if kind == "inlineStr":
            return "".join(map(_words, cell.iterfind("{*}is")))
        if not stored:
            return None
        if kind == "n":
            return self._number(stored, int(cell.get("s") or 0))
        if kind == "s":
            return self.strings[int(stored)]
        if kind == "b":
            return as_text(bool(int(stored)))
        return as_text(from_ISO8601(stored)) if kind == "d" else unescape(stored)

    def _number(self, stored: str, style: int) -> str:
        # A long whole number may be an identifier, which a float would round.
        value = int(stored) if stored.lstrip("-").isdigit() else float(stored)
        code = self.formats[style] if style < len(self.formats) else "General"
        if code not in self.dated:
            return shown(value, code)
        try:
            return as_text(from_excel(value, self.epoch, is_timedelta_format(code)))
        except (OverflowError, ValueError):
            return "#VALUE!"


def _words(string: Element) -> str:
    """Its plain text or its runs of rich text, without phonetic guides."""
    parts = [*string.iterfind("{*}t"), *string.iterfind("{*}r/{*}t")]
    return unescape("".join(part.text or "" for part in parts))

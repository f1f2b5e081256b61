"""Reading OpenDocument spreadsheets (OASIS OpenDocument 1.3, part 3, section 9).

The libraries that read them drop the text that a cell shows, and with it the < of a non-detect.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import partial
from itertools import product
from xml.etree.ElementTree import Element, iterparse

from semicens.data.readers.formats import not_a_table
from semicens.data.readers.source import Source
from semicens.data.readers.workbooks.page import Page, PageCells, read_pages
from semicens.data.readers.workbooks.shown import as_percent, beside, censors
from semicens.data.table import UNSAVED, RawTable, Wanted, as_text
from semicens.errors import DataError
from semicens.spec.sections.data import DataSpec

_TABLE, _OFFICE, _TEXT, _STYLE, _NUMBER = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("table", "office", "text", "style", "datastyle")
)
_MOST_REPEATS = 2_000_000
_DURATION = re.compile(r"(-?)P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")
_SHOWN = re.compile(r"([^\d]*?)(-?[.,]?\d(?:[\d.,]|[eE][-+]?\d)*%?)([^\d]*)")


def read(source: Source, options: DataSpec, wanted: Wanted) -> RawTable:
    return read_pages(source, partial(_pages, source), options, wanted)


def _pages(source: Source) -> Iterator[Page]:
    archive = zipfile.ZipFile(io.BytesIO(source.content))
    manifest = "META-INF/manifest.xml"
    if manifest in archive.namelist() and b"encryption-data" in archive.read(manifest):
        raise DataError(f"{source.name} is a workbook with a password.\nSave a copy without one.")
    cells, line, room, hidden = PageCells(), 0, _MOST_REPEATS, set()
    # The words that number formats show, which may hold a limit in place of the value.
    styles = iterparse(archive.open("styles.xml")) if "styles.xml" in archive.namelist() else ()
    literals = {(element.text or "").strip() for _, element in styles if element.tag == f"{_NUMBER}text"}
    for _, element in iterparse(archive.open("content.xml")):
        if element.tag == f"{_NUMBER}text":
            literals.add((element.text or "").strip())
        elif element.tag == f"{_TABLE}table-row":
            rows = range(line, line := line + _count(element, "number-rows-repeated"))
            for columns, text, cell in _filled(element, literals):
                if (room := room + 1 - len(rows) * len(columns)) < 0:
                    raise not_a_table(source.name, "it repeats a cell millions of times")
                for row, column in product(rows, columns):
                    cells.put(row, column, text)
                down, across = _count(cell, "number-rows-spanned"), _count(cell, "number-columns-spanned")
                if down * across > 1:
                    cells.merged += [(range(r, r + down), range(c, c + across)) for r, c in product(rows, columns)]
            element.clear()
        elif element.tag == f"{_TABLE}table":
            visible = element.get(f"{_TABLE}style-name") not in hidden
            yield Page(element.get(f"{_TABLE}name", ""), visible, partial(_loaded, cells))
            cells, line = PageCells(), 0
            element.clear()
        elif element.tag == f"{_STYLE}style" and any(each.get(f"{_TABLE}display") == "false" for each in element):
            hidden.add(element.get(f"{_STYLE}name"))


def _loaded(cells: PageCells, most: int | None) -> PageCells:
    return cells


def _count(element: Element, name: str) -> int:
    count = int(element.get(_TABLE + name, 1))
    if not 0 < count <= 1 << 24:
        raise ValueError(f"{name} is {count}")
    return count


def _filled(row: Element, literals: set[str]) -> Iterator[tuple[range, str, Element]]:
    place = 0
    for cell in row:
        columns = range(place, place := place + _count(cell, "number-columns-repeated"))
        if cell.tag == f"{_TABLE}table-cell" and (text := _text(cell, literals)).strip():
            yield columns, text, cell


def _words(element: Element) -> str:
    space = element.tag in (f"{_TEXT}s", f"{_TEXT}tab", f"{_TEXT}line-break")
    own = " " * min(int(element.get(f"{_TEXT}c", 1)), 100) if space else element.text or ""
    return own + "".join(_words(child) + (child.tail or "") for child in element)


def _text(cell: Element, literals: set[str]) -> str:
    paragraphs = cell.findall(f"{_TEXT}p")
    kind, words = cell.get(f"{_OFFICE}value-type"), "\n".join(map(_words, paragraphs))
    if kind is None and not paragraphs and cell.get(f"{_TABLE}formula"):
        return UNSAVED
    if words.startswith("Err:") and cell.get(f"{_TABLE}formula"):
        return "#VALUE!"
    if kind in (None, "string") or (words.startswith("#") and words.strip("#")):
        return cell.get(f"{_OFFICE}string-value") or words
    if kind == "boolean":
        return cell.attrib[f"{_OFFICE}boolean-value"]
    if kind == "date":
        return as_text(datetime.fromisoformat(cell.attrib[f"{_OFFICE}date-value"]))
    if kind == "time" and (parts := _DURATION.fullmatch(cell.attrib[f"{_OFFICE}time-value"])):
        days, hours, minutes, seconds = (float(part or 0) for part in parts.groups()[1:])
        return as_text(timedelta(days, seconds + 60 * minutes + 3600 * hours) * (-1 if parts[1] else 1))
    value = float(cell.attrib[f"{_OFFICE}value"])
    number = as_percent(value) if kind == "percentage" else as_text(value)
    if not (parts := _SHOWN.fullmatch(words)):
        return words if censors(words) else number
    return words if censors(words) and words.strip() in literals else beside(parts[1], number, parts[3])

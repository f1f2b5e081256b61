"""Elements as a Word document. Tables have a journal's three rules."""

import io
import re
from collections.abc import Iterable

import docx
from docx.document import Document
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.shared import Inches, Pt

from semicens.presentation.elements import Element, Heading, TextTable
from semicens.presentation.formats.text import on_one_line

_PAGE_INCHES = 6.5
_INCHES_A_LETTER = 0.08
_STYLE = "Ruled table"
_RULES = (
    f"""<w:tblPr {nsdecls("w")}><w:tblBorders>
    <w:top w:val="single" w:sz="8"/><w:bottom w:val="single" w:sz="8"/></w:tblBorders></w:tblPr>""",
    f"""<w:tblStylePr {nsdecls("w")} w:type="firstRow"><w:tcPr><w:tcBorders>
    <w:bottom w:val="single" w:sz="4"/></w:tcBorders></w:tcPr></w:tblStylePr>""",
)
"""The markup of a style's borders, for which python-docx has no call."""


def word(elements: Iterable[Element], comment: str) -> bytes:
    """`comment` goes among the document's properties."""
    document = docx.Document()
    document.core_properties.author = ""
    document.core_properties.comments = comment
    document.sections[0].left_margin = document.sections[0].right_margin = Inches(1)
    plain = document.styles["Normal"]
    plain.font.size = Pt(10)
    plain.paragraph_format.space_after = Pt(1)
    plain.paragraph_format.line_spacing = 1
    ruled = document.styles.add_style(_STYLE, WD_STYLE_TYPE.TABLE)
    ruled.base_style = document.styles["Normal Table"]
    ruled.element.extend(map(parse_xml, _RULES))
    for element in elements:
        if isinstance(element, TextTable):
            _add_table(document, element)
        elif isinstance(element, Heading):
            document.add_paragraph().add_run(on_one_line(element.text)).bold = True
        else:
            document.add_paragraph().add_run(on_one_line(element.text)).font.size = Pt(8.5)
    file = io.BytesIO()
    document.save(file)
    return file.getvalue()


def _add_table(document: Document, given: TextTable) -> None:
    rows = [given.headers, *given.rows]
    widths = [0.35 + _INCHES_A_LETTER * max(map(len, column)) for column in zip(*rows, strict=True)]
    shrink = min(_PAGE_INCHES / sum(widths), 1)
    table = document.add_table(0, 0, _STYLE)
    table.autofit = False
    for width in widths:
        table.add_column(Inches(width * shrink))
    for index, texts in enumerate(rows, -1):
        for place, (cell, text) in enumerate(zip(table.add_row().cells, texts, strict=True)):
            paragraph = cell.paragraphs[0]
            if place >= given.left:
                paragraph.alignment = WD_ALIGN_PARAGRAPH.CENTER
                text = re.sub(r"(?<!\w)-(?=\d|inf)", "−", text) if index >= 0 else text
            elif index not in given.titles and given.titles and not place:
                paragraph.paragraph_format.left_indent = Inches(0.12)
            run = paragraph.add_run(on_one_line(text))
            run.bold = index < 0
            run.italic = index in given.titles

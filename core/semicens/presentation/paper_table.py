"""A table for a paper, and its file in each format."""

import io
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from semicens.errors import SpecError, listed
from semicens.output.files import replace_files
from semicens.output.tables import write_csv
from semicens.presentation.display import Summary
from semicens.presentation.elements import Element, Paragraph, TextTable

_MARK = "semicens table"
"""By this, a file is known to be an earlier table, which may be replaced."""


class PaperTable(Summary):
    """Results side by side. It prints as text, shows as HTML in a notebook, and is saved in any format."""

    warnings: list[str]
    """Those of the results, each after its column's name. They are not part of the table."""

    def save(self, path: str | Path, force: bool = False) -> None:
        """The name's ending gives the format: .tex, .md, .html, .docx or .csv."""
        path = Path(path)
        if (writer := _WRITERS.get(path.suffix.lower())) is None:
            raise SpecError(f"{path} does not say which format is wanted.\nEnd its name in {listed(_WRITERS)}.")
        if path.is_dir():
            raise SpecError(f"{path} is a folder.\nGive the name of a file, such as models.tex.")
        if path.exists() and not force and not _is_table(path):
            raise SpecError(
                f"Saving would overwrite {path}, which is not a table that semicens wrote.\n"
                "Choose another name, or give --force (in Python, force=True) to replace it."
            )
        replace_files(path.parent, {path.name: writer(self.elements)})


def _is_table(path: Path) -> bool:
    import zipfile

    try:
        if path.suffix.lower() == ".docx":
            with zipfile.ZipFile(path) as archive:
                return _MARK.encode() in archive.read("docProps/core.xml")
        with path.open("rb") as file:
            return _MARK.encode() in file.readline(200)
    except (OSError, KeyError, zipfile.BadZipFile):
        return False


def _tex(elements: Sequence[Element]) -> bytes:
    from semicens.presentation.formats.latex import latex

    return f"% {_MARK}: needs \\usepackage{{booktabs, longtable}}\n{latex(elements)}".encode()


def _md(elements: Sequence[Element]) -> bytes:
    from semicens.presentation.formats.markdown import markdown

    return f"<!-- {_MARK} -->\n\n{markdown(elements)}".encode()


def _html(elements: Sequence[Element]) -> bytes:
    from semicens.presentation.formats.html import template

    body = template("notebook.html.j2").render(elements=elements)
    return f'<!DOCTYPE html><meta charset="utf-8"><title>{_MARK}</title>\n{body}\n'.encode()


def _docx(elements: Sequence[Element]) -> bytes:
    from semicens.presentation.formats.word import word

    return word(elements, _MARK)


def _csv(elements: Sequence[Element]) -> bytes:
    """The notes are its last rows."""
    (table,) = (element for element in elements if isinstance(element, TextTable))
    blanks = [""] * (len(table.headers) - 1)
    rows = [*table.rows, *([element.text, *blanks] for element in elements if isinstance(element, Paragraph))]
    # A spreadsheet would read (0.12) as -0.12.
    columns = [[re.sub(r"^\((.*)\)$", r"[\1]", cell) for cell in column] for column in zip(*rows, strict=True)]
    file = io.BytesIO()
    write_csv(dict(zip([_MARK, *table.headers[1:]], columns, strict=True)), file)
    return file.getvalue()


_WRITERS: dict[str, Callable[[Sequence[Element]], bytes]] = {
    ".tex": _tex,
    ".md": _md,
    ".html": _html,
    ".docx": _docx,
    ".csv": _csv,
}

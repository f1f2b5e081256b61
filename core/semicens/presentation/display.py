"""Elements as an object that shows itself: as text when it is printed, and as HTML in a notebook."""

import shutil
from collections.abc import Sequence
from typing import Self

from semicens.presentation.elements import Element
from semicens.presentation.formats.text import text_lines


class Summary(str):
    """A summary's text. A notebook shows its tables as HTML."""

    elements: Sequence[Element]

    @classmethod
    def of(cls, elements: Sequence[Element]) -> Self:
        width = max(shutil.get_terminal_size().columns, 80)
        summary = cls("\n".join(line.text for line in text_lines(elements, width)))
        summary.elements = elements
        return summary

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        from semicens.presentation.formats.html import template

        return template("notebook.html.j2").render(elements=self.elements)

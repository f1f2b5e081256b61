"""What the results of all commands can do."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self, cast

from semicens.errors import SpecError, listed
from semicens.output.records.base import ResultRecord
from semicens.output.result import Result, Shape
from semicens.output.tables import Table
from semicens.presentation.display import Summary
from semicens.presentation.elements import Heading, Paragraph
from semicens.presentation.kinds import FAILED, plots_of, summary_of
from semicens.spec.model import Spec

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class CommandResult(Result[Shape]):
    """A result of a known kind, which shows itself. Each kind annotates its own fields and tables."""

    _name: ClassVar[str]

    def __init_subclass__(cls, name: str, record: type[ResultRecord]) -> None:
        super().__init_subclass__()
        cls._name = name
        cls._shape = record

    @classmethod
    def of(cls, record: Shape, tables: Mapping[str, Callable[[], Table]] | None = None, **more: Any) -> Self:
        return cls(cls._name, record.document(), tables or {}, **more)

    @classmethod
    def files(cls, spec: Spec) -> list[str]:
        """What a run of this spec is going to write, plots apart: by default, every table that is annotated."""
        tables = [name for name, kind in cls.__annotations__.items() if kind == "pd.DataFrame"]
        return [f"{cls._name}.json", *(f"{name}.csv" for name in tables)]

    def summary(self) -> Summary:
        """What the command prints, with its warnings: as text, or as tables in a notebook."""
        record = self.record
        elements = summary_of(self)
        if not record.succeeded:
            elements.append(Paragraph(f"{FAILED[record.status]}. {record.reason or ''}", "bad"))
        if record.warnings:
            elements.append(Heading("Warnings"))
            elements += [Paragraph(notice.message, "warning") for notice in record.warnings]
        return Summary.of(elements)

    def __str__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()

    def plots(self) -> dict[str, "Figure"]:
        """All its matplotlib figures, by name. A result that was loaded lacks the rows, and has fewer."""
        return plots_of(self) if self.record.succeeded else {}

    def plot(self, name: str | None = None) -> "Figure":
        """Its first figure, or the one of this name."""
        figures = self.plots()
        if not figures:
            raise SpecError(f"This result has nothing to plot. {self.record.reason or ''}".strip())
        if name is not None and name not in figures:
            raise SpecError(f'There is no plot "{name}".\nThis result has {listed(figures, 30)}.')
        return figures[name or next(iter(figures))]

    def report(self, path: str | Path, force: bool = False) -> Path:
        """Write one HTML page of it, as a file that ends in .html or else as report.html in a folder."""
        from semicens.presentation.report.contents import Contents, Saved
        from semicens.presentation.report.page import write_report

        path = Path(path)
        is_file = path.suffix.lower() in (".html", ".htm")
        own = Saved(None, f"{self.name}.json", cast("Result[ResultRecord]", self))
        parts = [Saved(None, f"{folder}/{part.name}.json", part) for folder, part in self.parts.items()]
        file = path if is_file else path / "report.html"
        write_report(Contents(path.stem if is_file else path.resolve().name, [own, *parts], []), file, force)
        return file

"""What every command returns: a typed record, its JSON document, and its tables."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, ClassVar, Generic, Self, TypeVar

from semicens.output.document import json_text
from semicens.output.files import Content, replace_files
from semicens.output.ownership import is_among, refuse_clashes, saved_files
from semicens.output.records.base import ResultRecord, StatusWord
from semicens.output.tables import Table, write_csv

if TYPE_CHECKING:
    import pandas as pd

_BY_ROW = ("fitted", "predictions", "diagnose")

Shape = TypeVar("Shape", bound=ResultRecord)


class _SharedFields:
    format: int
    status: StatusWord
    reason: str | None
    rows: dict[str, int]
    warnings: list[dict[str, str]]
    run: dict[str, Any]


@dataclass
class Deferred:
    """A document that is put together when more than its headline is read. A loop of fits seldom reads more."""

    headline: Mapping[str, Any]
    build: Callable[[], dict[str, Any]]

    @cached_property
    def whole(self) -> dict[str, Any]:
        return self.build()


@dataclass(frozen=True, repr=False)
class Result(_SharedFields, Generic[Shape]):
    """A record with its tables, and how they are saved. The fields are attributes, and so are the tables."""

    name: str
    """The document is saved as `<name>.json`."""
    source: dict[str, Any] | Deferred
    tables: Mapping[str, Callable[[], Table]] = field(default_factory=dict)
    """Saved as `<key>.csv`. They are computed when asked for, since some have a line for each row."""
    texts: Mapping[str, str | bytes] = field(default_factory=dict)
    """Further files, by name."""
    parts: Mapping[str, "Result[Any]"] = field(default_factory=dict)
    """Results saved in subfolders, by name."""
    view: Any = None
    """What plots show beyond the tables. It is not saved."""
    inputs: tuple[Path, ...] = ()
    """Files that were read to make it, besides the data that its spec names. Saving never touches them."""
    row_index: "pd.Index[Any] | None" = None
    """The index of the DataFrame that was read, which the tables with a line for each row keep."""
    given_data: Any = None
    """The data that were passed in Python in place of the spec's, for the functions that take a fit."""

    _shape: ClassVar[type[Any]] = ResultRecord

    @property
    def document(self) -> dict[str, Any]:
        return self.source.whole if isinstance(self.source, Deferred) else self.source

    @cached_property
    def record(self) -> Shape:
        """The document, typed and frozen."""
        found: Shape = self._shape.model_validate(self.document)
        return found

    def indexed(self, index: "pd.Index[Any]") -> Self:
        parts = {name: part.indexed(index) for name, part in self.parts.items()}
        return replace(self, row_index=index, parts=parts)

    def table(self, name: str) -> "pd.DataFrame":
        from semicens.output.frames import data_frame

        frame = data_frame(self.tables[name]())
        if self.row_index is not None and name in _BY_ROW and "row" in frame:
            frame.index = self.row_index[frame["row"].to_numpy(dtype=int) - 1]
        return frame

    def to_json(self) -> str:
        """The text of `<name>.json`. Its `run.files` tells the next run which files are this result's."""
        run = self.document.get("run", {}) | {"result": self.name, "files": self._names()}
        return json_text(self.document | {"run": run})

    def save(self, folder: str | Path, force: bool = False) -> list[str]:
        """Replace the earlier result of this kind in `folder`, all or nothing. Returns the files' names.

        A file that no earlier result lists is replaced only with `force`; the spec and the data never are.
        """
        folder, contents = Path(folder), self._contents()
        data = (self.document.get("run", {}).get("spec") or {}).get("data")
        inputs = [*self.inputs, *([Path(data["path"])] if data else [])]
        refuse_clashes(folder, contents, inputs, force, self.document.get("run", {}).get("command"))

        def stale() -> list[str]:
            return [name for name in saved_files(folder / f"{self.name}.json") if not is_among(folder / name, inputs)]

        replace_files(folder, contents, stale)
        return self._names()

    def _names(self) -> list[str]:
        inner = [f"{folder}/{name}" for folder, part in self.parts.items() for name in part._names()]
        return [f"{self.name}.json", *(f"{name}.csv" for name in self.tables), *self.texts, *inner]

    def _contents(self) -> dict[str, Content]:
        files: dict[str, Content] = {f"{name}.csv": partial(self._write, name) for name in self.tables}
        files |= {name: text.encode() if isinstance(text, str) else text for name, text in self.texts.items()}
        for folder, part in self.parts.items():
            files |= {f"{folder}/{name}": content for name, content in part._contents().items()}
        return files | {f"{self.name}.json": self.to_json().encode()}

    def _write(self, name: str, file: BinaryIO) -> None:
        write_csv(self.tables[name](), file)

    if not TYPE_CHECKING:  # so that a type checker knows only the names that are annotated

        def __getattr__(self, name: str) -> Any:
            if name in vars(self).get("tables", ()):
                return self.table(name)
            if isinstance(source := vars(self).get("source"), Deferred) and name in source.headline:
                return source.headline[name]
            if source is not None and name != "document" and name in self.document:
                return self.document[name]
            if (declared := self._shape.model_fields.get(name)) and not declared.is_required():
                return declared.get_default(call_default_factory=True)
            raise AttributeError(f"this result has no field or table {name!r}")

    def __dir__(self) -> Iterable[str]:
        return [*super().__dir__(), *self.document, *self.tables]

    def __repr__(self) -> str:
        status = f", {self.document['status']}" if "status" in self.document else ""
        return f"<semicens {self.name} result{status}; tables: {', '.join(self.tables) or 'none'}>"

"""What every command returns: a typed record, its JSON document, and its tables."""

import pkgutil
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from importlib import import_module
from pathlib import Path, PurePath
from typing import TYPE_CHECKING, Any, BinaryIO, ClassVar, Generic, Self, TypeVar

from semicens.errors import DataError, listed
from semicens.output import records
from semicens.output.document import json_text, read_document
from semicens.output.files import Content, replace_files
from semicens.output.ownership import is_among, listed_files, refuse_clashes, saved_files
from semicens.output.records.base import ResultRecord, StatusWord
from semicens.output.tables import Table as Table
from semicens.output.tables import read_csv, write_csv
from semicens.spec.model import Spec

if TYPE_CHECKING:
    import pandas as pd

Shape = TypeVar("Shape", bound=ResultRecord)

_KINDS: dict[str, type["Result[Any]"]] = {}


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
    """The document's fields are attributes, and so are the tables, as DataFrames. Each kind annotates its own."""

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

    _name: ClassVar[str]
    _shape: ClassVar[type[Any]] = ResultRecord

    def __init_subclass__(cls, name: str, record: type[ResultRecord]) -> None:
        super().__init_subclass__()
        cls._name, cls._shape, _KINDS[name] = name, record, cls

    @classmethod
    def of(cls, record: Shape, tables: Mapping[str, Callable[[], Table]] | None = None, **more: Any) -> Self:
        return cls(cls._name, record.document(), tables or {}, **more)

    @classmethod
    def files(cls, spec: Spec) -> list[str]:
        """What a run of this spec is going to write, plots apart: by default, every table that is annotated."""
        tables = [name for name, kind in cls.__annotations__.items() if kind == "pd.DataFrame"]
        return [f"{cls._name}.json", *(f"{name}.csv" for name in tables)]

    @property
    def document(self) -> dict[str, Any]:
        return self.source.whole if isinstance(self.source, Deferred) else self.source

    @cached_property
    def record(self) -> Shape:
        """The document, typed and frozen."""
        found: Shape = self._shape.model_validate(self.document)
        return found

    def table(self, name: str) -> "pd.DataFrame":
        from semicens.output.frames import data_frame

        return data_frame(self.tables[name]())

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


def result_class(name: str) -> type[Result[Any]]:
    """The class of `<name>.json`. The name may come from a file, so only a module that is there is imported."""
    if any(module.name == name for module in pkgutil.iter_modules(records.__path__)):
        import_module(f"{records.__name__}.{name}")
    return _KINDS.get(name, Result)


def planned_files(name: str, spec: Spec) -> list[str]:
    """What a command whose result has this name is going to write."""
    from semicens.output.records.each import EachResult

    files = result_class(name).files(spec)
    return EachResult.stacking(files) if spec.each else files


def load_result(path: str | Path) -> Result[Any]:
    """A saved result, from its JSON file or from a folder that holds one. Tables are read when asked for."""
    path = Path(path)
    if path.is_dir():
        found = sorted(path.glob("*.json"))
        if len(found) != 1:
            holds = listed(file.name for file in found) or "no JSON result"
            raise DataError(f"{path} holds {holds}.\nGive the path of one result, such as fit.json.")
        path = found[0]
    document = read_document(path)
    files = [PurePath(name) for name in listed_files(document)]
    own, inner = [f for f in files if len(f.parts) == 1], [f for f in files if len(f.parts) == 2]
    tables = {file.stem: partial(read_csv, path.parent.absolute() / file) for file in own if file.suffix == ".csv"}
    parts = {
        file.parts[0]: load_result(path.parent / file)
        for file in inner
        if file.suffix == ".json" and (path.parent / file).is_file()
    }
    name = str(document["run"].get("result", path.stem))
    return result_class(name)(name, document, tables, parts=parts)

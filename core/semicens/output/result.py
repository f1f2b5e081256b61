"""What every command returns: a JSON document and its tables."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path, PurePath
from typing import TYPE_CHECKING, Any, BinaryIO

from semicens.errors import DataError, SpecError, listed
from semicens.frame import Labels
from semicens.output.document import json_text, read_document
from semicens.output.files import Content, replace_files
from semicens.output.tables import Table as Table
from semicens.output.tables import read_csv, write_csv

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Result:
    """The document's fields are attributes, and so are the tables, as DataFrames."""

    name: str
    """The document is saved as `<name>.json`."""
    document: dict[str, Any]
    tables: Mapping[str, Callable[[], Table]] = field(default_factory=dict)
    """Saved as `<key>.csv`. They are computed when asked for, since some have a line for each row."""
    texts: Mapping[str, str | bytes] = field(default_factory=dict)
    """Further files, by name."""
    parts: Mapping[str, "Result"] = field(default_factory=dict)
    """Results saved in subfolders, by name."""

    def table(self, name: str) -> "pd.DataFrame":
        import pandas as pd

        columns = self.tables[name]().items()
        return pd.DataFrame({key: cells.text() if isinstance(cells, Labels) else cells for key, cells in columns})

    def to_json(self) -> str:
        """The text of `<name>.json`. Its `run.files` tells the next run which files are this result's."""
        run = self.document.get("run", {}) | {"result": self.name, "files": self._names()}
        return json_text(self.document | {"run": run})

    def save(self, folder: str | Path) -> list[str]:
        """Replace the earlier result of this kind in `folder`, all or nothing. Returns the files' names."""
        folder, contents = Path(folder), self._contents()
        if clash := [name for name in contents if self._is_input(folder / name)]:
            raise SpecError(
                f"Saving the result would overwrite its own data, {folder / clash[0]}.\n"
                "Choose another folder with --out."
            )

        def stale() -> list[str]:
            earlier = _saved_files(folder / f"{self.name}.json")
            return [name for name in earlier if not self._is_input(folder / name)]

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

    def _is_input(self, path: Path) -> bool:
        try:
            return path.samefile(self.document["run"]["spec"]["data"]["path"])
        except (KeyError, TypeError, OSError):
            return False

    def __getattr__(self, name: str) -> Any:
        if name in vars(self).get("tables", ()):
            return self.table(name)
        if name in vars(self).get("document", ()):
            return self.document[name]
        raise AttributeError(f"this result has no field or table {name!r}")

    def __dir__(self) -> Iterable[str]:
        return [*super().__dir__(), *self.document, *self.tables]

    def __repr__(self) -> str:
        status = f", {self.document['status']}" if "status" in self.document else ""
        return f"<semicens {self.name} result{status}; tables: {', '.join(self.tables) or 'none'}>"


def _listed_files(document: Mapping[str, Any]) -> list[str]:
    """The list comes from a file, so a name that leads out of the folder is not believed."""
    names = document["run"].get("files")
    return [
        name
        for name in (names if isinstance(names, list) else ())
        if isinstance(name, str)
        and name.isprintable()
        and not PurePath(name).anchor
        and ".." not in PurePath(name).parts
    ]


def _saved_files(path: Path) -> list[str]:
    try:
        names = _listed_files(read_document(path, path.stem))
    except DataError:
        return []
    return [name for name in names if (path.parent / name).parent.resolve().is_relative_to(path.parent.resolve())]


def load_result(path: str | Path) -> Result:
    """A saved result, from its JSON file or from a folder that holds one. Tables are read when asked for."""
    path = Path(path)
    if path.is_dir():
        found = sorted(path.glob("*.json"))
        if len(found) != 1:
            holds = listed(file.name for file in found) or "no JSON result"
            raise DataError(f"{path} holds {holds}.\nGive the path of one result, such as fit.json.")
        path = found[0]
    document = read_document(path)
    files = [PurePath(name) for name in _listed_files(document)]
    own, inner = [f for f in files if len(f.parts) == 1], [f for f in files if len(f.parts) == 2]
    tables = {file.stem: partial(read_csv, path.parent.absolute() / file) for file in own if file.suffix == ".csv"}
    parts = {
        file.parts[0]: load_result(path.parent / file)
        for file in inner
        if file.suffix == ".json" and (path.parent / file).is_file()
    }
    return Result(str(document["run"].get("result", path.stem)), document, tables, parts=parts)

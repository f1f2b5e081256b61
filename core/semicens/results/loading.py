"""From the name of a kind of result to its class, and from saved files to a result."""

from functools import partial
from importlib import import_module
from pathlib import Path, PurePath
from typing import Any

from semicens.errors import DataError, listed
from semicens.output.document import read_document
from semicens.output.ownership import listed_files
from semicens.output.result import Result
from semicens.output.tables import read_csv
from semicens.presentation.kinds import TITLES
from semicens.results.base import CommandResult
from semicens.spec.model import Spec


def result_class(name: str) -> type[CommandResult[Any]]:
    """The class of `<name>.json`. Only that kind's module is imported, which keeps a command's start quick."""
    found: type[CommandResult[Any]] = getattr(import_module(f"semicens.results.{name}"), f"{name.capitalize()}Result")
    return found


def planned_files(name: str, spec: Spec) -> list[str]:
    """What a command whose result has this name is going to write."""
    from semicens.results.each import EachResult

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
    own = [file for file in files if len(file.parts) == 1]
    inner = [file for file in files if len(file.parts) == 2]
    tables = {file.stem: partial(read_csv, path.parent.absolute() / file) for file in own if file.suffix == ".csv"}
    parts = {
        file.parts[0]: load_result(path.parent / file)
        for file in inner
        if file.suffix == ".json" and (path.parent / file).is_file()
    }
    name = str(document["run"].get("result", path.stem))
    # The name comes from a file, so it may be any text.
    kind = result_class(name) if name in TITLES else Result
    return kind(name, document, tables, parts=parts)

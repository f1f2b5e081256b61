"""Which files of a folder are results, and so may be replaced; all others are the user's."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path, PurePath
from typing import Any

from semicens.errors import DataError, SpecError, listed
from semicens.output.document import read_document


def listed_files(document: Mapping[str, Any]) -> list[str]:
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


def saved_files(path: Path, command: str | None = None) -> list[str]:
    """The files of the result at `path`. What is not a result, or is another command's, vouches for none."""
    try:
        document = read_document(path, path.stem)
    except DataError:
        return []
    names = [path.name, *listed_files(document)] if command in (None, document["run"].get("command", command)) else []
    return [name for name in names if (path.parent / name).parent.resolve().is_relative_to(path.parent.resolve())]


def is_among(path: Path, others: Iterable[Path]) -> bool:
    """By identity, so that links and other spellings count."""
    return os.path.exists(path) and any(os.path.exists(other) and path.samefile(other) for other in others)  # noqa: PTH110


def refuse_clashes(
    folder: Path, names: Iterable[str], inputs: Sequence[Path] = (), force: bool = False, command: str | None = None
) -> None:
    """Raise unless files of these names, a result's JSON among them, may be written in `folder`."""
    names = list(names)
    present = [folder / name for name in names if os.path.lexists(folder / name)]
    if read := [path for path in present if is_among(path, inputs)]:
        raise SpecError(
            f"Saving the result would overwrite its own data or spec, {read[0]}.\n"
            "Choose another folder with --out. Not even --force replaces what a run reads."
        )
    if force or not present:
        return
    results = [folder / name for name in names if name.endswith(".json")]
    ours = {result.parent / name for result in results for name in saved_files(result, command)}
    # A folder in a file's place is a failure to write, which --force would not mend.
    if foreign := [path for path in present if path not in ours and not path.is_dir()]:
        raise not_ours(foreign)


def not_ours(paths: Sequence[Path]) -> SpecError:
    it = "it" if len(paths) == 1 else "them"
    return SpecError(
        f"Saving would overwrite {listed(paths)}, and no earlier result of this command lists {it}.\n"
        f"Choose another folder with --out, or give --force (in Python, force=True) to replace {it}."
    )

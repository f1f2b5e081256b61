"""`semicens example`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from semicens.errors import SpecError, listed, suggestion
from semicens.presentation.elements import Heading, TextTable
from semicens_cli import console

_DATA = re.compile(r"(?:\.\./)+sample_data/([\w.-]+)")


def example(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="With none, the examples are listed.")] = None,
) -> None:
    """Write an example spec and its data into this folder.

    It never replaces a file that differs from the example's.

    Example:
        semicens example
        semicens example wages
    """
    from semicens.output.files import replace_files

    specs = {path.stem: path for path in sorted(_home().glob("configs/**/*.yaml"), key=_order)}
    if name is None:
        rows = [(stem, _question(path)) for stem, path in specs.items()]
        console.show([Heading("Examples"), TextTable((), rows, left=2)])
        return
    if name not in specs:
        raise SpecError(f'There is no example "{name}".{suggestion(name, list(specs))}\n`semicens example` lists them.')
    text = specs[name].read_text(encoding="utf-8")
    files = {data: (_home() / "sample_data" / data).read_bytes() for data in _DATA.findall(text)}
    text = re.sub(r"configs/(\w+/)?", "", _DATA.sub(r"\1", text))
    files[f"{name}.yaml"] = text.encode()
    there = [file for file in files if Path(file).exists() or Path(file).is_symlink()]
    if changed := [file for file in there if not Path(file).is_file() or Path(file).read_bytes() != files[file]]:
        raise SpecError(
            f"This folder has its own {listed(changed)}, so nothing was written.\nRename it, or use another folder."
        )
    replace_files(".", files)
    commands = re.findall(r"^# Run: (.*)", text, re.MULTILINE)
    console.write(f"Wrote {listed(reversed(files))}. Next:\n" + "".join(f"  {line}\n" for line in commands))


def _home() -> Path:
    """A wheel holds the examples in its package, and a checkout at its root."""
    package = Path(__file__).resolve().parents[1]
    return package / "examples" if (package / "examples").is_dir() else package.parents[1]


def _order(path: Path) -> tuple[Path, str]:
    return path.parent, path.stem


def _question(path: Path) -> str:
    """The first sentence of its comments."""
    lines = path.read_text(encoding="utf-8").splitlines()
    comments = " ".join(line.lstrip("# ") for line in lines if line.startswith("#"))
    return re.split(r"(?<=[?.])(?<!al\.) ", comments)[0]

"""A result's plots, as images to embed: those that `--plots` saved, or else ones drawn from its tables."""

import base64
from dataclasses import dataclass
from pathlib import PurePath

from semicens.presentation.kinds import plots_of
from semicens.presentation.report.contents import Saved

_PNG = b"\x89PNG\r\n\x1a\n"
_SHRINK = 96 / 200
"""From a plot's pixels to the page's."""


@dataclass(frozen=True)
class Picture:
    name: str
    png: bytes

    @property
    def address(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.png).decode()

    @property
    def width(self) -> int:
        return round(int.from_bytes(self.png[16:20], "big") * _SHRINK)


def pictures(saved: Saved) -> list[Picture]:
    if not saved.record.succeeded:
        return []
    return _on_disk(saved) or _drawn(saved)


def _on_disk(saved: Saved) -> list[Picture]:
    """Only those that the result lists, so none is left over from another run; and all of them, or none."""
    if saved.path is None:
        return []
    names = [name for name in saved.record.run.files if name.endswith(".png")]
    try:
        found = [Picture(name[:-4], (saved.path.parent / name).read_bytes()) for name in names if _is_bare(name)]
    except OSError:
        return []
    return found if all(picture.png.startswith(_PNG) for picture in found) else []


def _is_bare(name: str) -> bool:
    return PurePath(name).name == name


def _drawn(saved: Saved) -> list[Picture]:
    from semicens.presentation.plots.style import render

    figures = {} if missing_tables(saved) else plots_of(saved.result)
    return [Picture(name, render(figure, "png")) for name, figure in figures.items()]


def missing_tables(saved: Saved) -> list[str]:
    if saved.path is None:
        return []
    return [f"{name}.csv" for name in saved.result.tables if not (saved.path.parent / f"{name}.csv").is_file()]

"""A result's plots, as images to embed: those that `--plots` saved, or else ones drawn from its tables."""

import base64
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import PurePath
from typing import TYPE_CHECKING

from semicens.output.result import Result
from semicens_cli.commands import bootstrap, predict, search_knots, simulate
from semicens_cli.report.contents import Saved

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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
    if not saved.succeeded:
        return []
    return _on_disk(saved) or _drawn(saved)


def _on_disk(saved: Saved) -> list[Picture]:
    """Only those that the result lists, so none is left over from another run; and all of them, or none."""
    names = [name for name in saved.result.document["run"].get("files", ()) if name.endswith(".png")]
    try:
        found = [Picture(name[:-4], (saved.path.parent / name).read_bytes()) for name in names if _is_bare(name)]
    except OSError:
        return []
    return found if all(picture.png.startswith(_PNG) for picture in found) else []


def _is_bare(name: str) -> bool:
    return PurePath(name).name == name


def _drawn(saved: Saved) -> list[Picture]:
    from semicens_cli.plots.distribution import distribution_plots
    from semicens_cli.plots.saved import saved_diagnose_plots, saved_fit_plots
    from semicens_cli.plots.style import render

    drawers: dict[str, Callable[[Result], Mapping[str, Figure]]] = {
        "fit": saved_fit_plots,
        "search": search_knots.draw,
        "diagnose": saved_diagnose_plots,
        "bootstrap": bootstrap.draw,
        "predict": predict.draw,
        "distribution": lambda result: distribution_plots(result.document, result.tables["distribution"]()),
        "simulate": simulate.draw,
    }
    if missing_tables(saved):
        return []
    return [Picture(name, render(figure, "png")) for name, figure in drawers[saved.kind](saved.result).items()]


def missing_tables(saved: Saved) -> list[str]:
    return [f"{name}.csv" for name in saved.result.tables if not (saved.path.parent / f"{name}.csv").is_file()]

"""`semicens search-knots`."""

from typing import TYPE_CHECKING

from semicens_cli.batch import Batch
from semicens_cli.blocks import Block
from semicens_cli.search_summary import search_summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from semicens.output.result import Result


def search_knots(job: Batch) -> None:
    """Search over knots, placements and families.

    Writes search.json, search.csv, the winner's spec as best.yaml, and its fit in best/.

    Example:
        semicens search-knots configs/motorcycle.yaml --plots
        semicens search-knots configs/motorcycle.yaml --set search.criterion=bic --jobs 2
    """
    from semicens.analysis.search import prepare

    job.run_tasks(prepare, summarise, draw)


def summarise(result: "Result") -> list[Block]:
    return search_summary(result.document)


def draw(result: "Result") -> dict[str, "Figure"]:
    from semicens_cli.plots.search import search_plots

    return search_plots(result.document)

"""`semicens diagnose`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import semicens
from semicens_cli.diagnose_summary import diagnose_summary
from semicens_cli.job import Job

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from semicens.output.result import Result


def diagnose(job: Job) -> None:
    """Check whether the model is wrong, and which rows drive it.

    Fits the spec's model, tests its error distribution, its scale and its straight lines, and measures each
    row's influence. Prints the findings, and writes diagnose.json and diagnose.csv.

    Example:
        semicens diagnose configs/wages-lemus.yaml --plots
        semicens diagnose configs/wages-lemus.yaml --set family=slash --set diagnose.drop=0
    """
    job.run(semicens.diagnose, lambda result: diagnose_summary(result.document), _draw)


def _draw(result: "Result") -> Mapping[str, "Figure"]:
    from semicens_cli.plots.diagnose import diagnose_plots

    return diagnose_plots(result)

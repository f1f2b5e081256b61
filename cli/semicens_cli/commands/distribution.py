"""`semicens distribution`."""

from typing import TYPE_CHECKING

import semicens
from semicens_cli.distribution_summary import distribution_summary
from semicens_cli.job import Job

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from semicens.output.result import Result


def distribution(job: Job) -> None:
    """Estimate the response's distribution, with no model.

    The nonparametric maximum likelihood estimate: Kaplan-Meier's for right censoring, Turnbull's in general,
    by group, or jointly with a second response. Writes distribution.json, distribution.csv and quantiles.csv.

    Example:
        semicens distribution configs/cosmesis-distribution.yaml --plots
    """
    job.run(semicens.distribution, lambda result: distribution_summary(result.document), _draw)


def _draw(result: "Result") -> dict[str, "Figure"]:
    from semicens_cli.plots.distribution import distribution_plots

    return distribution_plots(result.document, result.tables["distribution"]())

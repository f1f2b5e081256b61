"""`semicens distribution`."""

import semicens
from semicens_cli.job import SpecRun


def distribution(job: SpecRun) -> None:
    """Estimate the response's distribution, with no model.

    The nonparametric maximum likelihood estimate: Kaplan-Meier's for right censoring, Turnbull's in general,
    by group, or jointly with a second response. Writes distribution.json, distribution.csv and quantiles.csv.

    Example:
        semicens distribution configs/cosmesis-distribution.yaml --plots
    """
    job.run("distribution", semicens.distribution)

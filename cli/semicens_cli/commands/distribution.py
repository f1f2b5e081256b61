"""`semicens distribution`."""

import semicens
from semicens_cli.job import SpecRun


def distribution(job: SpecRun) -> None:
    """Estimate the response's distribution, with no model.

    The nonparametric maximum likelihood estimate: Kaplan-Meier's for right censoring, Turnbull's in general,
    by group, or jointly with a second response. Writes distribution.json, distribution.csv, quantiles.csv
    and means.csv, and rank tests between groups or along a trend in tests.csv.

    Example:
        semicens distribution configs/cosmesis-distribution.yaml --plots
    """
    from semicens.spec.load import grouped_by_formula

    job.run("distribution", lambda spec: semicens.distribution(grouped_by_formula(spec) if job.formula else spec))

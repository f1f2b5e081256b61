"""`semicens margins`."""

import semicens
from semicens_cli.batch import OneOrEach


def margins(job: OneOrEach) -> None:
    """Give means, centiles, probabilities and comparisons, with intervals.

    Fits the spec's model and answers its `margins` key. Without that key: the mean, the median and the 95th
    centile, overall and by each factor. Writes margins.json and margins.csv. If the spec has `each`, does so for
    every response or group, and writes each.json and each.csv beside the stacked margins.csv.

    Example:
        semicens margins configs/upper-limit.yaml
        semicens margins configs/wells-compared.yaml --plots
    """
    job.run("margins", semicens.margins)

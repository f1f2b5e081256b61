"""`semicens diagnose`."""

import semicens
from semicens_cli.job import SpecRun


def diagnose(job: SpecRun) -> None:
    """Check whether the model is wrong, and which rows drive it.

    Fits the spec's model, tests its error distribution, its scale and its straight lines, and measures each
    row's influence. Prints the findings, and writes diagnose.json and diagnose.csv.

    Example:
        semicens diagnose configs/papers/lemus-wages.yaml --plots
        semicens diagnose configs/papers/lemus-wages.yaml --set family=slash --set diagnose.drop=0
    """
    job.run("diagnose", semicens.diagnose)

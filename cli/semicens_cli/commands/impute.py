"""`semicens impute`."""

from typing import Annotated

import typer

import semicens
from semicens_cli.job import SpecRun


def impute(
    job: SpecRun,
    draws: Annotated[int, typer.Option(metavar="N", min=1, help="How many completed data sets.")] = 20,
) -> None:
    """Complete the data, with draws for the censored values.

    Writes impute.csv, which has every row once for each draw, and impute.json. Analyse each draw, then pool
    the results by Rubin's rules. The spec's `seed` fixes the draws.

    Example:
        semicens impute configs/wells-imputed.yaml --draws 20
    """
    job.run("impute", lambda spec: semicens.impute(spec, draws=draws))

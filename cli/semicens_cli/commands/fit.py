"""`semicens fit`."""

from typing import Annotated

import typer

import semicens
from semicens_cli.batch import OneOrEach


def fit(
    job: OneOrEach,
    no_fitted: Annotated[
        bool, typer.Option("--no-fitted", help="Do not write fitted.csv, which has a line for each row.")
    ] = False,
) -> None:
    """Fit the spec's model.

    Prints a summary, and writes fit.json, coefficients.csv, fitted.csv and curves.csv. If the spec has `each`,
    fits every response or group, stacks their tables, and writes each.json and each.csv.

    Example:
        semicens fit configs/wages.yaml
        semicens fit configs/wages.yaml --set family=slash --out results/slash
    """
    job.run("fit", lambda spec: semicens.fit(spec, fitted=not no_fitted), without=["fitted.csv"] * no_fitted)

"""`semicens fit`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated

import typer

import semicens
from semicens_cli.job import Job
from semicens_cli.summary import fit_summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from semicens.output.result import Result


def fit(
    job: Job,
    no_fitted: Annotated[
        bool, typer.Option("--no-fitted", help="Do not write fitted.csv, which has a line for each row.")
    ] = False,
) -> None:
    """Fit the spec's model.

    Prints a summary, and writes fit.json, coefficients.csv, fitted.csv and curves.csv.

    Example:
        semicens fit configs/wages.yaml
        semicens fit configs/wages.yaml --set family=slash --out results/slash
    """
    job.run(lambda spec: semicens.fit(spec, fitted=not no_fitted), lambda result: fit_summary(result.document), _draw)


def _draw(result: "Result") -> Mapping[str, "Figure"]:
    from semicens_cli.plots.fit import fit_plots

    return fit_plots(result)

"""`semicens bootstrap`."""

from typing import TYPE_CHECKING, Annotated

import typer

from semicens_cli.batch import Batch
from semicens_cli.blocks import Block
from semicens_cli.bootstrap_summary import bootstrap_summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from semicens.output.result import Result


def bootstrap(
    job: Batch,
    replicates: Annotated[int | None, typer.Option(metavar="N", help="Replaces bootstrap.replicates.")] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Replaces the spec's seed.")] = None,
) -> None:
    """Bootstrap standard errors, intervals and bands.

    Writes bootstrap.json, replicates.csv and bands.csv. If it is stopped, the same command carries on.

    Example:
        semicens bootstrap configs/affairs-bootstrap.yaml --plots
        semicens bootstrap configs/affairs-bootstrap.yaml --replicates 5000 --set bootstrap.method=parametric
    """
    from semicens.analysis.bootstrap import prepare

    job.run_tasks(prepare, summarise, draw, changes={"bootstrap.replicates": replicates, "seed": seed})


def summarise(result: "Result") -> list[Block]:
    return bootstrap_summary(result.document)


def draw(result: "Result") -> dict[str, "Figure"]:
    from semicens_cli.plots.bootstrap import bootstrap_plots

    return bootstrap_plots(result)

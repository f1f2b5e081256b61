"""`semicens bootstrap`."""

from typing import Annotated

import typer

from semicens_cli.batch import Batch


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

    job.run_tasks("bootstrap", prepare, changes={"bootstrap.replicates": replicates, "seed": seed})

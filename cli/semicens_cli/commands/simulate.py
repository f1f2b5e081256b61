"""`semicens simulate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from semicens.errors import listed
from semicens_cli import console
from semicens_cli.batch import Batch
from semicens_cli.blocks import Block
from semicens_cli.simulate_summary import design_summary, sample_summary, simulate_summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from semicens.analysis.simulate.study import Study
    from semicens.output.result import Result
    from semicens.spec.model import Spec


def simulate(
    job: Batch,
    replicates: Annotated[int | None, typer.Option(metavar="N", help="Replaces simulate.replicates.")] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="Replaces the spec's seed.")] = None,
    fit: Annotated[
        Path | None, typer.Option("--from", metavar="FIT.json", readable=False, help="Take the truth from this fit.")
    ] = None,
    write_data: Annotated[
        Path | None, typer.Option(metavar="FILE", readable=False, help="Write one sample as CSV; fit nothing.")
    ] = None,
) -> None:
    """Study models on samples drawn from a known truth.

    Writes simulate.json, simulate.csv and estimates.csv. If it is stopped, the same command carries on.

    Example:
        semicens simulate configs/simulate-naderi.yaml --replicates 5 --plots
        semicens simulate configs/simulate-naderi.yaml --write-data sample.csv
    """
    from semicens.analysis.simulate import prepare
    from semicens.analysis.simulate.result import description

    def study_of(spec: "Spec") -> "Study":
        study = prepare(spec, None, fit).context
        for notice in study.notices:
            console.note(notice.message, "Warning", "warning")
        return study

    changes = {"simulate.replicates": replicates, "seed": seed}
    if write_data is not None and not job.check:
        _note_unused(job, replicates)
        _write_sample(job, study_of(job.load(changes)), write_data)
        return
    job.run_tasks(
        lambda spec: prepare(spec, None, fit),
        summarise,
        draw,
        changes=changes,
        check=lambda spec: design_summary(description(study_of(spec))),
    )


def _note_unused(job: Batch, replicates: int | None) -> None:
    options = {name: getattr(job, name) for name in ("out", "plots", "jobs", "shard", "scheduler")}
    if given := [f"--{name}" for name, value in (options | {"replicates": replicates}).items() if value]:
        message = f"--write-data writes one sample and fits nothing, so it has no use for {listed(given)}."
        console.note(message, "Warning", "warning")


def _write_sample(job: Batch, study: "Study", path: Path) -> None:
    from semicens.analysis.simulate.export import write_sample
    from semicens.output.document import json_text

    written = write_sample(study, path)
    if job.json:
        console.write(json_text(written))
    elif not job.quiet:
        console.show(sample_summary(written))


def summarise(result: "Result") -> list[Block]:
    return simulate_summary(result.document)


def draw(result: "Result") -> dict[str, "Figure"]:
    from semicens_cli.plots.simulate import simulate_plots

    return simulate_plots(result)

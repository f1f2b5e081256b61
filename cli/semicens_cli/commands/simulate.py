"""`semicens simulate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from semicens.errors import listed
from semicens_cli import console
from semicens_cli.batch import Batch

if TYPE_CHECKING:
    from semicens.analysis.simulate.study import Study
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

    Writes simulate.json, simulate.csv, comparison.csv and estimates.csv. If it is stopped, the same command
    carries on.

    Example:
        semicens simulate configs/papers/naderi-families.yaml --replicates 5 --plots
        semicens simulate configs/papers/naderi-families.yaml --write-data sample.csv
    """
    from semicens.analysis.simulate import prepare
    from semicens.analysis.simulate.result import description
    from semicens.presentation.summaries.simulate import design_summary

    def study_of(spec: "Spec") -> "Study":
        study = prepare(spec, None, fit).context
        console.warn(notice.message for notice in study.notices)
        return study

    changes = {"simulate.replicates": replicates, "seed": seed}
    if write_data is not None and not job.check:
        _note_unused(job, replicates)
        _write_sample(job, study_of(job.load(changes)), write_data, fit)
        return
    job.run_tasks(
        "simulate",
        lambda spec: prepare(spec, None, fit),
        changes=changes,
        check=lambda spec: design_summary(description(study_of(spec))),
    )


def _note_unused(job: Batch, replicates: int | None) -> None:
    options = {name: getattr(job, name) for name in ("out", "plots", "jobs", "shard", "scheduler")}
    if given := [f"--{name}" for name, value in (options | {"replicates": replicates}).items() if value]:
        message = f"--write-data writes one sample and fits nothing, so it has no use for {listed(given)}."
        console.note(message, "Warning", "warning")


def _write_sample(job: Batch, study: "Study", path: Path, fit: Path | None) -> None:
    from semicens.analysis.simulate.export import write_sample
    from semicens.output.document import json_text
    from semicens.output.ownership import refuse_clashes
    from semicens.output.records.simulate import WrittenSample
    from semicens.presentation.summaries.simulate import sample_summary

    refuse_clashes(path.parent, [path.name], [source for source in (job.spec, fit) if source], force=True)
    written = WrittenSample(**write_sample(study, path))
    if job.json:
        console.write(json_text(written))
    elif not job.quiet:
        console.show(sample_summary(written))

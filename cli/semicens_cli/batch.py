"""What the long commands share: where they run, their checkpoint, and how they show progress."""

import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from semicens.errors import ResourceError, counted
from semicens_cli import console
from semicens_cli.blocks import Block, Heading, Paragraph
from semicens_cli.job import Draw, Job, Output, Summarise

if TYPE_CHECKING:
    from semicens.output.result import Result
    from semicens.running import job as running
    from semicens.running.checkpoint import Checkpoint
    from semicens.spec.model import Spec

FIRST_LINE_SECONDS = 5.0
LINE_SECONDS = 60.0


@dataclass(frozen=True, kw_only=True)
class Batch(Job):
    """A command made of many tasks."""

    jobs: Annotated[
        int | None,
        typer.Option("--jobs", "-j", metavar="N", help="Processes on this machine.  [default: the usable cores]"),
    ] = None
    shard: Annotated[
        str | None, typer.Option(metavar="K/N", help="Run only part K of N, for `semicens merge` to join.")
    ] = None
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")] = None

    def run_tasks(
        self,
        prepare: Callable[["Spec"], "running.Job[Any]"],
        summarise: Summarise,
        draw: Draw | None = None,
        *,
        changes: Mapping[str, Any] | None = None,
        check: Callable[["Spec"], Sequence[Block]] | None = None,
    ) -> None:
        """As `run`, but from a function that prepares the runner's job."""
        from semicens.running.checkpoint import Checkpoint
        from semicens.running.runner import Resources, run_job
        from semicens.running.shards import Shard, run_shard
        from semicens.running.work import one_thread

        shard = None if self.shard is None else Shard.parse(self.shard)
        Resources(self.jobs, self.scheduler)  # refuses bad options before any work is done
        spec, part = self.load(changes), shard.label if shard else ""
        if self.check:
            from semicens_cli.check import report_check

            report_check(spec, self, check)
            return
        folder = self.folder(Path("results", self.spec.stem, part))
        with one_thread():
            job = prepare(spec)
            # A job without tasks has failed already, and every shard should say so.
            shard = shard if job.count or job.explore else None
            checkpoint = Checkpoint.of(folder, job.fingerprint(), part)
            with _resumable(checkpoint):
                with _progress(job.noun, self.quiet) as progress:
                    resources = Resources(self.jobs, self.scheduler, checkpoint, progress)
                    result = run_shard(job, shard, resources, self.spec.stem) if shard else run_job(job, resources)
                if shard:
                    self._deliver_shard(result, folder, job.noun)
                else:
                    self.deliver(result, folder, summarise, draw)

    def _deliver_shard(self, result: "Result", folder: Path, noun: str) -> None:
        if self.plots:
            console.note("A shard has no plots. Give --plots to `semicens merge`.", "Warning", "warning")
        done = counted(len(result.document["records"]), noun)
        blocks: list[Block] = [
            Heading(f"Shard {result.document['shard']}: {done}"),
            Paragraph("When every shard has run, join their folders with `semicens merge`."),
        ]
        Output(json=self.json, quiet=self.quiet).deliver(result, folder, lambda _: blocks)


@contextmanager
def _resumable(checkpoint: "Checkpoint") -> Iterator[None]:
    """The checkpoint goes only once the result is safely on disk."""
    try:
        yield
    except typer.Exit:
        checkpoint.remove()
        raise
    except (KeyboardInterrupt, ResourceError):
        if checkpoint.path.exists():
            console.note(f"Finished work is saved in {checkpoint.path}. The same command carries on from there.")
        raise
    checkpoint.remove()


@contextmanager
def _progress(noun: str, quiet: bool) -> Iterator[Callable[["running.Progress"], None]]:
    with console.progress(f"{noun}s".capitalize(), quiet) as advance:
        yield (lambda _: None) if quiet else _Reporter(noun, advance, lines=not sys.stderr.isatty())


class _Reporter:
    """Moves the bar on a terminal; in a log, writes lines at growing gaps of up to a minute."""

    def __init__(self, noun: str, advance: Callable[[int, int], None], lines: bool) -> None:
        self._noun, self._advance, self._lines = noun, advance, lines
        self._start, self._due = time.monotonic(), FIRST_LINE_SECONDS
        self._resumed = self._waiting = False

    def __call__(self, progress: "running.Progress") -> None:
        self._advance(progress.done, progress.total)
        elapsed, total = time.monotonic() - self._start, counted(progress.total, self._noun)
        if progress.resumed and not self._resumed:
            console.note(f"Resuming from a checkpoint: {progress.resumed:,} of {total} are done.")
        if progress.waiting and not self._waiting:
            console.note("The scheduler has no workers. Waiting for one to join.")
        self._resumed, self._waiting = progress.resumed > 0, progress.waiting
        if self._lines and elapsed >= self._due and progress.done > progress.resumed:
            left = elapsed * (progress.total - progress.done) / (progress.done - progress.resumed)
            console.note(f"{progress.done:,} of {total} done in {_clock(elapsed)}; about {_clock(left)} to go.")
            self._due = elapsed + min(elapsed, LINE_SECONDS)


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))

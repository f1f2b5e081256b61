"""What the long commands share: where they run, their checkpoint, and how they show progress."""

import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import typer

from semicens.errors import SemicensError, SpecError, counted
from semicens.presentation.elements import Heading, Paragraph
from semicens_cli import console, progress
from semicens_cli.job import Checker, SpecRun, default_folder

if TYPE_CHECKING:
    from semicens.output.result import Result
    from semicens.running import job as running
    from semicens.running.checkpoint import Checkpoint
    from semicens.spec.model import Spec


@dataclass(frozen=True, kw_only=True)
class Batch(SpecRun):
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
        kind: str,
        prepare: Callable[["Spec"], "running.Job[Any]"],
        *,
        changes: Mapping[str, Any] | None = None,
        check: Checker | None = None,
    ) -> None:
        """As `run`, but from a function that prepares the runner's job."""
        self._run_tasks(self.load(changes), kind, prepare, check)

    def _run_tasks(
        self,
        spec: "Spec",
        kind: str,
        prepare: Callable[["Spec"], "running.Job[Any]"],
        check: Checker | None = None,
        without: Collection[str] = (),
    ) -> None:
        from semicens.results.loading import planned_files
        from semicens.running.checkpoint import Checkpoint
        from semicens.running.runner import Resources, run_job
        from semicens.running.shards import Shard, run_shard
        from semicens.running.work import one_thread

        shard = None if self.shard is None else Shard.parse(self.shard)
        Resources(self.jobs, self.scheduler)  # refuses bad options before any work is done
        part = shard.label if shard else ""
        if self.check:
            self.report_check(spec, check)
            return
        files = [] if shard else [name for name in planned_files(kind, spec) if name not in without]
        inputs = self.inputs(spec)
        folder = self.folder(default_folder(self.name, kind, spec) / part, files, inputs, kind if spec.each else None)
        with one_thread():
            job = prepare(spec)
            if shard:
                self.folder(folder, [f"{job.command}-{part}.json"], inputs)
            # A job without tasks has failed already, and every shard should say so.
            shard = shard if job.count or job.explore else None
            checkpoint = Checkpoint.of(folder, job.fingerprint(), part)
            with _resumable(checkpoint):
                resources = Resources(self.jobs, self.scheduler, checkpoint, _Reporter(job.noun, self.quiet))
                result = run_shard(job, shard, resources, self.name) if shard else run_job(job, resources)
                if shard:
                    console.warn(["A shard has no plots. Give --plots to `semicens merge`."] * self.plots)
                    done = Heading(f"Shard {shard}: {counted(len(shard.tasks(job.count)), job.noun)}")
                    advice = Paragraph("When every shard has run, join their folders with `semicens merge`.")
                    self.write(result, folder, [done, advice], inputs)
                else:
                    self.deliver(result, folder, inputs)


@dataclass(frozen=True, kw_only=True)
class OneOrEach(Batch):
    """A command that runs one model, or every member of the spec's `each`."""

    takes_each: ClassVar[bool] = True

    def run(self, kind: str, compute: Callable[["Spec"], "Result[Any]"], without: Collection[str] = ()) -> None:
        spec = self.load()
        if spec.each:
            from semicens.analysis.each import prepare

            fitted = "fitted.csv" not in without
            self._run_tasks(spec, kind, lambda spec: prepare(spec, None, kind, fitted), without=without)
            return
        # One process is within any number of jobs, so one script can serve every spec.
        for option in (name for name in ("shard", "scheduler") if getattr(self, name) is not None):
            raise SpecError(f"--{option} spreads the members of `each`, and this is one fit.\nLeave it out.")
        self._run(spec, kind, compute, without)


@contextmanager
def _resumable(checkpoint: "Checkpoint") -> Iterator[None]:
    """The checkpoint goes only once the result is safely on disk."""
    try:
        yield
    except typer.Exit:
        checkpoint.remove()
        raise
    except (KeyboardInterrupt, SemicensError):
        if checkpoint.path.exists():
            console.note(f"Finished work is saved in {checkpoint.path}. The same command carries on from there.")
        raise
    checkpoint.remove()


class _Reporter:
    """Passes on how far the tasks are, and says once what need be said only once."""

    def __init__(self, noun: str, quiet: bool) -> None:
        self._noun, self._quiet = noun, quiet
        self._start = time.monotonic()
        self._resumed = False
        self._caution: str | None = None

    def __call__(self, now: "running.Progress") -> None:
        total, fresh = counted(now.total, self._noun), now.done - now.resumed
        if now.resumed and not (self._resumed or self._quiet):
            console.note(f"Resuming from a checkpoint: {now.resumed:,} of {total} are done.")
        if now.caution and now.caution != self._caution:
            console.warn([now.caution])
        self._resumed, self._caution = now.resumed > 0, now.caution
        left = (time.monotonic() - self._start) * (now.total - now.done) / fresh if fresh else None
        progress.stage(f"{now.done:,} of {total} done", now.done / max(now.total, 1), left)

"""Runs a job, or a shard of it, wherever it is told to."""

import pickle
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from semicens.errors import SpecError
from semicens.output.result import Result
from semicens.record import is_count
from semicens.running.checkpoint import Checkpoint
from semicens.running.job import Job, Progress, RunTasks
from semicens.running.processes import Processes
from semicens.running.work import Work, decode, one_thread

if TYPE_CHECKING:
    from semicens.running.cluster import Cluster


@dataclass(frozen=True)
class Resources:
    """Where tasks run. None of this changes a result."""

    jobs: int | None = None
    scheduler: str | None = None
    checkpoint: Checkpoint | None = None
    progress: Callable[[Progress], None] = lambda _: None

    def __post_init__(self) -> None:
        if self.jobs is not None and not (is_count(self.jobs) and self.jobs > 0):
            raise SpecError(f"--jobs must be a whole number from 1; found {self.jobs!r}.")
        if self.scheduler is not None and not self.scheduler.strip():
            raise SpecError("--scheduler is empty.\nGive an address such as tcp://HOST:8786, or leave it out.")
        if self.jobs is not None and self.scheduler is not None:
            raise SpecError(
                "--jobs counts processes on this machine, but with --scheduler the cluster does the work.\n"
                "Leave out one of the two."
            )


def run(prepare: Callable[[], Job[Any]], jobs: int | None = None, scheduler: str | None = None) -> Result[Any]:
    """Prepares a job and runs it, without checkpoints."""
    resources = Resources(jobs, scheduler, progress=_warn)
    with one_thread():
        return run_job(prepare(), resources)


def _warn(progress: Progress) -> None:
    if progress.caution:
        warnings.warn(progress.caution, stacklevel=1)


def run_job(job: Job[Any], resources: Resources) -> Result[Any]:
    """Call it, and prepare the job, under `one_thread`."""
    with tasks_of(job, resources) as run_tasks:
        records = job.explore(job.context, run_tasks) if job.explore else run_tasks(range(job.count))
    return job.summarise(job.context, records)


@contextmanager
def tasks_of(job: Job[Any], resources: Resources) -> Iterator[RunTasks]:
    """A function that may be called many times. Workers stay between calls, and no task runs twice."""
    ledger = _Ledger(resources)
    # This process gets a copy too, so that its sums end as a worker's do.
    context = pickle.loads(pickle.dumps(job.context, pickle.HIGHEST_PROTOCOL)) if job.holds_views else job.context
    work = Work(job.task, context, job.bulk)
    workers: Processes | Cluster
    if resources.scheduler is None:
        workers = Processes(work, resources.jobs)
    else:
        from semicens.running import cluster

        workers = cluster.Cluster(work, resources.scheduler, ledger.report)

    def run_tasks(indices: Sequence[int]) -> list[Any]:
        wanted = [int(index) for index in indices]
        for done in workers.run(ledger.open(wanted)):
            ledger.enter(list(done.indices), decode(done.records))
        return [ledger.records[index] for index in wanted]

    with closing(workers):
        yield run_tasks


class _Ledger:
    """Keeps the records, the checkpoint and the caller's view of progress in step."""

    def __init__(self, resources: Resources) -> None:
        self._resources = resources
        self._saved = resources.checkpoint.read() if resources.checkpoint else {}
        self._total = self._resumed = 0
        self.records: dict[int, Any] = {}

    def open(self, indices: list[int]) -> list[int]:
        """Those of these tasks that have yet to be run."""
        new = [index for index in dict.fromkeys(indices) if index not in self.records]
        resumed = {index: self._saved[index] for index in new if index in self._saved}
        self.records |= resumed
        self._total += len(new)
        self._resumed += len(resumed)
        self.report()
        return [index for index in new if index not in resumed]

    def enter(self, indices: list[int], records: list[Any]) -> None:
        self.records.update(zip(indices, records, strict=True))
        if self._resources.checkpoint:
            self._resources.checkpoint.add(indices, records)
        self.report()

    def report(self, caution: str | None = None) -> None:
        self._resources.progress(Progress(len(self.records), self._total, self._resumed, caution))

"""What a long command hands to the runner."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeAlias, TypeVar

from semicens.output.result import Result
from semicens.spec.model import Spec
from semicens.version import __version__

Context = TypeVar("Context")

RunTasks: TypeAlias = Callable[[Sequence[int]], list[Any]]
"""Runs the tasks with these indices, and gives their records in the same order."""


@dataclass(frozen=True)
class Job(Generic[Context]):
    """Tasks 0 to `count` - 1, and what to make of their records."""

    command: str
    spec: Spec
    sha256: str | None
    """Of the data, if there are any."""
    context: Context
    """All that the tasks need. It is pickled, in memory only, and sent once to each worker."""
    count: int
    task: Callable[[Context, int], Any]
    """A module-level function of its arguments alone. Its record goes through JSON wherever it runs:
    arrays and tuples come back as lists, and NaN and infinities as None."""
    summarise: Callable[[Context, list[Any]], Result[Any]]
    noun: str = "task"
    options: Mapping[str, Any] = field(default_factory=dict)
    """Inputs besides spec and data, as plain JSON values. `merge` passes them back by keyword."""
    explore: Callable[[Context, RunTasks], list[Any]] | None = None
    """For a job that picks its tasks as it goes: gives the records to summarise. It cannot be sharded."""
    holds_views: bool = True
    """Whether pickling could change how the context's arrays are laid out, and so the last bits of sums."""
    bulk: Callable[[Context, Sequence[int]], list[Any]] | None = None
    """A quicker way to the records of several tasks. No bit of one may depend on which others are with it."""

    def fingerprint(self) -> dict[str, Any]:
        """All that decides the records, and nothing that belongs to one machine."""
        spec = self.spec.model_dump(mode="json", exclude={"data": {"path"}})
        return {
            "command": self.command,
            "version": __version__,
            "spec": spec,
            "data": self.sha256,
            "options": dict(self.options),
        }


@dataclass(frozen=True)
class Progress:
    """Told to the caller whenever tasks finish."""

    done: int
    total: int
    resumed: int = 0
    """How many of those done came from a checkpoint."""
    caution: str | None = None
    """What is amiss with the cluster, for as long as it is."""

"""What every way of running shares: tasks in timed chunks, on one BLAS thread."""

import json
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from semicens.errors import ResourceError
from semicens.version import __version__

# Long enough to hide the cost of a message, short enough that a kill loses little.
CHUNK_SECONDS = 0.2


def one_thread() -> Any:
    """Limits BLAS to one thread, at once; as a context manager it lifts the limit afterwards.

    The last bits of a sum depend on how threads split it, and results must not depend on the machine.
    """
    import scipy.special  # noqa: F401  (only what is loaded can be limited, and this loads SciPy's own BLAS)
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1)


_one_thread_for_good = cache(one_thread)


def decode(text: str | bytes) -> Any:
    return json.loads(text, parse_constant=lambda _: None)


def _plain(value: Any) -> Any:
    return value.tolist()


@dataclass(frozen=True)
class Done:
    """A finished chunk."""

    indices: Sequence[int]
    records: str
    """A JSON list."""
    seconds: float


@dataclass(frozen=True)
class Work:
    task: Callable[[Any, int], Any]
    context: Any
    bulk: Callable[[Any, Sequence[int]], list[Any]] | None = None
    version: str = __version__

    def run(self, indices: Sequence[int]) -> Done:
        start = time.perf_counter()
        records = self.bulk(self.context, indices) if self.bulk else [self.task(self.context, at) for at in indices]
        return Done(indices, json.dumps(records, default=_plain), time.perf_counter() - start)

    def __call__(self, indices: Sequence[int]) -> Done:
        """`run`, in a worker."""
        if self.version != __version__:
            raise ResourceError(
                f"A worker has semicens {__version__}, but this command is from {self.version}.\n"
                "Install the same version on every machine."
            )
        _one_thread_for_good()
        return self.run(indices)


class Backlog:
    """The tasks that nobody has taken yet. Threads may share it."""

    def __init__(self) -> None:
        self._waiting: deque[int] = deque()
        self._lock = threading.Lock()
        self._timed = 0
        self._seconds = 0.0

    def __len__(self) -> int:
        return len(self._waiting)

    def add(self, indices: Iterable[int]) -> None:
        with self._lock:
            self._waiting.extend(indices)

    def note(self, done: Done) -> Done:
        with self._lock:
            self._timed += len(done.indices)
            self._seconds += done.seconds
        return done

    @property
    def pace(self) -> float | None:
        """Seconds for a task, once one has finished."""
        return self._seconds / self._timed if self._timed else None

    def take(self, workers: int) -> list[int]:
        """The next chunk, or none. Chunks shrink towards the end, so that the workers finish together."""
        with self._lock:
            size = int(CHUNK_SECONDS / max(self.pace or CHUNK_SECONDS, 1e-6))
            size = max(1, min(size, 2 * self._timed, len(self) // (2 * workers)))
            return [self._waiting.popleft() for _ in range(min(size, len(self)))]

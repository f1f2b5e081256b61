"""Runs tasks on a Dask cluster."""

import asyncio
import logging
import operator
import pickle
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any

from semicens.errors import ResourceError, SpecError
from semicens.running.work import Backlog, Done, Work

CONNECT_SECONDS = 4
# Workers may sit in a batch queue for a while, but a job must not wait for them for ever.
WORKER_SECONDS = 600
_POLL_SECONDS = 1.0


@contextmanager
def _hushed() -> Iterator[None]:
    """Dask logs tracebacks for the failures that are reported here as errors."""
    loggers = [logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado", "asyncio")]
    levels = [logger.level for logger in loggers]
    try:
        for logger in loggers:
            logger.setLevel(logging.CRITICAL + 1)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


async def _greet(address: str) -> None:
    """Dask's own timeout does not cover a port that accepts a connection and then says nothing."""
    import distributed

    dask: Any = distributed
    options = dask.Security().get_connection_args("client")
    async with asyncio.timeout(CONNECT_SECONDS), dask.rpc(address, connection_args=options) as peer:
        if (await peer.identity())["type"] != "Scheduler":
            raise ConnectionError("not a scheduler")


def _connect(address: str, stack: ExitStack) -> Any:
    try:
        import distributed
    except ImportError as error:
        raise SpecError(
            "--scheduler needs Dask's `distributed` package, which is not installed.\n"
            "Install it with: pip install 'semicens[cluster]'"
        ) from error
    stack.enter_context(_hushed())
    connect: Any = distributed.Client
    try:
        with ThreadPoolExecutor(1) as thread:  # a notebook's own thread already has an event loop
            thread.submit(asyncio.run, _greet(address)).result()
        return connect(address, timeout=CONNECT_SECONDS, set_as_default=False, name="semicens")
    except (ValueError, TypeError) as error:
        raise SpecError(
            f'--scheduler: cannot read "{address}" as an address ({error}).\n'
            "Give the one that `dask scheduler` prints, such as tcp://HOST:8786."
        ) from error
    except (OSError, RuntimeError, MemoryError) as error:
        raise ResourceError(
            f"No Dask scheduler answered at {address} within {CONNECT_SECONDS} seconds.\n"
            "Check that `dask scheduler` is running and printed this address, or leave out --scheduler."
        ) from error


class Cluster:
    def __init__(self, work: Work, address: str, on_waiting: Callable[[], None]) -> None:
        self._address = address
        self._on_waiting = on_waiting
        self._backlog = Backlog()
        with ExitStack() as stack:
            self._client = _connect(address, stack)
            stack.callback(self._disconnect)
            # A task, where `scatter` is usual: the scheduler keeps its bytes, so the data cross from here
            # once even if every worker is replaced. The scheduler itself needs no semicens.
            with self._explained():
                self._work = self._client.submit(pickle.loads, pickle.dumps(work, pickle.HIGHEST_PROTOCOL), pure=False)
            self.close = stack.pop_all().close

    def run(self, indices: Sequence[int]) -> Iterator[Done]:
        self._backlog.add(indices)
        finished: SimpleQueue[Any] = SimpleQueue()
        running: set[Any] = set()
        threads, polled, staffed = 0, -_POLL_SECONDS, time.monotonic()
        with self._explained():
            while running or len(self._backlog):
                if time.monotonic() - polled >= _POLL_SECONDS:
                    threads, polled = self._threads(), time.monotonic()
                    staffed = polled if threads else self._keep_waiting(staffed)
                while len(running) < 2 * threads and (chunk := self._backlog.take(threads)):
                    future = self._client.submit(operator.call, self._work, chunk, pure=False)
                    future.add_done_callback(finished.put)
                    running.add(future)
                try:
                    future = finished.get(timeout=_POLL_SECONDS)
                except Empty:
                    continue
                running.discard(future)
                yield self._backlog.note(future.result())
                future.release()

    def _threads(self) -> int:
        if self._client.status != "running":
            raise ConnectionError("the connection was closed")
        return sum(self._client.nthreads(callback_timeout=60).values())

    def _keep_waiting(self, since: float) -> float:
        self._on_waiting()
        if time.monotonic() - since > WORKER_SECONDS:
            raise ResourceError(
                f"The Dask scheduler at {self._address} has had no workers for {WORKER_SECONDS} seconds.\n"
                f"Start some with `dask worker {self._address}`, and run the command again."
            )
        return since

    def _disconnect(self) -> None:
        with suppress(OSError):
            self._client.close(timeout=CONNECT_SECONDS)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        from distributed import KilledWorker
        from distributed.client import ClosedClientError

        try:
            yield
        except ImportError as error:
            raise ResourceError(
                f"A Dask worker cannot run the job: {error}.\nInstall semicens wherever workers run."
            ) from error
        except KilledWorker as error:
            raise ResourceError(
                "Several Dask workers died on the same task, perhaps for lack of memory.\n"
                "Give them a higher --memory-limit, and run the command again."
            ) from error
        except (OSError, CancelledError, ClosedClientError) as error:
            raise ResourceError(
                f"Lost the Dask scheduler at {self._address}.\nStart it again, and repeat the command."
            ) from error

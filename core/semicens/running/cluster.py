"""Runs tasks on a Dask cluster."""

import asyncio
import logging
import operator
import pickle
import re
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

from semicens.errors import ResourceError, SpecError, listed
from semicens.running.work import Backlog, Done, Work

CONNECT_SECONDS = 4
# Workers may sit in a batch queue for a while, but a job must not wait for them for ever.
WORKER_SECONDS = 600
FETCH_SECONDS = 10
# A worker reports to the scheduler every few seconds, also in the middle of a task. One that stops is frozen.
SILENT_SECONDS = 20.0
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


def _differing_versions(caught: Sequence[warnings.WarningMessage]) -> str | None:
    """From the table in Dask's warning."""
    rows = [row for each in caught for row in re.findall(r"(?m)^\| (\S+) +\| (\S+)", str(each.message))[1:]]
    here = listed(f"{package} (here {version})" for package, version in rows)
    advice = "Tasks may fail, or differ in their last digits; install the same versions everywhere."
    return f"The Dask scheduler or its workers have other versions of {here}. {advice}" if rows else None


def _connect(address: str, stack: ExitStack, caution: Callable[[str], None]) -> Any:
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
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            client = connect(address, timeout=CONNECT_SECONDS, set_as_default=False, name="semicens")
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
    if message := _differing_versions(caught):
        caution(message)
    return client


class _Heartbeat(NamedTuple):
    """A worker's latest report to the scheduler. The two clocks need not agree."""

    scheduler_time: float
    own_time: float


class Cluster:
    def __init__(self, work: Work, address: str, caution: Callable[[str], None]) -> None:
        self._address, self._caution, self._work = address, caution, work
        self._backlog = Backlog()
        self._running: dict[Any, list[int]] = {}
        self._finished: SimpleQueue[Any] = SimpleQueue()
        self._staffed = time.monotonic()
        self._heartbeats: dict[str, _Heartbeat] = {}
        self._preferred: list[str] | None = None
        """The workers that can take tasks, if some cannot."""
        with ExitStack() as stack:
            self._client = _connect(address, stack, caution)
            stack.callback(self._disconnect)
            with self._explained():
                self._sent = self._send()
            self.close = stack.pop_all().close

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        # Dask would go on choosing a frozen worker for five minutes.
        choice = {"workers": self._preferred, "allow_other_workers": True} if self._preferred else {}
        return self._client.submit(function, *arguments, pure=False, **choice)

    def _send(self) -> Any:
        # A task, where `scatter` is usual: the scheduler keeps its bytes, so the data cross from here
        # once even if every worker is replaced. The scheduler itself needs no semicens.
        return self._submit(pickle.loads, pickle.dumps(self._work, pickle.HIGHEST_PROTOCOL))

    def run(self, indices: Sequence[int]) -> Iterator[Done]:
        self._staffed = time.monotonic()
        self._backlog.add(indices)
        wanted, threads, polled = set(indices), 0, -_POLL_SECONDS
        with self._explained():
            while wanted:
                if time.monotonic() - polled >= _POLL_SECONDS:
                    threads, polled = self._poll(), time.monotonic()
                while len(self._running) < 2 * threads and (chunk := self._backlog.take(threads)):
                    future = self._submit(operator.call, self._sent, chunk)
                    future.add_done_callback(self._finished.put)
                    self._running[future] = chunk
                try:
                    future = self._finished.get(timeout=_POLL_SECONDS)
                    done = future.result(timeout=FETCH_SECONDS)
                except Empty:
                    continue
                except TimeoutError:
                    # Its worker died or froze before handing it over. Dask runs it again, or it is shared out.
                    if future in self._running:
                        future.add_done_callback(self._finished.put)
                    continue
                self._running.pop(future, None)
                wanted -= set(done.indices)
                yield self._backlog.note(done)
                future.release()

    def _poll(self) -> int:
        """How many threads can take work. Dask's own count includes workers that are paused or frozen."""
        if self._client.status != "running":
            raise ConnectionError("the connection was closed")
        workers = self._ask("identity")["workers"]
        frozen = [name for name, worker in workers.items() if self._is_silent(name, worker["last_seen"])]
        paused = [name for name, worker in workers.items() if worker["status"] == "paused"]
        active = [name for name, worker in workers.items() if worker["status"] == "running" and name not in frozen]
        self._preferred = active if frozen else None
        if not active:
            self._keep_waiting(bool(paused), bool(frozen))
            return 0
        self._staffed = time.monotonic()
        if paused or frozen:
            running = self._ask("processing")
            finished = self._ask("has_what", workers=frozen)  # a paused worker still hands these over
            keys = [*(running.get(name, ()) for name in paused + frozen), *finished.values()]
            self._share_out(set().union(*keys))
        return sum(workers[name]["nthreads"] for name in active)

    def _ask(self, question: str, **arguments: Any) -> Any:
        return self._client.sync(getattr(self._client.scheduler, question), callback_timeout=60, **arguments)

    def _is_silent(self, worker: str, last_seen: float) -> bool:
        latest = self._heartbeats.get(worker)
        if latest is None or latest.scheduler_time != last_seen:
            latest = self._heartbeats[worker] = _Heartbeat(last_seen, time.monotonic())
        return time.monotonic() - latest.own_time > SILENT_SECONDS

    def _share_out(self, keys: set[str]) -> None:
        """A worker that is stuck keeps its tasks, so others are given them too. Whichever answers first will do."""
        unsent = self._sent.key in keys
        if unsent:
            self._sent = self._send()
        for future in [future for future in self._running if unsent or future.key in keys]:
            self._backlog.add(self._running.pop(future))

    def _keep_waiting(self, paused: bool, frozen: bool) -> None:
        state, advice = "no workers", f"Start some with `dask worker {self._address}`"
        if paused:
            state, advice = "only workers that are paused for lack of memory", "Give them a higher --memory-limit"
        elif frozen:
            state, advice = "only workers that do not answer", "Start them again"
        self._caution(f"The scheduler has {state}. Waiting for up to {WORKER_SECONDS} seconds.")
        if time.monotonic() - self._staffed > WORKER_SECONDS:
            raise ResourceError(
                f"The Dask scheduler at {self._address} has had {state} for {WORKER_SECONDS} seconds.\n"
                f"{advice}, and run the command again."
            )

    def _disconnect(self) -> None:
        with suppress(OSError):  # a scheduler that is lost has been reported already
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

"""Runs tasks on this machine: in this process, joined by others if the job is long enough.

The others are loky's: new interpreters that neither fork, which is unsafe once BLAS or Arrow has started
threads, nor run the user's script again. This process works while they start.
"""

import multiprocessing
import os
import pickle
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from functools import cache, partial
from queue import SimpleQueue
from typing import Any

from semicens.cores import THREAD_VARIABLES, usable_cores
from semicens.errors import ResourceError
from semicens.running.work import Backlog, Done, Work

# About what a new interpreter spends on imports. It is not started for less work than that.
START_SECONDS = 0.6

# In a worker, reads its work on the first call. An error in that then reaches the parent as any task's does.
_own_work: Callable[[], Work]


def _new_worker(pickled_work: bytes) -> Any:
    """An executor of one process, so that workers can be added as a job turns out to be long."""
    import loky

    environment = dict.fromkeys((*THREAD_VARIABLES, "PYTHONSAFEPATH"), "1")
    return loky.ProcessPoolExecutor(1, initializer=_set_up, initargs=(pickled_work, os.getpid()), env=environment)


def _set_up(pickled_work: bytes, parent: int) -> None:
    global _own_work
    _own_work = cache(partial(pickle.loads, pickled_work))
    # Ctrl-C and batch systems signal every process of a job. The parent decides what that means.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    """loky's workers would outlive a parent that is killed."""
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(0)


def _run_in_worker(chunk: Sequence[int]) -> Done:
    return _own_work()(chunk)


class Processes:
    """With `jobs` of None, as many processes as the cores allow and the work repays."""

    def __init__(self, work: Work, jobs: int | None) -> None:
        self._work = work
        self._jobs = jobs or usable_cores()
        self._asked_for = jobs is not None
        self._backlog = Backlog()
        self._answers: SimpleQueue[Done | BaseException] = SimpleQueue()
        self._changed = threading.Condition()
        self._closed = False
        self._began = time.monotonic()
        self._workers: list[Any] = []
        self._threads: list[threading.Thread] = []
        # A worker of the caller's own multiprocessing.Pool is not allowed to start processes.
        if self._jobs > 1 and not multiprocessing.current_process().daemon:
            self._in_background(self._recruit)

    def run(self, indices: Sequence[int]) -> Iterator[Done]:
        with self._changed:
            self._backlog.add(indices)
            self._began = time.monotonic()
            self._changed.notify_all()
        left = len(indices)
        while left:
            if self._answers.empty() and (chunk := self._backlog.take(self._jobs)):
                answer: Done | BaseException = self._backlog.note(self._work.run(chunk))
            else:
                answer = self._answers.get()
            if isinstance(answer, BaseException):
                raise answer
            left -= len(answer.indices)
            yield answer

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        for worker in self._workers:
            worker.shutdown(kill_workers=True)
        for thread in self._threads:
            thread.join()

    def _in_background(self, target: Callable[[], None]) -> None:
        def guarded() -> None:
            try:
                target()
            except BrokenExecutor:
                fate = "A worker process was killed, perhaps for lack of memory."
                self._answers.put(ResourceError(f"{fate}\nRun again, with fewer --jobs."))
            except OSError as error:
                fate = f"Cannot start a worker process: {error.strerror}."
                self._answers.put(ResourceError(f"{fate}\nRun again, with fewer --jobs."))
            except BaseException as error:
                self._answers.put(error)

        thread = threading.Thread(target=guarded, daemon=True)
        thread.start()
        self._threads.append(thread)

    def _wanted(self) -> int:
        """How many processes besides this one the waiting tasks justify."""
        most = min(self._jobs - 1, len(self._backlog))
        elapsed = time.monotonic() - self._began
        if self._asked_for:
            return most
        if elapsed < START_SECONDS / 6:
            return 0  # the first tasks pay for imports, so they say little about the rest
        seconds = len(self._backlog) * (self._backlog.pace or elapsed)
        return min(most, int(seconds / (1.5 * START_SECONDS)))

    def _recruit(self) -> None:
        payload = b""
        with self._changed:
            while not self._closed and len(self._workers) < self._jobs - 1:
                for _ in range(self._wanted() - len(self._workers)):
                    payload = payload or pickle.dumps(self._work, pickle.HIGHEST_PROTOCOL)
                    self._workers.append(_new_worker(payload))
                    self._in_background(partial(self._feed, self._workers[-1]))
                self._changed.wait(0.05)

    def _feed(self, worker: Any) -> None:
        worker.submit(_run_in_worker, []).result()  # no task waits on a worker that is still starting
        while chunk := self._next_chunk():
            self._answers.put(self._backlog.note(worker.submit(_run_in_worker, chunk).result()))

    def _next_chunk(self) -> list[int]:
        with self._changed:
            while not self._closed:
                if chunk := self._backlog.take(self._jobs):
                    return chunk
                self._changed.wait()
        return []

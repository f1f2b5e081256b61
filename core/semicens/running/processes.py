"""Runs tasks on this machine: in this process, joined by others if the job is long enough.

The others are new interpreters. Forking is unsafe once BLAS or Arrow has started threads, and
multiprocessing's spawn would run the user's script again. This process works while they start.
"""

import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from queue import SimpleQueue

from semicens.cores import THREAD_VARIABLES, usable_cores
from semicens.errors import ResourceError
from semicens.running.work import Backlog, Done, Work
from semicens.running.worker import send

# About what a new interpreter spends on imports. It is not started for less work than that.
START_SECONDS = 0.6


def _start_worker() -> subprocess.Popen[bytes]:
    environment = os.environ | dict.fromkeys(THREAD_VARIABLES, "1")
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "semicens.running.worker"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=environment | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        start_new_session=True,  # Ctrl-C is for the parent alone
    )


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
        self._workers: list[subprocess.Popen[bytes]] = []
        self._threads: list[threading.Thread] = []
        if self._jobs > 1:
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
            worker.kill()
        for thread in self._threads:
            thread.join()

    def _in_background(self, target: Callable[[], None]) -> None:
        def guarded() -> None:
            try:
                target()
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
                    try:
                        self._workers.append(_start_worker())
                    except OSError as error:
                        raise ResourceError(
                            f"Cannot start a worker process: {error.strerror}.\nRun again with fewer --jobs."
                        ) from error
                    self._in_background(partial(self._feed, self._workers[-1], payload))
                self._changed.wait(0.05)

    def _feed(self, worker: subprocess.Popen[bytes], payload: bytes) -> None:
        try:
            _ask(worker, payload)
            while chunk := self._next_chunk():
                self._answers.put(self._backlog.note(_ask(worker, chunk)))
        finally:
            worker.kill()
            with suppress(OSError), worker:  # closes its pipes and reaps it
                pass

    def _next_chunk(self) -> list[int]:
        with self._changed:
            while not self._closed:
                if chunk := self._backlog.take(self._jobs):
                    return chunk
                self._changed.wait()
        return []


def _ask(worker: subprocess.Popen[bytes], message: object) -> Done:
    assert worker.stdin and worker.stdout
    try:
        send(worker.stdin, message)
        answer: Done | Exception = pickle.load(worker.stdout)
    except (OSError, EOFError, pickle.UnpicklingError) as error:
        code = worker.wait()
        fate = f"was killed by signal {-code}, perhaps for lack of memory" if code < 0 else "stopped"
        raise ResourceError(f"A worker process {fate}.\nRun again, with fewer --jobs.") from error
    if isinstance(answer, Exception):
        raise answer
    return answer

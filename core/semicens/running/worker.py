"""A worker process: reads its work, then chunks of tasks, from standard input, and answers each."""

import os
import pickle
import signal
import sys
import threading
import traceback
from queue import SimpleQueue
from typing import IO, Any


def send(stream: IO[bytes], message: Any) -> None:
    pickle.dump(message, stream, pickle.HIGHEST_PROTOCOL)
    stream.flush()


def _listen(inbox: SimpleQueue[Any]) -> None:
    # The pipe closes however the parent ends, SIGKILL included, and takes this process with it.
    try:
        while True:
            inbox.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


def _serve(inbox: SimpleQueue[Any], answers: IO[bytes]) -> None:
    try:
        work = pickle.loads(inbox.get())
        send(answers, work([]))
        while True:
            send(answers, work(inbox.get()))
    except Exception as error:
        error.add_note(f"In a worker process:\n{traceback.format_exc()}")
        send(answers, error)


def main() -> None:
    # A batch system signals every process of a job. The parent decides what that means.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    inbox: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=_listen, args=(inbox,), daemon=True).start()
    try:
        _serve(inbox, answers)
    finally:
        os._exit(1)


if __name__ == "__main__":
    main()

"""Jobs that need no model. As a script: runs one with a checkpoint, for tests to kill."""

import os
import signal
import sys
import time
from pathlib import Path

import numpy as np
import psutil
from threadpoolctl import threadpool_info

from semicens.errors import DataError
from semicens.output.result import Result
from semicens.running.checkpoint import Checkpoint
from semicens.running.job import Job
from semicens.running.runner import Resources, run_job
from semicens.spec.model import Spec


def wait_until(condition):
    deadline = time.monotonic() + 45
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def draw(context, index):
    rng = np.random.default_rng(np.random.SeedSequence(context["seed"], spawn_key=(index,)))
    return {"index": index, "values": rng.normal(size=2), "odd": (np.float64("nan"), np.int64(3))}


def rendezvous(context, index):
    """Signs in, then waits until enough processes have: no test depends on how fast workers start."""
    folder = Path(context["folder"])
    (folder / f"{os.getpid()}.pid").touch()
    wait_until(lambda: len(list(folder.glob("*.pid"))) >= context["processes"])
    if os.getpid() != context["parent"]:
        if context.get("worker") == "dies":
            os.kill(os.getpid(), signal.SIGKILL)
        if context.get("worker") == "raises":
            raise DataError("a worker's own words")
    wait_until(lambda: index < context.get("gate", np.inf) or (folder / "open").exists())
    return draw(context, index)


def threads(context, index):
    rendezvous(context, index)
    return max(library["num_threads"] for library in threadpool_info())


def keep(context, records):
    return Result("toy", {"records": records})


def toy(count, task=draw, seed=1, sha256="a" * 64, **context):
    context |= {"seed": seed, "parent": os.getpid()}
    return Job("toy", Spec(seed=seed), sha256, context, count, task, keep)


if __name__ == "__main__":
    from running import toy_jobs

    folder = Path(sys.argv[1])
    job = toy(40, toy_jobs.rendezvous, folder=str(folder), processes=2, gate=20)
    run_job(job, Resources(2, None, Checkpoint.of(folder, job.fingerprint())))

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import psutil
import pytest

from running import toy_jobs
from running.toy_jobs import toy, wait_until
from semicens.errors import DataError, ResourceError, SpecError
from semicens.running import processes
from semicens.running.checkpoint import Checkpoint
from semicens.running.runner import Resources, run, run_job


def alone(count):
    return run_job(toy(count), Resources(1)).records


def test_records_are_plain_json_and_in_order():
    records = alone(5)
    assert [record["index"] for record in records] == [0, 1, 2, 3, 4]
    assert records[0]["odd"] == [None, 3]


def test_processes_give_the_same_records(tmp_path):
    job = toy(60, toy_jobs.rendezvous, folder=str(tmp_path), processes=3)
    assert run_job(job, Resources(3)).records == alone(60)
    pids = {int(path.stem) for path in tmp_path.glob("*.pid")} - {os.getpid()}
    assert len(pids) == 2
    assert not any(psutil.pid_exists(pid) for pid in pids)


def test_a_long_job_recruits_by_itself_and_every_process_has_one_thread(tmp_path, monkeypatch):
    monkeypatch.setattr(processes, "usable_cores", lambda: 2)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    result = run(lambda: toy(20, toy_jobs.threads, folder=str(tmp_path), processes=2))
    assert result.records == [1] * 20
    assert len(list(tmp_path.glob("*.pid"))) == 2


def test_a_small_job_starts_no_process(monkeypatch):
    started = []
    monkeypatch.setattr(processes, "usable_cores", lambda: 8)
    monkeypatch.setattr(processes, "START_SECONDS", 60)
    monkeypatch.setattr(processes, "_new_worker", lambda _: started.append(1))
    assert len(run(lambda: toy(500)).records) == 500
    assert not started


@pytest.mark.parametrize(("granted", "cores"), [("2", 2), ("64", 4), ("", 4), ("0", 4), ("many", 4)])
def test_cores_honour_affinity_and_slurm(monkeypatch, granted, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1, 4, 5}, raising=False)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", granted)
    assert processes.usable_cores() == cores


def test_the_libraries_pools_keep_to_the_allocation():
    script = (
        "from semicens.cores import bound_library_threads; bound_library_threads()\n"
        "import numpy, pyarrow, threadpoolctl\n"
        "print(max(pyarrow.cpu_count(), *(pool['num_threads'] for pool in threadpoolctl.threadpool_info())))"
    )
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_THREADS")}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment | {"SLURM_CPUS_PER_TASK": "1"})
    assert printed.strip() == b"1"


def test_one_thread_binds_a_blas_that_is_imported_later():
    script = (
        "from semicens.running.work import one_thread; one_thread()\n"
        "import scipy.linalg, threadpoolctl\n"
        "print(max(pool['num_threads'] for pool in threadpoolctl.threadpool_info()))"
    )
    environment = os.environ | dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "2")
    assert subprocess.check_output([sys.executable, "-c", script], env=environment).strip() == b"1"


@pytest.mark.parametrize(
    ("fate", "error", "words"), [("dies", ResourceError, "was killed"), ("raises", DataError, "own words")]
)
def test_a_failing_worker_is_reported(tmp_path, fate, error, words):
    job = toy(9, toy_jobs.rendezvous, folder=str(tmp_path), processes=2, worker=fate)
    with pytest.raises(error, match=words):
        run_job(job, Resources(2))


@pytest.mark.parametrize("options", [{"jobs": 0}, {"jobs": 1.5}, {"scheduler": " "}, {"jobs": 2, "scheduler": "x"}])
def test_impossible_resources_are_refused(options):
    with pytest.raises(SpecError):
        Resources(**options)


def test_a_job_that_explores_runs_no_task_twice():
    calls = []

    def square(context, index):
        calls.append(index)
        return index**2

    job = replace(toy(0, square), explore=lambda _, tasks: tasks([3, 10**20, 3]) + tasks([3, 4]))
    assert run_job(job, Resources(1)).records == [9, 10**40, 9, 9, 16]
    assert calls == [3, 10**20, 4]


def test_a_checkpoint_survives_torn_and_altered_lines(tmp_path):
    checkpoint = Checkpoint.of(tmp_path, toy(9).fingerprint())
    for index in range(3):
        checkpoint.add([index], [index + 0.5])
    checkpoint.path.write_text(checkpoint.path.read_text().replace("1.5", "1.6")[:-9])
    checkpoint.add([7], [7.5])
    assert checkpoint.read() == {0: 0.5, 7: 7.5}


@pytest.mark.parametrize("other", [{"seed": 2}, {"sha256": "b" * 64}])
def test_the_checkpoint_of_another_job_is_never_used(tmp_path, other):
    theirs, ours = (Checkpoint.of(tmp_path, job.fingerprint()) for job in (toy(9, **other), toy(9)))
    theirs.add([0], ["theirs"])
    assert theirs.path != ours.path
    theirs.path.rename(ours.path)
    assert run_job(toy(9), Resources(1, None, ours)).records == alone(9)


def test_sigkill_takes_the_workers_too_and_the_job_carries_on(tmp_path):
    checkpoint = Checkpoint.of(tmp_path, toy(40).fingerprint())
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}
    with subprocess.Popen([sys.executable, "-m", "running.toy_jobs", tmp_path], env=environment) as process:
        try:
            wait_until(lambda: len(checkpoint.read()) >= 6 and len(list(tmp_path.glob("*.pid"))) == 2)
            children = psutil.Process(process.pid).children()
        finally:
            process.kill()
    assert children
    wait_until(lambda: all(map(toy_jobs.has_ended, children)))
    saved, seen = len(checkpoint.read()), []
    assert run_job(toy(40), Resources(1, None, checkpoint, seen.append)).records == alone(40)
    assert seen[0].done == seen[0].resumed == saved < 40
    assert seen[-1].done == seen[-1].total == 40

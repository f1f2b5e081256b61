"""Against a real scheduler and two workers, on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest

from running import toy_jobs
from running.toy_jobs import toy, wait_until
from semicens.errors import ResourceError, SpecError
from semicens.running import cluster
from semicens.running.checkpoint import Checkpoint
from semicens.running.runner import Resources, run_job

distributed = pytest.importorskip("distributed")

LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def dask(tmp_path):
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1]), "DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
    file = tmp_path / "scheduler.json"

    def address():
        with suppress(OSError, ValueError):
            return json.loads(file.read_text())["address"]

    with ExitStack() as stack:

        def start(*words):
            command = [sys.executable, "-m", "dask", *words, *LOCAL, "--scheduler-file", file]
            process = stack.enter_context(subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", "0")
        workers = [start("worker", "--no-nanny", "--nthreads", "1") for _ in range(2)]
        wait_until(address)
        yield SimpleNamespace(address=address(), scheduler=scheduler, workers=workers)


def held_job(folder, processes):
    folder.mkdir()
    return toy(60, toy_jobs.rendezvous, folder=str(folder), processes=processes, gate=30)


def test_results_hold_as_a_cluster_falls_apart(dask, tmp_path, monkeypatch):
    expected, seen = run_job(toy(60), Resources(1)).records, []
    resources = Resources(scheduler=dask.address, progress=seen.append)
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(run_job, held_job(tmp_path / "a", 2), resources)
        wait_until(lambda: running.done() or (seen and seen[-1].done >= 4))
        dask.workers[0].kill()
        (tmp_path / "a" / "open").touch()
        assert running.result().records == expected
    assert {path.stem for path in (tmp_path / "a").glob("*.pid")} == {str(w.pid) for w in dask.workers}

    stepwise = replace(toy(0), explore=lambda _, tasks: tasks([5]) + tasks([7, 5]))
    assert run_job(stepwise, resources).records == [expected[5], expected[7], expected[5]]

    dask.workers[1].kill()
    with monkeypatch.context() as patch, pytest.raises(ResourceError, match="no workers"):
        patch.setattr(cluster, "WORKER_SECONDS", 0.5)
        run_job(toy(60), resources)
    assert "no workers" in seen[-1].caution

    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 2)
    with pytest.raises(ResourceError, match="Lost the Dask scheduler"):
        run_job(toy(60), replace(resources, progress=lambda _: dask.scheduler.kill()))


def pause(address, workers):
    """As Dask does it: the workers' memory is now over their limit."""

    def starve(dask_worker):
        dask_worker.memory_manager.memory_limit = 1

    with distributed.Client(address, set_as_default=False) as client:
        chosen = sorted(client.nthreads())[workers]
        client.run(starve, workers=chosen)
        wait_until(lambda: not set(chosen) & set(client.sync(client.scheduler.ncores_running)))


def test_paused_workers_are_passed_over_until_none_is_left(dask, tmp_path, monkeypatch):
    expected, seen = run_job(toy(60), Resources(1)).records, []
    resources = Resources(scheduler=dask.address, progress=seen.append)
    monkeypatch.setattr(cluster, "_POLL_SECONDS", 0.1)
    monkeypatch.setattr(cluster, "WORKER_SECONDS", 0.5)
    with distributed.Client(dask.address, set_as_default=False) as client, ThreadPoolExecutor(1) as pool:
        client.wait_for_workers(2, timeout=45)
        running = pool.submit(run_job, held_job(tmp_path / "a", 2), resources)
        wait_until(lambda: [len(keys) for keys in client.processing().values()] == [2, 2] and seen[-1].done >= 4)
        pause(dask.address, slice(1))
        (tmp_path / "a" / "open").touch()
        assert running.result(timeout=45).records == expected

    job = toy(60)
    checkpoint = Checkpoint.of(tmp_path, job.fingerprint())

    def pause_the_last(progress):
        if progress.done and not seen[-1].done:
            pause(dask.address, slice(1, 2))
        seen.append(progress)

    with pytest.raises(ResourceError, match="paused for lack of memory"):
        run_job(job, replace(resources, checkpoint=checkpoint, progress=pause_the_last))
    assert "paused" in seen[-1].caution and len(checkpoint.read()) == seen[-1].done > 0
    assert run_job(job, Resources(1, checkpoint=checkpoint)).records == expected


@pytest.mark.skipif(sys.platform == "win32", reason="it has no SIGSTOP")
def test_a_frozen_workers_tasks_go_to_the_other(dask, tmp_path, monkeypatch):
    expected, seen = run_job(toy(60), Resources(1)).records, []
    resources = Resources(scheduler=dask.address, progress=seen.append)
    for name, seconds in {"_POLL_SECONDS": 0.1, "SILENT_SECONDS": 1.5, "FETCH_SECONDS": 1}.items():
        monkeypatch.setattr(cluster, name, seconds)
    with distributed.Client(dask.address, set_as_default=False) as client, ThreadPoolExecutor(1) as pool:
        running = pool.submit(run_job, held_job(tmp_path / "a", 2), resources)
        wait_until(lambda: [len(keys) for keys in client.processing().values()] == [2, 2] and seen[-1].done >= 4)
        dask.workers[0].send_signal(signal.SIGSTOP)
        (tmp_path / "a" / "open").touch()
        assert running.result(timeout=45).records == expected

    dask.workers[1].send_signal(signal.SIGSTOP)
    monkeypatch.setattr(cluster, "WORKER_SECONDS", 0.3)
    with pytest.raises(ResourceError, match="only workers that do not answer"):
        run_job(toy(60), resources)


def test_the_last_worker_dies_with_a_finished_result(dask, tmp_path, monkeypatch):
    job, fetch, fetched = toy(60), distributed.Future.result, []
    checkpoint = Checkpoint.of(tmp_path, job.fingerprint())

    def too_late(future, timeout=None):
        if len(fetched) == 3:
            for worker in dask.workers:
                worker.kill()
                worker.wait()
        fetched.append(fetch(future, timeout))
        return fetched[-1]

    with monkeypatch.context() as patch, pytest.raises(ResourceError, match="no workers"):
        with distributed.Client(dask.address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=45)
        patch.setattr(distributed.Future, "result", too_late)
        for name in ("WORKER_SECONDS", "FETCH_SECONDS", "_POLL_SECONDS"):
            patch.setattr(cluster, name, 0.4)
        run_job(job, Resources(scheduler=dask.address, checkpoint=checkpoint))
    assert sorted(checkpoint.read()) == sorted(index for done in fetched for index in done.indices) != []


def test_other_versions_are_one_line_of_ours(dask, monkeypatch):
    with distributed.Client(dask.address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=45)
    versions, seen = distributed.versions.get_versions(), []
    versions["packages"]["numpy"] = "0.1"
    monkeypatch.setattr(distributed.versions, "get_versions", lambda *_, **__: versions)
    with warnings.catch_warnings(record=True) as raw:
        warnings.simplefilter("always", distributed.versions.VersionMismatchWarning)
        run_job(toy(3), Resources(scheduler=dask.address, progress=seen.append))
    assert "other versions of numpy (here 0.1)." in seen[0].caution and "\n" not in seen[0].caution
    assert not [each for each in raw if "Mismatched" in str(each.message)]


@pytest.mark.parametrize("silent", [False, True])
def test_an_unreachable_scheduler_is_named(monkeypatch, capfd, silent):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        if silent:
            ours.listen()
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(ResourceError, match=address):
            run_job(toy(3), Resources(scheduler=address))
    assert not capfd.readouterr().err


def test_an_unreadable_address_is_a_bad_option():
    with pytest.raises(SpecError, match="as an address"):
        run_job(toy(3), Resources(scheduler="nonsense://"))

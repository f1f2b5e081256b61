"""`bootstrap` and `merge` as users run them."""

import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from running.toy_jobs import wait_until
from semicens.errors import ResourceError
from semicens.output.result import Result

SPEC = """
data: affairs.csv
response: {column: affairs, left_limit: 0}
location: [rating, {spline: yearsmarried, degree: 2, knots: 1}]
bootstrap: {replicates: 40}
"""


@pytest.fixture(autouse=True)
def spec(tmp_path, samples):
    shutil.copy(samples / "affairs.csv", tmp_path)
    (tmp_path / "spec.yaml").write_text(SPEC)


def contents(folder):
    files = {path.name: path.read_bytes() for path in Path(folder).iterdir()}
    document = json.loads(files["bootstrap.json"])
    del document["run"]["time"]
    return files | {"bootstrap.json": document}


def shards(run_cli, *options):
    for part in (1, 2):
        assert run_cli("bootstrap", "spec.yaml", "--shard", f"{part}/2", *options).code == 0
    return ["results/spec/shard-2-of-2", "results/spec/shard-1-of-2"]


def test_merged_shards_are_the_whole_run_plots_and_summary_included(run_cli):
    options = ("--set", "bootstrap.interval=bca", "--seed", 3)
    whole = run_cli("bootstrap", "spec.yaml", "--out", "whole", "--plots", *options)
    merged = run_cli("merge", *shards(run_cli, *options), "--out", "joint", "--plots")
    assert (merged.code, merged.out) == (0, whole.out.replace("whole", "joint"))
    assert contents("joint") == contents("whole")
    assert {"bootstrap-bands.png", "bootstrap-replicates.svg", "bands.csv"} < set(contents("whole"))
    assert max(map(len, whole.out.splitlines())) <= 80


def test_merge_checks_the_data_and_finds_them_where_it_is_told(run_cli):
    folders = shards(run_cli)
    Path("affairs.csv").rename("moved.csv")
    gone = run_cli("merge", *folders)
    assert gone.code == 2 and "--data" in gone.err
    Path("affairs.csv").write_text(Path("moved.csv").read_text().replace("0,male,37", "1,male,37", 1))
    changed = run_cli("merge", *folders)
    assert changed.code == 2 and "data differ" in changed.err
    assert run_cli("merge", "results/spec", "--data", "moved.csv").code == 0
    assert contents_of_json("results/spec")["replicates"]["used"] == 40


def contents_of_json(folder):
    return json.loads(Path(folder, "bootstrap.json").read_text())


def test_shards_may_read_copies_of_the_data(run_cli):
    copy = Path("affairs.csv").read_bytes()
    assert run_cli("bootstrap", "spec.yaml", "--shard", "1/2", "--data", "-", "--out", "a", stdin=copy).code == 0
    assert run_cli("bootstrap", "spec.yaml", "--shard", "2/2", "--out", "b").code == 0
    assert run_cli("merge", "a", "b").code == 0


@pytest.mark.parametrize("options", [(), ("--shard", "1/2")])
def test_a_model_without_an_estimate_is_not_bootstrapped(run_cli, options):
    done = run_cli("bootstrap", "spec.yaml", "--set", "response.left_limit=99", "--out", "out", *options)
    assert done.code == 3
    assert [path.name for path in Path("out").iterdir()] == ["bootstrap.json"]
    assert contents_of_json("out")["status"] == "no-estimate"


def test_work_is_kept_when_the_result_cannot_be_saved(run_cli, monkeypatch):
    def full_disk(*_):
        raise ResourceError("The disk is full.")

    with monkeypatch.context() as patch:
        patch.setattr(Result, "save", full_disk)
        assert run_cli("bootstrap", "spec.yaml").code == 4
    assert "Resuming" not in run_cli("bootstrap", "spec.yaml", "--seed", 2).err
    assert "40 of 40 replicates are done" in run_cli("bootstrap", "spec.yaml").err


def test_a_run_that_is_stopped_in_every_way_ends_as_an_undisturbed_one(run_cli, tmp_path):
    command = ["bootstrap", "spec.yaml", "--replicates", "3000", "--jobs", "1", "--out"]

    def saved():
        return sum(path.stat().st_size for path in tmp_path.glob("stopped/*checkpoint*"))

    for number, code in ((signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)):
        before = saved()
        with subprocess.Popen(
            [sys.executable, "-m", "semicens_cli", *command, "stopped"],
            stderr=subprocess.PIPE,
            text=True,
            # A shell's background jobs inherit an ignored SIGINT.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as process:
            wait_until(lambda before=before: saved() > before + 300_000)
            process.send_signal(number)
            said = process.communicate()[1]
        assert process.returncode == code
        assert ("carries on" in said) == (code > 0) and "Traceback" not in said
    assert "Resuming from a checkpoint" in run_cli(*command, "stopped").err
    run_cli(*command, "undisturbed")
    assert contents("stopped") == contents("undisturbed")

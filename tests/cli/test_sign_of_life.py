"""Long work is played by a step that waits until it has been spoken of."""

import re
import time

import pytest

from semicens.analysis import starter
from semicens.output.result import Result
from semicens.running.work import Work
from semicens_cli import console, progress


@pytest.fixture
def held(run_cli, monkeypatch):
    """Makes a method wait, on its first call, until standard error has been sent this text."""
    sent, send = [], console._send
    monkeypatch.setattr(progress, "FIRST_SIGN_SECONDS", 0.0)
    monkeypatch.setattr(progress, "_LINE_SECONDS", 0.02)
    monkeypatch.setattr(console, "_send", lambda text, stream: (sent.append(text), send(text, stream)))

    def hold(owner, name, text, seconds=45):
        method, deadline = getattr(owner, name), time.monotonic() + seconds

        def waiting(*arguments):
            while text not in "".join(sent) and time.monotonic() < deadline:
                time.sleep(0.005)
            return method(*arguments)

        monkeypatch.setattr(owner, name, waiting)

    return hold


@pytest.fixture
def affairs(samples):
    return samples.parent / "configs/affairs.yaml"


def test_a_log_hears_of_a_first_task_that_is_still_running_and_of_the_writing(run_cli, held, affairs):
    held(Work, "run", "0 of 40")
    held(Result, "save", "Writing")
    said = run_cli("bootstrap", affairs, "--replicates", 40, "-j1").err
    assert re.search(r"(?m)^0 of 40 replicates done: 0:00:\d\d so far.$", said)
    assert re.search(r"(?m)^Writing the results: 0:00:\d\d so far.$", said)
    assert "\r" not in said and "\x1b" not in said


def test_a_terminal_gets_one_live_line_which_is_wiped_at_the_end(run_cli, held, affairs, monkeypatch):
    monkeypatch.setattr(console, "can_redraw", lambda: True)
    held(Work, "run", "0 of 40")
    live, _, rest = run_cli("bootstrap", affairs, "--replicates", 40, "-j1").err.rpartition("\r")
    assert f"[{' ' * 10}] 0 of 40 replicates done" in live and "\n" not in live
    assert live.split("\r")[-1].isspace() and rest == ""


def test_a_command_with_no_tasks_says_its_name(run_cli, held, samples):
    held(starter, "starter_spec", "Running")
    assert run_cli("init", samples / "affairs.csv").err.startswith("Running init: 0:00:")


def test_quiet_is_quiet(run_cli, held, affairs):
    held(Result, "save", "Writing", seconds=0.2)
    assert run_cli("fit", affairs, "--quiet").err == ""


def test_one_fit_takes_jobs_and_short_work_says_nothing(run_cli, affairs):
    done = run_cli("fit", affairs, "-j1")
    assert done.code == 0 and done.err == ""

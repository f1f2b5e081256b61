import threading

import pytest

from semicens_cli import console


@pytest.mark.parametrize("quiet", [False, True])
def test_long_work_says_what_it_is_unless_told_to_be_quiet(monkeypatch, quiet):
    said, heard = [], threading.Event()
    monkeypatch.setattr(console, "FIRST_SIGN_SECONDS", 0.0)
    monkeypatch.setattr(console, "note", lambda text: (said.append(text), heard.set()))
    with console.working("Running fit", quiet):
        heard.wait(0.05 if quiet else 60)
    assert said == [] if quiet else said[0].startswith("Running fit: 0:00:")


def test_short_work_says_nothing(capsys, monkeypatch):
    monkeypatch.setattr(console, "FIRST_SIGN_SECONDS", 3600.0)
    with console.working("Running fit"):
        pass
    assert capsys.readouterr().err == ""


def test_one_fit_takes_jobs(run_cli, samples):
    assert run_cli("fit", samples.parent / "configs/affairs.yaml", "-j1").code == 0

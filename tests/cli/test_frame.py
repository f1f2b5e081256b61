"""What all commands share: help, start-up, exit codes, pipes and numbers."""

import os
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import semicens
from semicens.presentation.elements import number, p_value
from semicens_cli.frame import Terminated
from semicens_cli.job import Output
from semicens_cli.main import COMMANDS

AFFAIRS = str(Path(__file__).parents[2] / "configs/affairs.yaml")
SEMICENS = [sys.executable, "-m", "semicens_cli"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and pipes")


@pytest.mark.parametrize("name", [command.__name__.replace("_", "-") for command in COMMANDS])
def test_every_commands_help_has_an_example_of_it(run_cli, name):
    done = run_cli(name, "--help")
    assert done.code == 0 and f"semicens {name}" in done.out.partition("Example")[2]


def test_version_and_bad_flags(run_cli):
    assert run_cli("--version").out == f"semicens {semicens.__version__}\n"
    done = run_cli("fit", AFFAIRS, "--jsno")
    assert (done.code, done.out) == (2, "") and "--json" in done.err
    assert run_cli("fit", AFFAIRS, "--out", "").code == 2


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], "numpy pydantic yaml rich"),
        (["fit", "--help"], "numpy yaml rich"),
        (["fit", AFFAIRS], "pandas matplotlib scipy.stats scipy.optimize scipy.sparse openpyxl jinja2 distributed"),
    ],
)
def test_start_up_imports_only_what_is_needed(tmp_path, arguments, unwanted):
    # Old releases of typer and SciPy import some of these themselves.
    needed = "typer" if "--help" in arguments else "typer, scipy.linalg, scipy.special"
    script = (
        f"import sys, {needed}; theirs = set(sys.modules); from semicens_cli.main import run\n"
        "assert not run(sys.argv[1:]); print(*sys.modules.keys() - theirs)"
    )
    out = subprocess.check_output([sys.executable, "-c", script, *arguments], cwd=tmp_path, encoding="utf-8")
    assert set(out.splitlines()[-1].split()) & set(unwanted.split()) == set()


def test_completion_offers_commands_and_options(run_cli, monkeypatch):
    monkeypatch.setenv("_SEMICENS_COMPLETE", "complete_bash")
    for line, offer in (("semicens fi", "fit"), ("semicens fit spec.yaml --no", "--no-fitted")):
        monkeypatch.setenv("COMP_WORDS", line)
        monkeypatch.setenv("COMP_CWORD", str(line.count(" ")))
        assert offer in run_cli().out.split()


@pytest.mark.parametrize(
    ("error", "code", "says"),
    [
        (ZeroDivisionError("oops"), 1, "--debug"),
        (MemoryError(), 4, "memory"),
        (KeyboardInterrupt(), 130, "Interrupted"),
        (Terminated(), 143, "Terminated"),
    ],
)
def test_a_traceback_is_shown_only_on_request(run_cli, monkeypatch, error, code, says):
    def fail(*arguments, **options):
        raise error

    monkeypatch.setattr("semicens.api.fit", fail)
    done = run_cli("fit", AFFAIRS)
    assert done.code == code and says in done.err and "Traceback" not in done.err
    assert "Traceback" in run_cli("fit", AFFAIRS, "--debug").err
    assert "Traceback" in run_cli("--debug", "fit", AFFAIRS).err


def test_plots_get_safe_distinct_names_and_go_when_stale(tmp_path, monkeypatch):
    monkeypatch.setattr("semicens.presentation.plots.style.render", lambda figure, kind: kind.encode())
    monkeypatch.setattr("semicens.presentation.kinds.plots_of", lambda _: {"../Age": 1, "age": 2})
    result = replace(semicens.fit(AFFAIRS), tables={})
    Output(plots=True, quiet=True).deliver(result, tmp_path)
    plots = {f"fit-{name}.{kind}" for name in ("age", "age-2") for kind in ("png", "svg")}
    assert {path.name for path in tmp_path.iterdir()} == {"fit.json", *plots}
    Output(quiet=True).deliver(result, tmp_path)
    assert list(tmp_path.iterdir()) == [tmp_path / "fit.json"]


def test_no_color_wins(run_cli, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.delenv("NO_COLOR", raising=False)
    assert "\x1b[" in run_cli("fit", "absent.yaml").err
    monkeypatch.setenv("NO_COLOR", "1")
    assert "\x1b[" not in run_cli("fit", "absent.yaml").err


@posix
def test_sigterm_exits_143(tmp_path):
    os.mkfifo(tmp_path / "spec.yaml")
    process = subprocess.Popen([*SEMICENS, "fit", "spec.yaml"], cwd=tmp_path, stderr=subprocess.PIPE)
    # Opening the pipe waits until the command is reading from it.
    with (tmp_path / "spec.yaml").open("w"):
        process.send_signal(signal.SIGTERM)
    assert (process.communicate()[1], process.returncode) == (b"Terminated.\n", 143)


@posix
def test_a_closed_pipe_that_takes_only_ascii_is_no_failure(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run(
        [*SEMICENS, "fit", AFFAIRS], cwd=tmp_path, stdout=writer, stderr=subprocess.PIPE, env=environment
    )
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")


def test_numbers_as_a_statistician_writes_them():
    values = (None, -0.0, 0.99999, -0.00123456, 1.5e-7, 123456.7, 2.5e12)
    assert [number(x) for x in values] == ["-", "0", "1.000", "-0.001235", "1.500e-7", "123457", "2.500e12"]
    assert [p_value(p) for p in (0.0, 0.04996, 0.5)] == ["<0.0001", "0.0500", "0.50"]


@given(st.floats(-1e300, 1e300, allow_subnormal=False))
def test_a_printed_number_is_short_and_right_to_four_figures(value):
    assert len(number(value)) <= 11 and float(number(value)) == pytest.approx(value, rel=5.001e-4, abs=0)


def test_a_plain_fit_does_not_import_what_it_does_not_use(samples, tmp_path):
    script = "import sys; from semicens_cli.main import run; print(run(sys.argv[1:]), *sys.modules)"
    arguments = ["fit", samples.parent / "configs/affairs.yaml", "--quiet", "--out", tmp_path]
    code, *modules = subprocess.check_output([sys.executable, "-c", script, *arguments], text=True).split()
    # In some releases of SciPy, its special functions import its linear algebra.
    script = "import sys, scipy.special; print(*sys.modules)"
    forced = {"scipy.linalg"} & set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    unused = {"pandas", "scipy.linalg", "scipy.optimize"} - forced
    assert code == "0" and not unused & set(modules)

"""Fixtures and settings that all tests share."""

import io
import os
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

# Before NumPy loads: the problems are small, and test processes run side by side.
for _variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_variable] = "1"

import pytest  # noqa: E402
from hypothesis import HealthCheck, settings  # noqa: E402

settings.register_profile(
    "repeatable", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("repeatable")


@dataclass(frozen=True)
class Outcome:
    code: int
    out: str
    err: str


@pytest.fixture(scope="session")
def samples() -> Path:
    return Path(__file__).resolve().parents[1] / "sample_data"


@pytest.fixture
def run_cli(tmp_path, monkeypatch, capsys) -> Callable[..., Outcome]:
    """Runs `semicens` in this process, from `tmp_path`, as if piped."""
    from semicens_cli import progress
    from semicens_cli.main import run

    monkeypatch.chdir(tmp_path)
    # What a test sees must not depend on how busy the machine is.
    monkeypatch.setattr(progress, "FIRST_SIGN_SECONDS", 3600.0)
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.delenv("FORCE_COLOR", raising=False)

    def call(*arguments: object, stdin: str | bytes | None = None) -> Outcome:
        if stdin is not None:
            content = stdin.encode() if isinstance(stdin, str) else stdin
            monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
        capsys.readouterr()
        code = run([str(argument) for argument in arguments])
        return Outcome(code, *capsys.readouterr())

    return call

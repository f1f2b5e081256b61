"""From a table in memory to estimates and standard errors, against R's survreg and lifelines, on one core each.

python benchmarks/fits.py [WORD]

WORD chooses the cases whose names hold it. LIFELINES_PYTHON names a Python that has lifelines.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import semicens
from semicens.numerics.design import Design
from semicens.output.tables import write_csv
from standard import COVARIATES, SPEC, SURVREG, TERMS, standard_rows
from timing import NO_R, ONE_THREAD, Row, Run, against, check_same, has_r, in_turn, one_core, rscript, show

# Each peer reads the file once, and then fits it whenever it is sent a line.
_R_PEER = """rows <- data.table::fread('{path}'); input <- file('stdin', 'r')
while (length(readLines(input, 1))) {{
  gc(); seconds <- system.time({{fit <- {call}; vcov(fit)}}, FALSE)[[3]]
  cat(seconds, sprintf('%.6f', fit$loglik[2]), '\\n'); flush(stdout())
}}"""
_LIFELINES_PEER = """
import sys, time, lifelines, pandas
rows = pandas.read_csv(sys.argv[1])
for _ in sys.stdin:
    start = time.perf_counter()
    fit = lifelines.LogNormalAFTFitter().fit(rows, "y", "seen", formula=sys.argv[2])
    print(time.perf_counter() - start, fit.log_likelihood_, flush=True)
"""


class Case(NamedTuple):
    name: str
    rows: int
    times: float
    """How many times as fast as the peer we must be."""
    spec: dict[str, Any] | None = None
    data: dict[str, Any] | None = None
    call: str | None = SURVREG
    """None for lifelines."""
    same_model: bool = True
    repeats: int = 5


_T5 = SURVREG.replace("'gaussian'", "'t', parms = 5")
_INTERVALS = SURVREG.replace("y, seen, type = 'left'", "lower, upper, type = 'interval2'")
_LOG_TIME = {"column": "y", "transform": "log", "censoring": {"column": "seen", "codes": "event"}}
CASES = [
    Case("Normal errors", 10**4, 1),
    Case("Normal errors", 10**5, 12),
    Case("Normal errors", 10**6, 12, repeats=3),
    *(
        Case("t errors, 5 df", rows, 5, {"family": {"name": "t", "df": 5}}, {"df": 5}, _T5, True, 3)
        for rows in (10**5, 10**6)
    ),
    *(
        Case(
            "Normal errors, 30% in intervals",
            rows,
            5,
            {"response": {"lower": "lower", "upper": "upper"}},
            {"censoring": "interval"},
            _INTERVALS,
            True,
            3,
        )
        for rows in (10**5, 10**6)
    ),
    Case("Log-normal, right-censored", 10**5, 20, {"response": _LOG_TIME}, {"censoring": "right"}, None, repeats=3),
    Case("t errors, df estimated", 10**5, 1, {"family": "t"}, {"df": 5}, same_model=False),
    Case("Variance with 3 covariates", 10**5, 1, {"scale": COVARIATES[:3]}, same_model=False),
    Case("Smooth with 50 knots, by REML", 10**5, 1, {"location": [*COVARIATES, {"smooth": "z"}]}, same_model=False),
    Case(
        "Factor with 500 levels",
        10**5,
        10,
        {"location": [*SPEC["location"], {"factor": "site"}]},
        {"levels": 500},
        SURVREG.replace(TERMS, f"{TERMS} + factor(site)"),
        repeats=1,
    ),
]


@contextmanager
def _peer(command: list[str]) -> Iterator[Callable[[], Run]]:
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=os.environ | ONE_THREAD) as process:

        def fit() -> Run:
            print(file=process.stdin, flush=True)
            seconds, loglik = process.stdout.readline().split()
            return Run(float(seconds), loglik)

        yield fit


def _peer_command(case: Case, path: Path) -> list[str] | None:
    if case.call is not None:
        return rscript(_R_PEER.format(path=path.as_posix(), call=case.call)) if has_r() else None
    python = os.environ.get("LIFELINES_PYTHON", sys.executable)
    if not Path(python).exists() or subprocess.run([python, "-c", "import lifelines"], capture_output=True).returncode:
        return None
    return [python, "-c", _LIFELINES_PEER, str(path), " + ".join([*COVARIATES, "bs(z, df=8)"])]


def _ours(spec: dict[str, Any], frame: pd.DataFrame) -> Run:
    start = time.perf_counter()
    result = semicens.fit(spec, frame, fitted=False)
    if not np.isfinite(result.coefficients.se).all():
        raise RuntimeError(f"the fit ended as {result.status}: {result.reason}")
    return Run(time.perf_counter() - start, str(result.loglik))


def _compare(case: Case, path: Path) -> Row:
    work = f"{case.name}, {case.rows:,} rows"
    peer = "lifelines" if case.call is None else "`survreg`" if case.same_model else "`survreg`'s normal fit"
    if (command := _peer_command(case, path)) is None:
        return work, NO_R if case.call else "skipped: it needs lifelines (pip install lifelines)", "", False
    spec, frame = SPEC | (case.spec or {}), standard_rows(case.rows, **(case.data or {}))
    with path.open("wb") as file:
        write_csv({name: column.to_numpy() for name, column in frame.items()}, file)
    _ours(spec, frame)  # pays for the imports
    with _peer(command) as theirs:
        runs = in_turn([theirs, lambda: _ours(spec, frame)], case.repeats)
    if case.same_model:
        check_same(runs[1].output, runs[0].output)
    return against(work, runs[1].seconds, runs[0].seconds, peer, case.times)


def _floor(rows: int = 10**6) -> Row:
    frame = standard_rows(rows)
    steps = semicens.fit(SPEC, frame, fitted=False).solver["iterations"] + 1
    design, weights = Design(np.random.default_rng(1).random((19, rows)), slice(None)), np.full(rows, 0.5)

    def product() -> Run:
        start = time.perf_counter()
        design.gram(weights)
        return Run(time.perf_counter() - start, "")

    ours, one = (each.seconds for each in in_turn([lambda: _ours(SPEC, frame), product], 5))
    found = f"{ours:.2f} s: {ours / one / steps:.1f} times {steps} weighted cross-products of {one:.3f} s"
    return f"Distance from the floor, {rows:,} rows", found, "none", True


def measure(word: str = "") -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder, one_core():
        yield from (_compare(case, Path(folder, "rows.csv")) for case in CASES if word in case.name)
        if word in "floor":
            yield _floor()


if __name__ == "__main__":
    show(measure(*sys.argv[1:2]))

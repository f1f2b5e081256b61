"""From a table in memory to estimates and standard errors, against survreg, crch and lifelines, on one core each.

Intervals are Wald's, as the peers' are. intervals.py times the default ones.

python benchmarks/fits.py [WORD]

WORD chooses the cases whose names hold it. LIFELINES_PYTHON names a Python that has lifelines.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import semicens
from semicens.numerics.design import Design
from standard import COVARIATES, SPEC, SURVREG, TERMS, standard_rows
from timing import (
    Row,
    against,
    check_same,
    in_turn,
    needs_r,
    one_core,
    peer,
    r_peer,
    show,
    timed,
    written,
)

_LIFELINES_PEER = """
import sys, time, lifelines, pandas
rows = pandas.read_csv(sys.argv[1])
for _ in sys.stdin:
    start = time.process_time()
    fit = lifelines.LogNormalAFTFitter().fit(rows, "y", "seen", formula=sys.argv[2])
    print(time.process_time() - start, fit.log_likelihood_, flush=True)
"""


class Case(NamedTuple):
    name: str
    rows: int
    times: float | None
    """How many times as fast as the peer we must be."""
    spec: dict[str, Any] | None = None
    data: dict[str, Any] | None = None
    call: str | None = SURVREG
    """None for a peer in Python."""
    same_model: bool = True
    repeats: int = 5
    calls: int = 1
    """In each timed loop. With more than one, the peer makes its summary too."""
    package: str = "survival"
    whole: bool = False
    """Whether we also make the text of fit.json, with its tests of terms, saved model and checksums."""


def _small(call: str) -> str:
    return call.replace(TERMS, " + ".join(COVARIATES[:3]))


_T5 = SURVREG.replace("'gaussian'", "'t', parms = 5")
_INTERVALS = SURVREG.replace("y, seen, type = 'left'", "lower, upper, type = 'interval2'")
_FEW, _T5_SPEC = {"location": COVARIATES[:3]}, {"family": {"name": "t", "df": 5}}
_BOUNDS, _IN_INTERVALS = {"response": {"lower": "lower", "upper": "upper"}}, {"censoring": "interval"}
_CRCH = f"crch::crch(y ~ {TERMS} | x1 + x2 + x3, rows, left = min(rows$y))"
_LOG_SCALE = {"scale": {"terms": COVARIATES[:3], "link": "log"}}
_LOG_TIME = {"column": "y", "transform": "log", "censoring": {"column": "seen", "codes": "event"}}
CASES = [
    Case("Normal errors, 3 covariates", 150, 1.5, _FEW, call=_small(SURVREG), calls=200, repeats=9),
    Case("The same with the text of fit.json", 150, None, _FEW, call=_small(SURVREG), calls=200, whole=True),
    Case("t errors, 5 df, 3 covariates", 150, 1, _FEW | _T5_SPEC, {"df": 5}, _small(_T5), calls=100),
    Case("30% in intervals, 3 covariates", 150, 1, _FEW | _BOUNDS, _IN_INTERVALS, _small(_INTERVALS), calls=100),
    Case("Normal errors", 10**4, 8, calls=10),
    Case("Normal errors", 10**5, 12),
    Case("Normal errors", 10**6, 25, repeats=3),
    *(
        Case(
            "t errors, 5 df",
            rows,
            15 if rows > 10**5 else 5,
            _T5_SPEC,
            {"df": 5},
            _T5,
            True,
            3,
        )
        for rows in (10**5, 10**6)
    ),
    *(
        Case(
            "Normal errors, 30% in intervals",
            rows,
            5,
            _BOUNDS,
            _IN_INTERVALS,
            _INTERVALS,
            True,
            3,
        )
        for rows in (10**5, 10**6)
    ),
    Case(
        "Log-normal, right-censored",
        10**5,
        20,
        {"response": _LOG_TIME},
        {"censoring": "right"},
        None,
        repeats=3,
        package="lifelines",
    ),
    Case("Log scale with 3 covariates", 20_000, 20, _LOG_SCALE, call=_CRCH, package="crch"),
    Case("Log scale with 3 covariates", 20_000, 1, _LOG_SCALE, same_model=False),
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


def _peer(case: Case, folder: Path, frame: pd.DataFrame) -> Any:
    """Or why there is none."""
    if case.call is not None:
        result, after = "tail(fit$loglik, 1)", "summary(fit)" if case.calls > 1 else "vcov(fit)"
        return needs_r(case.package) or r_peer(folder, frame, case.call, result, case.calls, after)
    python = os.environ.get("LIFELINES_PYTHON", sys.executable)
    if not Path(python).exists() or subprocess.run([python, "-c", "import lifelines"], capture_output=True).returncode:
        return "skipped: it needs lifelines (pip install lifelines)"
    return peer([python, "-c", _LIFELINES_PEER, str(written(folder, frame)), " + ".join([*COVARIATES, "bs(z, df=8)"])])


def _loglik(spec: dict[str, Any], frame: pd.DataFrame, whole: bool = False) -> float:
    result = semicens.fit(spec | {"intervals": "wald"}, frame, fitted=False)
    if result.status != "converged" or not len(result.coefficients) or (whole and not result.to_json()):
        raise RuntimeError(f"the fit ended as {result.status}: {result.reason}")
    return result.loglik


def _compare(case: Case, folder: Path) -> Row:
    work = f"{case.name}, {case.rows:,} rows"
    name = {"survival": "`survreg`"}.get(case.package, case.package)
    spec, frame = SPEC | (case.spec or {}), standard_rows(case.rows, **(case.data or {}))
    if isinstance(found := _peer(case, folder, frame), str):
        return work, found, "", False
    _loglik(spec, frame, case.whole)  # pays for the imports
    with found as theirs:
        runs = in_turn([theirs, timed(lambda: _loglik(spec, frame, case.whole), case.calls)], case.repeats)
    if case.same_model:
        check_same(runs[1].output, runs[0].output)
    return against(work, runs[1].seconds, runs[0].seconds, name + "'s normal fit" * (not case.same_model), case.times)


def _floor(rows: int = 10**6) -> Row:
    frame = standard_rows(rows)
    steps = semicens.fit(SPEC, frame, fitted=False).solver["iterations"] + 1
    design, weights = Design(np.random.default_rng(1).random((19, rows)), slice(None)), np.full(rows, 0.5)
    sides = timed(lambda: _loglik(SPEC, frame)), timed(lambda: design.gram(weights))
    ours, one = (each.seconds for each in in_turn(sides, 5))
    found = f"{ours:.2f} s: {ours / one / steps:.1f} times {steps} weighted cross-products of {one:.3f} s"
    return f"Distance from the floor, {rows:,} rows", found, "none", True


def measure(word: str = "") -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder, one_core():
        yield from (_compare(case, Path(folder)) for case in CASES if word in f"{case.name}, {case.rows} rows")
        if word in "floor":
            yield _floor()


if __name__ == "__main__":
    show(measure(*sys.argv[1:2]))

"""Crossed effects against lmer and unstructured visits against mmrm, which fit the same rows uncensored; and growth."""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import semicens
import timing
from correlated_rows import UNSTRUCTURED, nested, visits
from timing import Row

REPEATS = 3
CROSSED = {"location": "~ x + (1 | a) + (1 | b)"}
NESTED = {"location": "~ w + (1 | site/well)"}
VISITS = {"location": "~ factor(visit) * w", "correlation": UNSTRUCTURED}
LMER = "lme4::lmer(y ~ x + (1 | a) + (1 | b), rows, REML = FALSE)"
MMRM = """mmrm::mmrm(y ~ visit * w + us(visit | patient),
  transform(rows, visit = factor(visit), patient = factor(patient)), reml = FALSE)"""


def crossed(groups: int) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    a, b = np.repeat(np.arange(groups), 10), rng.integers(100, size=10 * groups)
    x, e = rng.normal(size=(2, len(a)))
    return pd.DataFrame(
        {"y": x / 2 + rng.normal(size=groups)[a] + 0.7 * rng.normal(size=100)[b] + e, "x": x, "a": a, "b": b}
    )


def patients(count: int) -> pd.DataFrame:
    return visits(np.random.default_rng(1), count, 6)


def sites(count: int) -> pd.DataFrame:
    return nested(np.random.default_rng(1), count)


def ours(spec: dict[str, object], rows: pd.DataFrame) -> Callable[[], timing.Run]:
    """With a third of the rows censored, and the default limits of every coefficient."""
    limit = float(rows.y.quantile(1 / 3))
    whole, censored = spec | {"response": {"column": "y", "left_limit": limit}}, rows.assign(y=rows.y.clip(limit))

    def fit() -> None:
        assert semicens.fit(whole, censored).status == "converged"

    return timing.timed(fit)


def against_peers(folder: Path) -> Iterator[Row]:
    cases = (
        ("2,000 by 100 crossed levels, 20,000 rows", CROSSED, crossed(2000), "lme4", LMER, 5),
        ("600 patients at 6 visits, unstructured", VISITS, patients(600), "mmrm", MMRM, 10),
    )
    for work, spec, rows, package, call, most in cases:
        goal, fit = f"at most {most} times {package}, uncensored", ours(spec, rows)
        if skipped := timing.needs_r(package):
            yield work, f"{min(fit().seconds for _ in range(REPEATS)):.3g} s; {skipped}", goal, False
            continue
        with timing.r_peer(folder, rows, call, "as.numeric(logLik(fit))") as peer:
            own, theirs = np.min([(fit().seconds, peer().seconds) for _ in range(REPEATS)], axis=0)
        yield work, f"{own:.3g} s against {theirs:.3g} s: {own / theirs:.2g} times", goal, own <= most * theirs


def growth() -> Iterator[Row]:
    cases = (
        ("2,000 and 20,000 by 100 crossed levels", CROSSED, crossed, 2000),
        ("300 and 3,000 sites of 4 wells", NESTED, sites, 300),
        ("600 and 6,000 patients at 6 visits", VISITS, patients, 600),
    )
    for work, spec, rows_of, count in cases:
        short = min(ours(spec, rows_of(count))().seconds for _ in range(2))
        long = ours(spec, rows_of(10 * count))().seconds
        yield work, f"{short:.3g} s and {long:.3g} s", "at most 12 times", long <= 12 * short


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, timing.one_core():
        timing.show(against_peers(Path(folder)))
        timing.show(growth())

"""The time of the default intervals: against survreg with Wald's, and against our own fit with Wald's.

python benchmarks/intervals.py [few | members | wide | others | many] ...
"""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import each
import semicens
from standard import COVARIATES, SPEC, SURVREG, TERMS, standard_rows
from timing import NO_R, Row, against, has_r, in_turn, one_core, r_peer, show, timed

FEW = SPEC | {"location": COVARIATES[:3]}
_LOOP = """lapply(paste0('m', 0:199), function(name) {
  own <- rows[1:3]; own$y <- rows[[name]]; own$seen <- 1 - rows[[paste0(name, 'Cen')]]
  summary(survreg(Surv(y, seen, type = 'left') ~ group + age + sex, own, dist = 'lognormal'))$table })"""


def _fit(spec: dict[str, Any], frame: pd.DataFrame, calls: int = 1) -> Any:
    return timed(lambda: len(semicens.fit(spec, frame, fitted=False).coefficients), calls)


def _beside_wald(work: str, spec: dict[str, Any], frame: pd.DataFrame, most: float | None, repeats: int = 5) -> Row:
    plain, ours = (
        run.seconds for run in in_turn([_fit(spec | {"intervals": "wald"}, frame), _fit(spec, frame)], repeats)
    )
    found = f"{ours:.3g} s, {ours / plain:.2g} times the fit with Wald's"
    return work, found, "none" if most is None else f"at most {most:g} times", most is None or ours <= most * plain


def few(folder: Path) -> Iterator[Row]:
    work, frame = "Default intervals, 3 covariates, 150 rows", standard_rows(150)
    if not has_r():
        yield work, NO_R, "", False
        return
    call = SURVREG.replace(TERMS, " + ".join(COVARIATES[:3]))
    with r_peer(folder, frame, call, "0", 100, "summary(fit)") as peer:
        theirs, ours = in_turn([peer, _fit(FEW, frame, 50)], 7)
    yield against(work, ours.seconds, theirs.seconds, "`survreg` with Wald's", 0.4)


def members(folder: Path) -> Iterator[Row]:
    work, frame = "Default intervals, `each`, 200 responses of 40 rows", each.sample(200, 40)
    if not has_r():
        yield work, NO_R, "", False
        return
    with r_peer(folder, frame, _LOOP, "0", after="0") as peer:
        theirs, ours = in_turn(
            [peer, timed(lambda: len(semicens.each(each.SPEC, frame, fitted=False, jobs=1).terms))], 5
        )
    yield against(work, ours.seconds, theirs.seconds, "a loop of `survreg` with Wald's", 1)


def wide_rows(rows: int = 1000, covariates: int = 199) -> tuple[dict[str, Any], pd.DataFrame]:
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(rng.normal(size=(rows, covariates))).add_prefix("x")
    y = frame.iloc[:, :10].sum(axis=1) / 5 + rng.normal(size=rows)
    return {"response": {"column": "y", "left_limit": -0.6}, "location": list(frame)}, frame.assign(y=y)


def wide(folder: Path) -> Iterator[Row]:
    yield _beside_wald("Default intervals, 200 coefficients, 1,000 rows", *wide_rows(), None, 1)


def others(folder: Path) -> Iterator[Row]:
    for name, family in {"Gumbel": "gumbel", "t, 5 df,": {"name": "t", "df": 5}}.items():
        yield _beside_wald(
            f"Default intervals, {name} errors, 150 rows", FEW | {"family": family}, standard_rows(150), None
        )


def many(folder: Path) -> Iterator[Row]:
    for rows, most in ((10**4, None), (10**6, 1.3)):
        yield _beside_wald(f"Default intervals, {rows:,} rows", SPEC, standard_rows(rows), most)


def measured(*names: str) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder, one_core():
        for part in (few, members, wide, others, many):
            if part.__name__ in names or not names:
                yield from part(Path(folder))


if __name__ == "__main__":
    show(measured(*sys.argv[1:]))

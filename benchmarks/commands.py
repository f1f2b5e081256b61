"""Whole commands, from start-up to saved files: against Rscript, and their memory.

python benchmarks/commands.py [small | search | large | huge]
"""

import json
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from semicens.output.tables import write_csv
from standard import SPEC, SURVREG, standard_rows
from timing import (
    NO_R,
    Row,
    against,
    check_same,
    commands_in_turn,
    has_r,
    peak_megabytes,
    rscript,
    semicens,
    show,
)

ROOT = Path(__file__).resolve().parents[1]
_LOGLIK = "cat(sprintf('%.6f', fit$loglik[2]))"


def _written(folder: Path, spec: dict, frame: pd.DataFrame) -> Path:
    name = f"rows-{len(frame)}"
    with (folder / f"{name}.csv").open("wb") as file:
        write_csv({key: column.to_numpy() for key, column in frame.items()}, file)
    (folder / f"{name}.yaml").write_text(json.dumps(spec | {"data": f"{name}.csv"}))
    return folder / f"{name}.yaml"


def _loglik(folder: Path) -> str:
    return str(json.loads((folder / "fit.json").read_text())["loglik"])


def small(folder: Path) -> Iterator[Row]:
    families = ("normal", "logistic", "gumbel", "t", "slash", "contaminated-normal", "skew-normal")
    wages = semicens("fit", ROOT / "configs/wages.yaml", "--out", folder)
    commands = [[*wages, "--check"], *([*wages, "--set", f"family={name}"] for name in families)]
    start_up, *fits = (each.seconds for each in commands_in_turn(commands, 5))
    found = f"{min(fits):.2f} to {max(fits):.2f} s; `--check` takes {start_up:.2f} s"
    yield "Whole command, wages, each family", found, "the fit takes less than start-up", max(fits) < 2 * start_up
    work = "Whole command, affairs"
    if not has_r():
        yield work, NO_R, "", False
        return
    script = f"""rows <- read.csv('{(ROOT / "sample_data/affairs.csv").as_posix()}')
    fit <- survreg(Surv(affairs, affairs > 0, type = 'left') ~ age + yearsmarried + religiousness + occupation + rating,
                   rows, dist = 'gaussian'); {_LOGLIK}"""
    ours, theirs = commands_in_turn(
        [semicens("fit", ROOT / "configs/affairs.yaml", "--out", folder), rscript(script)], 9
    )
    check_same(_loglik(folder), theirs.output)
    yield against(work, ours.seconds, theirs.seconds, "Rscript", 1)


def search(folder: Path, rows: int = 4000) -> Iterator[Row]:
    work = f"`search-knots`, 72 models of mean and variance, {rows:,} rows, `--jobs 1`"
    if not has_r():
        yield work, NO_R, "", False
        return
    rng, spline = np.random.default_rng(1), {"spline": "x", "degree": 2}
    x = rng.uniform(0, 10, rows)
    y = np.sin(x / 1.5) + 0.3 * x + np.sqrt(0.3 + (x - 4) ** 2 / 12) * rng.normal(size=rows)
    grid = {"location": {"x": ["zero", "constant", "linear", "0..5"]}, "scale": {"x": ["constant", "linear", "0..5"]}}
    model = {"response": {"column": "y", "left_limit": 0.5}, "location": [spline], "scale": [spline], "search": grid}
    spec = _written(folder, model, pd.DataFrame({"x": x, "y": y}))
    script = f"""rows <- read.csv('{spec.with_suffix(".csv").as_posix()}')
    for (round in 1:12) for (knots in 0:5) fit <- survreg(
      Surv(pmax(y, 0.5), y > 0.5, type = 'left') ~ splines::bs(x, df = knots + 2, degree = 2), rows, dist = 'gaussian')
    {_LOGLIK}"""
    command = semicens("search-knots", spec, "--jobs", 1, "--out", folder)
    ours, theirs = commands_in_turn([command, rscript(script)], 7)
    table = pd.read_csv(folder / "search.csv").set_index(["location.x", "scale.x"])
    check_same(table.loglik["5", "constant"], theirs.output)
    yield against(work, ours.seconds, theirs.seconds, "Rscript's 72 fits of constant variance", 1)


def large(folder: Path, rows: int = 10**6) -> Iterator[Row]:
    spec = _written(folder, SPEC, standard_rows(rows))
    whole = semicens("fit", spec, "--out", folder)
    bare, work = [*whole, "--no-fitted"], f"Whole command, {rows:,} rows, `--no-fitted`"
    script = f"rows <- data.table::fread('{spec.with_suffix('.csv').as_posix()}'); fit <- {SURVREG}; {_LOGLIK}"
    ours, saving, *theirs = commands_in_turn([bare, whole, *[rscript(script)] * has_r()], 3)
    if theirs:
        check_same(_loglik(folder), theirs[0].output)
    yield against(work, ours.seconds, theirs[0].seconds, "Rscript", 4) if theirs else (work, NO_R, "", False)
    ratio = saving.seconds / ours.seconds
    yield (
        "The same with `fitted.csv`",
        f"{saving.seconds:.2f} s: {ratio:.2f} times as long",
        "at most 2 times",
        ratio <= 2,
    )
    peak, allowed = peak_megabytes(whole), 3 * 19 * 8 * rows / 1e6 + 250
    yield "Its peak memory", f"{peak:.0f} MB", f"at most {allowed:.0f} MB", peak <= allowed


def huge(folder: Path) -> Iterator[Row]:
    specs = [_written(folder, SPEC, standard_rows(rows)) for rows in (10**6, 10**7)]
    commands = [semicens("fit", spec, "--no-fitted", "--out", folder) for spec in specs]
    million, more = (each.seconds for each in commands_in_turn(commands, 3))
    peak = peak_megabytes(commands[1])
    found = f"{more:.1f} s, {more / million:.1f} times that of 1,000,000; {peak:,.0f} MB"
    yield "Whole command, 10,000,000 rows", found, "at most 12 times, and 2.5 GB", more <= 12 * million and peak <= 2500


def measure(*names: str) -> Iterator[Row]:
    for part in (small, search, large, huge):
        if part.__name__ in names or not names:
            with tempfile.TemporaryDirectory() as folder:
                yield from part(Path(folder))


if __name__ == "__main__":
    show(measure(*sys.argv[1:]))

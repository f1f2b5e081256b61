"""The bootstrap against a loop over R's survreg, on two processes against one, and its memory.

    python benchmarks/bootstrap.py [SECONDS]

Every figure is of a whole command. SECONDS (60) is about how long the job for the second process lasts on one.
"""

import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from semicens.running.processes import usable_cores

Row = tuple[str, str, str, bool]

AFFAIRS = Path(__file__).parents[1] / "sample_data" / "affairs.csv"
COVARIATES = ["age", "yearsmarried", "religiousness", "occupation", "rating"]
TOBIT = {"data": str(AFFAIRS), "response": {"column": "affairs", "left_limit": 0}, "location": COVARIATES}
SURVREG = f"""
library(survival)
d <- read.csv(commandArgs(TRUE)[1])
model <- Surv(affairs, affairs > 0, type = "left") ~ {" + ".join(COVARIATES)}
set.seed(1)
draws <- replicate(1000, coef(survreg(model, d[sample(nrow(d), replace = TRUE), ], dist = "gaussian")))
cat(apply(draws, 1, sd))
"""
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# A child's peak starts at its parent's size, so the command is started from a small process.
PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10))
"""
REPEATS = 3


class Run(NamedTuple):
    seconds: float
    output: str


def run(command: list[str]) -> Run:
    start = time.perf_counter()
    done = subprocess.run(command, env=os.environ | ONE_THREAD, capture_output=True, text=True, check=True)
    return Run(time.perf_counter() - start, done.stdout)


def bootstrap(folder: Path, spec: dict, replicates: int, jobs: int = 1) -> list[str]:
    (folder / "spec.yaml").write_text(json.dumps(spec))
    options = ["--replicates", str(replicates), "--jobs", str(jobs), "--quiet", "--out", str(folder / "out")]
    return [sys.executable, "-m", "semicens_cli", "bootstrap", str(folder / "spec.yaml"), *options]


def against_survreg(folder: Path) -> Row:
    work, goal = "Bootstrap, 1,000 Tobit replicates of the affairs data", "at least twice as fast as survreg"
    rscript = shutil.which("Rscript")
    if not rscript or subprocess.run([rscript, "-e", "library(survival)"], capture_output=True).returncode:
        return work, "skipped: R's survival package is not installed", goal, False
    (folder / "loop.R").write_text(SURVREG)
    commands = bootstrap(folder, TOBIT, 1000), [rscript, str(folder / "loop.R"), str(AFFAIRS)]
    runs = [[run(command) for command in commands] for _ in range(REPEATS)]
    ours, theirs = (statistics.median(each.seconds for each in side) for side in zip(*runs, strict=True))
    found = json.loads((folder / "out" / "bootstrap.json").read_text())["coefficients"]
    errors = [row["se"] for row in found if row["block"] == "location"]
    np.testing.assert_allclose(errors, np.array(runs[0][1].output.split(), dtype=float), rtol=0.15)
    return work, f"{ours:.2f} s against {theirs:.2f} s: {theirs / ours:.1f} times as fast", goal, theirs >= 2 * ours


def second_process(folder: Path, seconds: float) -> Row:
    work, goal = "Bootstrap of a t model, `--jobs 2` against `--jobs 1`", "at least 1.7 times as fast"
    if usable_cores() < 2:
        return work, "skipped: there is one core", goal, False
    spec = TOBIT | {"family": {"name": "t", "df": 4}}
    start_up, pilot = (run(bootstrap(folder, spec, replicates)).seconds for replicates in (2, 302))
    replicates = round(300 * seconds / max(pilot - start_up, 0.3))
    one = run(bootstrap(folder, spec, replicates)).seconds
    expected = (folder / "out" / "replicates.csv").read_bytes()
    two = run(bootstrap(folder, spec, replicates, jobs=2)).seconds
    if (folder / "out" / "replicates.csv").read_bytes() != expected:
        raise RuntimeError("the replicates depend on --jobs")
    return work, f"{two:.1f} s against {one:.1f} s: {one / two:.2f} times as fast", goal, one >= 1.7 * two


def memory(folder: Path, rows: int = 20_000, few: int = 100, many: int = 1000) -> Row:
    rng = np.random.default_rng(1)
    x = rng.normal(size=rows)
    pd.DataFrame({"x": x, "y": np.maximum(0.5 + x + rng.normal(size=rows), 0)}).to_csv(folder / "rows.csv", index=False)
    spec = {"data": "rows.csv", "response": {"column": "y", "left_limit": 0}, "location": ["x"]}
    low, high = (float(run([sys.executable, "-c", PEAK, *bootstrap(folder, spec, n)]).output) for n in (few, many))
    # A tenth of what one number for each row of each further replicate would take.
    allowed = (many - few) * rows * 8 / 2**20 / 10
    return (
        f"Bootstrap's peak memory on {rows:,} rows",
        f"{low:.0f} MB for {few:,} replicates, {high:.0f} MB for {many:,}",
        f"grows by under {allowed:.0f} MB",
        high - low < allowed,
    )


def measure(seconds: float = 60) -> list[Row]:
    with tempfile.TemporaryDirectory() as name:
        return [against_survreg(Path(name)), second_process(Path(name), seconds), memory(Path(name))]


if __name__ == "__main__":
    for row in measure(*map(float, sys.argv[1:2])):
        print(*row, sep=" | ")

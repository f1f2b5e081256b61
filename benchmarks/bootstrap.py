"""The bootstrap against a loop over R's survreg, on two processes against one, and its memory.

    python benchmarks/bootstrap.py [SECONDS]

SECONDS (60) is about how long the job for the second process lasts on one.
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from semicens import bootstrap as semicens_bootstrap
from semicens.cores import usable_cores
from timing import (
    NO_R,
    Row,
    against,
    commands_in_turn,
    has_r,
    in_turn,
    one_core,
    peak_megabytes,
    r_peer,
    rscript,
    run,
    semicens,
    show,
    timed,
)

AFFAIRS = Path(__file__).parents[1] / "sample_data" / "affairs.csv"
COVARIATES = ["age", "yearsmarried", "religiousness", "occupation", "rating"]
TOBIT = {"data": str(AFFAIRS), "response": {"column": "affairs", "left_limit": 0}, "location": COVARIATES}
MODEL = "Surv(affairs, affairs > 0, type = 'left') ~ " + " + ".join(COVARIATES)
LOOP = f"replicate(1000, coef(survreg({MODEL}, rows[sample(nrow(rows), replace = TRUE), ], dist = 'gaussian')))"
SURVREG = f"rows <- read.csv('{AFFAIRS.as_posix()}'); set.seed(1); cat(apply({LOOP}, 1, sd))"


def bootstrap(folder: Path, spec: dict, replicates: int, jobs: int = 1) -> list[str]:
    (folder / "spec.yaml").write_text(json.dumps(spec))
    options = ["--replicates", replicates, "--jobs", jobs, "--quiet", "--out", folder / "out"]
    return semicens("bootstrap", folder / "spec.yaml", *options)


def against_survreg(folder: Path) -> Row:
    work = "Bootstrap, 1,000 Tobit replicates of the affairs data"
    if not has_r():
        return work, NO_R, "", False
    ours, theirs = commands_in_turn([bootstrap(folder, TOBIT, 1000), rscript(SURVREG)], 3)
    found = json.loads((folder / "out" / "bootstrap.json").read_text())["coefficients"]
    errors = [row["se"] for row in found if row["block"] == "location"]
    np.testing.assert_allclose(errors, np.array(theirs.output.split(), dtype=float), rtol=0.15)
    return against(work, ours.seconds, theirs.seconds, "a loop of `survreg`", 15)


def in_memory(folder: Path) -> Row:
    work = "The same from Python and within R, without start-up"
    if not has_r():
        return work, NO_R, "", False
    rows = pd.read_csv(AFFAIRS)[["affairs", *COVARIATES]]
    semicens_bootstrap(TOBIT | {"bootstrap": {"replicates": 2}}, rows, jobs=1)  # pays for the imports
    with one_core(), r_peer(folder, rows, LOOP, "0", after="apply(fit, 1, sd)") as peer:
        ours, theirs = in_turn([timed(lambda: semicens_bootstrap(TOBIT, rows, jobs=1)), peer], 3)
    return against(work, ours.seconds, theirs.seconds, "a loop of `survreg`", 15)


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
    low, high = (peak_megabytes(bootstrap(folder, spec, n)) for n in (few, many))
    # A tenth of what one number for each row of each further replicate would take.
    allowed = (many - few) * rows * 8 / 1e6 / 10
    return (
        f"Bootstrap's peak memory on {rows:,} rows",
        f"{low:.0f} MB for {few:,} replicates, {high:.0f} MB for {many:,}",
        f"grows by under {allowed:.0f} MB",
        high - low < allowed,
    )


def measure(seconds: float = 60) -> list[Row]:
    with tempfile.TemporaryDirectory() as name:
        return [
            against_survreg(Path(name)),
            in_memory(Path(name)),
            second_process(Path(name), seconds),
            memory(Path(name)),
        ]


if __name__ == "__main__":
    show(measure(*map(float, sys.argv[1:2])))

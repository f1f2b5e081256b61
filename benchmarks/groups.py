"""Random effects: censored fits against lmer on the same rows uncensored, and growth with the number of groups."""

import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import semicens
import timing
from timing import Row

SIZE, REPEATS = 8, 7
LMER = """suppressMessages(library(lme4)); rows <- read.csv('{file}')
once <- function() system.time(lmer(whole ~ arm + time + ({effects} | g), rows, REML = FALSE), gcFirst = FALSE)
cat(min(replicate({repeats}, sum(once()[1:2]))))"""


def rows_of(groups: int, slopes: bool) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    group, visit = np.repeat(np.arange(groups), SIZE), np.tile(np.linspace(0, 2, SIZE), groups)
    start, slope = rng.normal(size=(2, groups))[:, group]
    y = 0.5 * (group % 2) + start + (0.5 * slopes * slope - 0.6) * visit + 0.7 * rng.normal(size=len(group))
    limit = np.quantile(y, 0.3)
    columns = {"y": np.maximum(y, limit), "limit": limit, "whole": y, "arm": group % 2, "time": visit, "g": group}
    return pd.DataFrame(columns).round(6)


def spec_of(slopes: bool) -> dict[str, object]:
    random = {"random": "g", "slopes": ["time"]} if slopes else {"random": "g"}
    return {"response": {"column": "y", "left_limit": "limit"}, "location": ["arm", "time", random]}


def seconds(rows: pd.DataFrame, slopes: bool, repeats: int) -> float:
    """The least processor time of a whole fit, with its tests of the variances."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        assert semicens.fit(spec_of(slopes), rows).status == "converged"
        times.append(time.process_time() - start)
    return min(times)


def against_lmer(file: Path) -> Iterator[Row]:
    for slopes, most in ((False, 2), (True, 8)):
        work, rows = f"1,000 groups of 8, random {'slopes' if slopes else 'intercepts'}", rows_of(1000, slopes)
        rows.to_csv(file, index=False)
        ours, goal = seconds(rows, slopes, REPEATS), f"at most {most} times lmer, uncensored"
        code = LMER.format(file=file, effects="time" if slopes else "1", repeats=REPEATS)
        try:
            theirs = float(timing.run(["Rscript", "-e", code]).output)
        except (OSError, subprocess.CalledProcessError):
            yield work, f"{ours:.3g} s; lmer skipped: it needs R (apt install r-cran-lme4)", goal, False
        else:
            yield work, f"{ours:.3g} s against {theirs:.3g} s: {ours / theirs:.2g} times", goal, ours <= most * theirs


def growth(file: Path) -> Iterator[Row]:
    small, large = rows_of(10_000, False), rows_of(100_000, False)
    short, long = seconds(small, False, 3), seconds(large, False, 1)
    yield "10,000 and 100,000 groups of 8", f"{short:.3g} s and {long:.3g} s", "linear", long <= 13 * short
    large.to_csv(file, index=False)
    file.with_suffix(".yaml").write_text(str(spec_of(False)))
    peak = timing.peak_megabytes(
        timing.semicens("fit", file.with_suffix(".yaml"), "--data", file, "--out", file.parent / "fit")
    )
    yield "100,000 groups of 8, the whole command", f"{peak:.0f} MB", "under 2 GB", peak < 2000


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, timing.one_core():
        timing.show(against_lmer(Path(folder, "rows.csv")))
        timing.show(growth(Path(folder, "rows.csv")))

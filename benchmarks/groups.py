"""Random effects: censored fits against lmer on the same rows uncensored, and growth with the number of groups."""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import semicens
import timing
from timing import Row

SIZE, REPEATS = 8, 11
LMER = "lme4::lmer(whole ~ arm + time + ({effects} | g), rows, REML = FALSE)"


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


def ours(rows: pd.DataFrame, slopes: bool) -> Callable[[], timing.Run]:
    """A default fit, with the limits of every coefficient. The variances' tests are made only when they are read."""

    def fit() -> None:
        assert semicens.fit(spec_of(slopes), rows).status == "converged"

    return timing.timed(fit)


def against_lmer(folder: Path) -> Iterator[Row]:
    for slopes in (False, True):
        work, rows = f"1,000 groups of 8, random {'slopes' if slopes else 'intercepts'}", rows_of(1000, slopes)
        if skipped := timing.needs_r("lme4"):
            (own,) = timing.in_turn([ours(rows, slopes)], REPEATS)
            yield work, f"{own.seconds:.3g} s; {skipped}", "no slower than lmer, uncensored", False
            continue
        call = LMER.format(effects="time" if slopes else "1")
        with timing.r_peer(folder, rows, call, "as.numeric(logLik(fit))") as peer:
            own, theirs = timing.in_turn([ours(rows, slopes), peer], REPEATS)
        yield timing.against(work, own.seconds, theirs.seconds, "lmer, uncensored", 1)


def growth(file: Path) -> Iterator[Row]:
    small, large = rows_of(10_000, False), rows_of(100_000, False)
    short, long = (run.seconds for run in timing.in_turn([ours(small, False), ours(large, False)], 3))
    yield "10,000 and 100,000 groups of 8", f"{short:.3g} s and {long:.3g} s", "at most 12 times", long <= 12 * short
    large.to_csv(file, index=False)
    file.with_suffix(".yaml").write_text(str(spec_of(False)))
    peak = timing.peak_megabytes(
        timing.semicens("fit", file.with_suffix(".yaml"), "--data", file, "--out", file.parent / "fit")
    )
    yield "100,000 groups of 8, the whole command", f"{peak:.0f} MB", "under 2 GB", peak < 2000


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, timing.one_core():
        timing.show(against_lmer(Path(folder)))
        timing.show(growth(Path(folder, "rows.csv")))

"""An absorbed factor: a censored fit against fixest's least squares on the same rows, and growth with the levels."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import semicens
import timing
from timing import Row

YEARS, REPEATS = 10, 5
RESPONSE = {"column": "y", "left_limit": 0}
SPEC = {"response": RESPONSE, "location": ["x", {"factor": "year"}, {"absorb": "firm"}]}
FEOLS = {
    "with the same coefficients": "fixest::feols(y ~ x + factor(year) | firm, rows, nthreads = 1)",
    "with the years absorbed too": "fixest::feols(y ~ x | firm + year, rows, nthreads = 1)",
}


def rows_of(firms: int) -> pd.DataFrame:
    """30% are censored."""
    rng = np.random.default_rng(1)
    firm, year = np.divmod(np.arange(firms * YEARS), YEARS)
    effect = rng.normal(size=firms)[firm]
    x = rng.normal(size=len(firm)) + 0.5 * effect
    y = np.maximum(0.6 + 0.7 * effect + 0.05 * year + x + rng.normal(size=len(firm)), 0)
    return pd.DataFrame({"y": y, "x": x, "firm": firm, "year": year}).round(6)


def ours(rows: pd.DataFrame):
    return timing.timed(lambda: semicens.fit(SPEC, rows).loglik)


def against_fixest(folder: Path) -> Iterator[Row]:
    rows = rows_of(100_000)
    for how, call in FEOLS.items():
        work = f"A million rows, 100,000 absorbed levels and 10 years; feols {how}"
        if why := timing.needs_r("fixest"):
            yield work, why, "0.2 times feols", False
            continue
        with timing.r_peer(folder, rows, call, "coef(fit)[1]") as peer:
            own, theirs = timing.in_turn([ours(rows), peer], REPEATS)
        yield timing.against(work, own.seconds, theirs.seconds, "feols, which ignores the censoring", 0.2)


def growth(folder: Path) -> Iterator[Row]:
    large = rows_of(100_000)
    short, long = (run.seconds for run in timing.in_turn([ours(rows_of(10_000)), ours(large)], 3))
    yield "10,000 and 100,000 absorbed levels", f"{short:.3g} s and {long:.3g} s", "linear", long <= 10 * short
    (spec := folder / "spec.yaml").write_text(str(SPEC))
    command = timing.semicens("fit", spec, "--data", timing.written(folder, large), "--out", folder / "fit")
    peak = timing.peak_megabytes(command)
    yield "100,000 absorbed levels, the whole command", f"{peak:.0f} MB", "under 1 GB", peak < 1000


def ordinary_factor(folder: Path) -> Iterator[Row]:
    """Whole commands, with a coefficient for each level and without. Some levels are censored in every row."""
    whole = rows_of(2000)
    for kind, rows in {"": whole[whole.groupby("firm").y.transform("max") > 0], ", some with no detect": whole}.items():
        data, commands = timing.written(folder, rows), {"fit": [], "predict": []}
        for name, location in {"plain": ["x"], "wide": ["x", {"factor": "firm"}]}.items():
            (spec := folder / f"{name}.yaml").write_text(str({"response": RESPONSE, "location": location}))
            commands["fit"].append(timing.semicens("fit", spec, "--data", data, "--out", folder / name))
            commands["predict"].append(timing.semicens("predict", folder / name, "--data", data))
        for name, pair in commands.items():
            plain, wide = (run.seconds for run in timing.commands_in_turn(pair, 3))
            found = f"{wide:.3g} s, {wide / plain:.2g} times that without it"
            yield f"`{name}`, 20,000 rows, a factor of 2,000 levels{kind}", found, "at most 3 times", wide <= 3 * plain


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name, timing.one_core():
        for part in (against_fixest, growth, ordinary_factor):
            timing.show(part(Path(name)))

"""The time of adjusted margins, and the memory of `impute`."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

import semicens
from timing import Row, one_core, peak_megabytes, show
from timing import semicens as command

SPEC = {"response": {"column": "y", "left_limit": 0.7, "transform": "log"}, "location": ["site", "depth"]}
BY_SITE = [{"of": name, "at": {"site": "all"}} for name in ("mean", "median", "q0.95", "p_above_3", "mean_censored")]


def sample(rows: int) -> pd.DataFrame:
    rng = np.random.default_rng(rows)
    site, depth = rng.integers(0, 4, rows), rng.normal(size=rows)
    y = np.exp(0.2 * site + 0.5 * depth + rng.normal(size=rows))
    return pd.DataFrame({"site": np.array([*"abcd"])[site], "depth": depth, "y": y})


def measured() -> Iterator[Row]:
    data, seconds = sample(500), []
    with one_core():
        for _ in range(5):
            start = time.process_time()
            found = semicens.margins(SPEC | {"margins": BY_SITE}, data).margins
            seconds.append(time.process_time() - start)
    assert found.method.tolist() == ["adjusted"] * 20
    median = float(np.median(seconds))
    yield "20 adjusted margins of 500 rows, with the fit", f"{median:.2f} s", "2 s", median < 2
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        sample(50_000).to_csv(folder / "rows.csv", index=False)
        (folder / "spec.yaml").write_text(yaml.safe_dump(SPEC | {"data": "rows.csv"}))
        few, many = (
            peak_megabytes(command("impute", folder / "spec.yaml", "--draws", draws, "--out", folder / "out"))
            for draws in (10, 200)
        )
    yield "`impute` of 50,000 rows", f"{few:.0f} MB for 10 draws, {many:.0f} MB for 200", "no growth", many < 1.1 * few


if __name__ == "__main__":
    show(measured())

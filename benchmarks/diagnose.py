"""What `diagnose` costs beside `fit`, in time and peak memory, on 100,000 generated rows.

    python benchmarks/diagnose.py

Both are whole commands, run alternately on one thread from the same CSV file, and medians are reported. The refits
are left out (`diagnose.drop: 0`). About a third of the rows are censored.
"""

import json
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from timing import Row, commands_in_turn, peak_megabytes, semicens, show

ROWS, COLUMNS, REPEATS, GOAL = 100_000, 8, 3, 3
LINES = [f"x{index}" for index in range(COLUMNS)]
CASES = {
    "normal, 8 covariates": {"location": LINES},
    "t, 8 covariates": {"location": LINES, "family": "t"},
    "normal, 7 covariates and a smooth": {"location": [*LINES[1:], {"smooth": "x0"}]},
}


def generate() -> pd.DataFrame:
    rng = np.random.default_rng(1)
    x = rng.normal(size=(ROWS, COLUMNS))
    y = 0.7 + 0.3 * x.sum(axis=1) + 0.5 * np.sin(2 * x[:, 0]) + rng.standard_t(6, ROWS)
    return pd.DataFrame(x, columns=LINES).assign(y=np.maximum(y, 0)).round(5)


def measure() -> list[Row]:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        generate().to_csv(Path(folder, "rows.csv"), index=False)
        spec = Path(folder, "spec.yaml")
        for case, model in CASES.items():
            common = {"data": "rows.csv", "response": {"column": "y", "left_limit": 0}, "diagnose": {"drop": 0}}
            spec.write_text(json.dumps(common | model))
            commands = [semicens(name, spec, "--quiet", "--out", Path(folder, name)) for name in ("fit", "diagnose")]
            fit_time, time = (run.seconds for run in commands_in_turn(commands, REPEATS))
            fit_peak, peak = map(peak_megabytes, commands)
            slower, larger = time / fit_time, peak / fit_peak
            found = f"{time:.2f} s, {slower:.1f} times the fit's; {peak:.0f} MB, {larger:.1f} times"
            goal = f"at most {GOAL} times the fit's time and memory"
            rows.append((f"`diagnose`, {ROWS:,} rows: {case}", found, goal, max(slower, larger) <= GOAL))
    return rows


if __name__ == "__main__":
    show(measure())

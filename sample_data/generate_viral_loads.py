"""Writes generated_viral_loads.csv: a trial that measures 80 patients up to six times. Nothing in it is real."""

from pathlib import Path

import numpy as np
import pandas as pd

PATIENTS, MONTHS, LIMIT = 80, np.arange(6), 50

rng = np.random.default_rng(19)
patient, month = np.repeat(np.arange(PATIENTS), len(MONTHS)), np.tile(MONTHS, PATIENTS)
treated = patient % 2
start, slope = rng.multivariate_normal([0, 0], [[0.7**2, 0.3 * 0.7 * 0.2], [0.3 * 0.7 * 0.2, 0.2**2]], PATIENTS).T
log_load = 4 + start[patient] + (-0.45 - 0.25 * treated + slope[patient]) * month + rng.normal(0, 0.35, len(month))
copies = np.round(10**log_load).astype(int)
table = pd.DataFrame(
    {
        "patient": [f"P{number + 1:02}" for number in patient],
        "arm": np.where(treated, "new", "control"),
        "month": month,
        "rna": np.where(10**log_load < LIMIT, f"<{LIMIT}", copies.astype(str)),
    }
)
attended = (month == 0) | (rng.random(len(month)) > 0.1)
table[attended].to_csv(Path(__file__).with_name("generated_viral_loads.csv"), index=False, lineterminator="\n")

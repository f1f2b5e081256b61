"""Writes generated_workers.dta: made-up hourly wages of 600 workers over up to six years, top-coded at 40."""

from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

WORKERS, YEARS, CEILING = 600, 6, 40

rng = np.random.default_rng(1)
worker, year = np.divmod(np.arange(WORKERS * YEARS), YEARS)
ability, leaning = rng.normal(size=(2, WORKERS))[:, worker]
union = 0.6 * ability + 0.6 * leaning + 0.7 * rng.normal(size=len(worker)) > 0.5
tenure = np.round(rng.gamma(2, 2.5, len(worker)), 1)
log_wage = 3 + 0.4 * ability + 0.1 * union + 0.015 * tenure + 0.02 * year + 0.2 * rng.normal(size=len(worker))

rows = pd.DataFrame(
    {
        "worker": worker + 1,
        "year": year + 2015,
        "union": union.astype(np.int8),
        "tenure": tenure,
        "wage": np.minimum(np.exp(log_wage), CEILING).round(2),
    }
)
rows[rng.random(len(rows)) < 0.9].to_stata(
    Path(__file__).with_name("generated_workers.dta"),
    write_index=False,
    time_stamp=datetime(2020, 1, 1),
    value_labels={"union": {0: "no", 1: "yes"}},
)

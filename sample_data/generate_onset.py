"""Writes generated_onset.csv: made-up patients whose week of onset is known only between two visits."""

from pathlib import Path

import numpy as np

ROWS, WEEKS = 400, np.arange(1, 13)

rng = np.random.default_rng(1)
age = rng.integers(25, 76, ROWS)
onset = 1 + rng.binomial(len(WEEKS) - 1, rng.beta(1.5, 3, ROWS))
marker = 2 + 0.05 * age + 0.75 * onset + rng.standard_normal(ROWS)

# Visits do not depend on the onset, so the censoring is not informative. Everyone is seen in the last week.
seen = rng.random((ROWS, len(WEEKS))) < 0.2
before = onset[:, None] > WEEKS
earliest = 1 + np.where(seen & before, WEEKS, 0).max(axis=1)
latest = np.where(seen & ~before, WEEKS, WEEKS[-1]).min(axis=1)

np.savetxt(
    Path(__file__).with_name("generated_onset.csv"),
    np.column_stack([marker, age, earliest, latest, onset]),
    fmt="%.3f,%d,%d,%d,%d",
    header="marker,age,earliest,latest,true_onset",
    comments="",
)

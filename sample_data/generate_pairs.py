"""Writes generated_pairs.csv: made-up samples, each read by two assays that report from 40 to 100,000 copies."""

from pathlib import Path

import numpy as np

ROWS, LOWEST, HIGHEST = 300, 40, 100_000

rng = np.random.default_rng(1)
level = rng.normal(3.3, 1.0, ROWS)
readings = 10 ** (level[:, None] + np.array([0.0, 0.1]) + rng.normal(0, 0.15, (ROWS, 2)))
cells = np.where(
    readings <= LOWEST, f"<{LOWEST}", np.where(readings >= HIGHEST, f">{HIGHEST}", np.char.mod("%.0f", readings))
)

np.savetxt(
    Path(__file__).with_name("generated_pairs.csv"),
    np.column_stack([np.arange(1, ROWS + 1), cells]),
    fmt="%s",
    delimiter=",",
    header="sample,old_assay,new_assay",
    comments="",
)

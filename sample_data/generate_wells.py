"""Writes generated_wells.csv: made-up arsenic results, laid out as a laboratory would report them."""

from pathlib import Path

import numpy as np

ROWS = 240

rng = np.random.default_rng(1)
sampled = np.datetime64("2019-01-01") + np.sort(rng.integers(0, 5 * 365, ROWS))
aquifer = rng.choice(["bedrock", "gravel", "sand"], ROWS)
depth = rng.integers(5, 121, ROWS)
ph = rng.normal(7.2, 0.5, ROWS).round(1)
shift = np.select([aquifer == "gravel", aquifer == "sand"], [-0.8, -0.4])
hump = 1.5 * np.exp(-(((depth - 45) / 25) ** 2))
arsenic = np.exp(0.6 * (ph - 7.2) + shift + hump + 0.7 * rng.standard_normal(ROWS))

# A better instrument halved the limit in 2022, and its reports say ND where the old ones said <1.
old = sampled < np.datetime64("2022-01-01")
limit = np.where(old, 1.0, 0.5)
result = np.where(arsenic >= limit, np.char.mod("%.2f", arsenic), np.where(old, "<1", "ND"))
samples = np.char.mod("W-%03d", np.arange(1, ROWS + 1))
acidity = np.where(rng.random(ROWS) < 0.015, "", ph.astype(str))

np.savetxt(
    Path(__file__).with_name("generated_wells.csv"),
    np.column_stack([samples, sampled.astype(str), aquifer, depth, acidity, result, np.char.mod("%g", limit)]),
    fmt="%s",
    delimiter=",",
    header="Arsenic in well water in ug/L (generated data)\n\nSample,Sampled,Aquifer,Depth,pH,Arsenic,Limit",
    comments="",
)

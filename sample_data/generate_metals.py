"""Writes generated_metals.csv: made-up quarterly results for three metals at four wells, beside each one's standard."""

from pathlib import Path

import numpy as np

METALS = {"arsenic": (10, 2), "cadmium": (5, 1), "lead": (15, 3)}
"""The standard and the detection limit of each, in µg/L."""
RAISED = {("MW2", "arsenic"): 2.0, ("MW2", "lead"): 0.9, ("MW4", "cadmium"): 0.8}
"""Medians, as shares of the standard. The others are 0.3."""

rng = np.random.default_rng(3)
quarters = np.arange(np.datetime64("2022-01"), np.datetime64("2025-01"), 3).astype("datetime64[D]")
lines = ["well,metal,sampled,result,standard"]
for well in ("MW1", "MW2", "MW3", "MW4"):
    for metal, (standard, limit) in METALS.items():
        values = standard * RAISED.get((well, metal), 0.3) * np.exp(0.5 * rng.standard_normal(len(quarters)))
        cells = [f"{value:.3g}" if value >= limit else f"<{limit}" for value in values]
        lines += [f"{well},{metal},{date},{cell},{standard}" for date, cell in zip(quarters, cells, strict=True)]
(Path(__file__).parent / "generated_metals.csv").write_text("\n".join(lines) + "\n")

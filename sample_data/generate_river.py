"""Writes generated_river.csv: a made-up monitoring series with a trend, a season and an effect of flow."""

from pathlib import Path

import numpy as np

ROWS = 480

rng = np.random.default_rng(1)
days = np.sort(rng.choice(20 * 365, ROWS, replace=False))
years = days / 365.25
log_flow = 0.5 * np.cos(2 * np.pi * (years - 0.2)) + 0.6 * rng.standard_normal(ROWS)
# Sewage, which high flows dilute, is treated from about 2012; runoff, which they carry, stays.
sewage = 0.12 * np.exp(-0.7 * log_flow) * (1 - 0.85 / (1 + np.exp(-(years - 8) / 1.5)))
runoff = 0.03 * np.exp(0.8 * log_flow)
season = 0.4 * np.cos(2 * np.pi * (years - 0.6))
phosphorus = (sewage + runoff) * np.exp(season + 0.3 * rng.standard_normal(ROWS))
result = np.where(phosphorus >= 0.05, np.char.mod("%.3f", phosphorus), "<0.05")

np.savetxt(
    Path(__file__).with_name("generated_river.csv"),
    np.column_stack(
        [(np.datetime64("2004-01-01") + days).astype(str), np.char.mod("%.1f", 20 * np.exp(log_flow)), result]
    ),
    fmt="%s",
    delimiter=",",
    header="date,flow,phosphorus",
    comments="",
)

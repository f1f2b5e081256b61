"""Writes generated_soil.csv: fifteen made-up cadmium results from three laboratories, each with its own limit."""

from pathlib import Path

import numpy as np

rng = np.random.default_rng(2)
cadmium, limit = np.exp(rng.normal(0.0, 1.0, 15)), np.repeat([0.3, 0.5, 1.0], 5)
result = np.where(cadmium >= limit, np.char.mod("%.2f", cadmium), np.char.mod("<%g", limit))

np.savetxt(
    Path(__file__).with_name("generated_soil.csv"),
    np.column_stack([np.char.mod("S-%02d", np.arange(1, 16)), result]),
    fmt="%s",
    delimiter=",",
    header="sample,cadmium",
    comments="",
)

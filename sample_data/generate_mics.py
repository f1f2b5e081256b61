"""Writes generated_mics.csv: minimum inhibitory concentrations, read on a doubling series from 0.25 to 16 mg/L."""

import csv
from pathlib import Path

import numpy as np

random = np.random.default_rng(7)
with Path(__file__).with_name("generated_mics.csv").open("w", newline="") as file:
    table = csv.writer(file, lineterminator="\n")
    table.writerow(["Isolate", "Year", "Host", "Measurement sign", "MIC"])
    for isolate in range(1, 201):
        year, host = random.integers(2010, 2024), random.choice(["cattle", "poultry"])
        step = np.ceil((0.1 * (year - 2015) + 0.7 * (host == "poultry") + random.normal(0, 1.4)) / np.log(2))
        sign = "<=" if step <= -2 else ">" if step > 4 else "=="
        table.writerow([f"I-{isolate:03}", year, host, sign, f"{2 ** np.clip(step, -2, 4):g}"])

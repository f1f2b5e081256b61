"""Writes generated_monitoring.csv and generated_metabolites.csv: a made-up long table, and a wide one."""

from pathlib import Path

import numpy as np

HERE = Path(__file__).parent
LIMITS = {"benzene": 0.5, "MTBE": 1.0, "TCE": 0.5, "toluene": 2.0}
WELLS, METABOLITES, PEOPLE = 6, 120, 100


def cells(values: np.ndarray, limit: float) -> list[str]:
    return [f"{value:.3g}" if value >= limit else f"<{limit:.3g}" for value in values]


rng = np.random.default_rng(1)
dates = np.arange(np.datetime64("2015-03"), np.datetime64("2025-01"), 6).astype("datetime64[D]")
years = np.arange(len(dates)) / 2
lines = ["well,analyte,sampled,result"]
for well in range(1, WELLS + 1):
    for analyte, limit in LIMITS.items():
        trend = {"benzene": -0.2 * (well <= 3), "TCE": 0.15 * (well == 5)}.get(analyte, 0.0)
        start = -4.0 if (well, analyte) == (6, "toluene") else 1.8 - 0.3 * well - 4 * trend
        values = limit * np.exp(start + trend * years + 0.5 * rng.standard_normal(len(dates)))
        lines += [f"MW{well},{analyte},{date},{cell}" for date, cell in zip(dates, cells(values, limit), strict=True)]
(HERE / "generated_monitoring.csv").write_text("\n".join(lines) + "\n")

case, age = np.arange(PEOPLE) % 2, rng.integers(30, 75, PEOPLE)
columns = {"person": [f"P{index + 1:03}" for index in range(PEOPLE)], "group": np.array(["control", "patient"])[case]}
columns["age"] = age.astype(str)
for index in range(1, METABOLITES + 1):
    effect = {0: 1.0, 10: -1.0}.get(index % 20, 0.0)
    values = np.exp(rng.normal(2, 1) + effect * case + 0.01 * (age - 50) + 0.7 * rng.standard_normal(PEOPLE))
    columns[f"M{index:03}"] = cells(values, np.quantile(values, rng.uniform(0, 0.5)))
rows = [columns, *zip(*columns.values(), strict=True)]
(HERE / "generated_metabolites.csv").write_text("".join(",".join(row) + "\n" for row in rows))

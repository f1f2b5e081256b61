"""The standard problem: 10 linear covariates and a cubic spline with 5 knots, with 30% of the rows censored."""

from typing import Any

import numpy as np
import pandas as pd

COVARIATES = [f"x{index}" for index in range(1, 11)]
SPEC: dict[str, Any] = {
    "response": {"column": "y", "censoring": {"column": "seen", "codes": {"exact": 1, "left": 0}}},
    "location": [*COVARIATES, {"spline": "z", "knots": 5}],
}
TERMS = " + ".join([*COVARIATES, "splines::bs(z, df = 8)"])
SURVREG = f"survreg(Surv(y, seen, type = 'left') ~ {TERMS}, rows, dist = 'gaussian')"


def standard_rows(rows: int, df: float | None = None, censoring: str = "left", levels: int = 0) -> pd.DataFrame:
    """Errors are t with `df`, or normal. `right` censoring is of a log-normal time; `levels` adds the factor `site`."""
    rng = np.random.default_rng(1)
    columns = {name: rng.normal(size=rows).round(6) for name in COVARIATES} | {"z": rng.random(rows).round(6)}
    y = sum(0.1 * (index - 4) * columns[name] for index, name in enumerate(COVARIATES)) + np.sin(6 * columns["z"])
    y += rng.normal(size=rows) if df is None else rng.standard_t(df, rows)
    if levels:
        columns["site"] = rng.integers(levels, size=rows)
        y += rng.normal(0, 0.3, levels)[columns["site"]]
    y = y.round(6)
    if censoring == "interval":
        hidden = rng.random(rows) < 0.3
        response = {"lower": np.where(hidden, np.floor(y), y), "upper": np.where(hidden, np.floor(y) + 1, y)}
    else:
        limit = np.quantile(y, 0.3).round(3)
        recorded = np.maximum(y, limit)
        response = {"y": np.exp(-recorded) if censoring == "right" else recorded, "seen": (y > limit).astype(int)}
    return pd.DataFrame(response | columns)

"""Time and peak memory of the synthetic estimator's smoothers on generated data, as the rows grow tenfold.

    python benchmarks/synthetic.py

The curve's covariate is continuous, about a quarter of the rows are censored, and GCV chooses the smoothing. The
time is that of `semicens.fit` on a DataFrame, with the F tests and every table.
"""

import numpy as np
import pandas as pd

import semicens
from growth import growth
from timing import Row, show

CASES = {
    "B-spline": {"spline": "t"},
    "smoothing spline": {"smooth": "t"},
    "truncated power": {"truncated_power": "t"},
    "kernel, gaussian": {"kernel": "t"},
    "kernel, epanechnikov": {"kernel": "t", "window": "epanechnikov"},
}


def generate(case: str, rows: int) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    x, t = rng.normal(size=rows), rng.uniform(0, 6, rows)
    value, limit = 6 + x + 2 * np.sin(t) + rng.normal(size=rows), rng.exponential(20, rows)
    return pd.DataFrame({"time": np.minimum(value, limit), "status": (value <= limit).astype(int), "x": x, "t": t})


def fit(case: str, data: pd.DataFrame) -> None:
    response = {"column": "time", "censoring": {"column": "status", "codes": "event"}}
    result = semicens.fit(
        {
            "estimator": "synthetic",
            "accept": ["dependent-censoring", "largest-censored"],
            "response": response,
            "location": ["x", CASES[case]],
        },
        data,
    )
    curve = result.curves
    if np.std(curve["estimate"] - 2 * np.sin(curve["x"])) > 0.3 or len(result.fitted) != len(data):
        raise RuntimeError(f"{case}, {len(data)} rows: the fit does not recover the curve")


def measure() -> list[Row]:
    return growth("Synthetic responses", CASES, generate, fit)


if __name__ == "__main__":
    show(measure())

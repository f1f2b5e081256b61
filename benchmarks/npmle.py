"""Time and peak memory of `semicens.distribution` on generated intervals, as the rows grow tenfold.

python benchmarks/npmle.py
"""

import numpy as np
import pandas as pd

import semicens
from growth import growth
from timing import Row, show

# The greatest width of an interval, and the share of values that are exact. The values' spread is about 6.
INTERVALS = {
    "wide intervals": (10.0, 0.0),
    "narrow intervals": (0.01, 0.0),
    "wide, 1% exact": (10.0, 0.01),
    "wide, 40% exact": (10.0, 0.4),
    "narrow, 30% exact": (0.2, 0.3),
}
CASES = ("right-censored", "current status", *INTERVALS)


def generate(case: str, rows: int) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    value, visit = 10 * rng.weibull(1.5, rows), rng.uniform(0, 25, rows)
    if case == "right-censored":
        lower, upper = np.minimum(value, visit), np.where(value < visit, value, np.inf)
    elif case == "current status":
        lower, upper = np.where(value < visit, -np.inf, visit), np.where(value < visit, visit, np.inf)
    else:
        width, exact = INTERVALS[case]
        below, above = rng.uniform(0, width / 2, (2, rows)) * (rng.random(rows) >= exact)
        lower, upper = value - below, value + above
    return pd.DataFrame({"lower": lower, "upper": upper})


def estimate(case: str, data: pd.DataFrame) -> None:
    result = semicens.distribution({"response": {"lower": "lower", "upper": "upper"}}, data)
    if result.status != "converged":
        raise RuntimeError(f"{case}, {len(data)} rows: {result.reason}")


def measure() -> list[Row]:
    return growth("NPMLE", CASES, generate, estimate)


if __name__ == "__main__":
    show(measure())

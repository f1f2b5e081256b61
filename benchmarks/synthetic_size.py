"""The synthetic estimator's coverage, and how often its 5% F test rejects a straight line, on generated data.

    python benchmarks/synthetic_size.py [SAMPLES]

Each sample has 200 rows, about 28% of them censored. For the test the truth is a line, or the line plus a sine wave.
"""

import sys
from itertools import product

import numpy as np
import pandas as pd

import semicens

ROWS = 200
SPEC = {
    "estimator": "synthetic",
    "accept": ["dependent-censoring", "largest-censored"],
    "response": {"column": "time", "censoring": {"column": "status", "codes": "event"}},
}
COVARIATES = {
    "normal": lambda rng, rows: rng.normal(size=rows),
    "exponential": lambda rng, rows: rng.exponential(1.5, rows),
    "lognormal": lambda rng, rows: rng.lognormal(0, 0.75, rows),
}
CASES = {
    "`spline`, 3 knots": {"spline": "t", "knots": 3},
    "`smooth`, stated λ": {"smooth": "t", "lambda": 0.02},
    "`kernel`, stated bandwidth": {"kernel": "t", "bandwidth": 0.1},
    "`smooth`, GCV": {"smooth": "t"},
    "`truncated_power`, GCV": {"truncated_power": "t"},
    "`kernel`, GCV": {"kernel": "t"},
}


def generate(rng: np.random.Generator, wave: float) -> pd.DataFrame:
    x, t = rng.normal(size=ROWS), rng.integers(0, 41, ROWS) / 40
    value = 5 + x + 3 * t + wave * np.sin(2 * np.pi * t) + rng.normal(size=ROWS)
    limit = rng.exponential(20, ROWS)
    return pd.DataFrame({"time": np.minimum(value, limit), "status": (value <= limit).astype(int), "x": x, "t": t})


def rejections(term: dict, wave: float, samples: int) -> float:
    rng = np.random.default_rng(1)
    fits = (semicens.fit(SPEC | {"location": ["x", term]}, generate(rng, wave), fitted=False) for _ in range(samples))
    return float(np.mean([fit.document["terms"][-1]["linearity"]["p"] < 0.05 for fit in fits]))


def coverage(covariate: str, rows: int, intervals: str, samples: int) -> float:
    """Of the slope in Y = 5 + x + e."""
    covered = []
    for rng in np.random.default_rng(2).spawn(samples):
        x = COVARIATES[covariate](rng, rows)
        value, limit = 5 + x + rng.normal(size=rows), rng.exponential(20, rows)
        data = pd.DataFrame({"time": np.minimum(value, limit), "status": (value <= limit).astype(int), "x": x})
        slope = semicens.fit(SPEC | {"location": ["x"], "intervals": intervals}, data, fitted=False).coefficients.loc[1]
        covered.append(slope["lower"] <= 1 <= slope["upper"])
    return float(np.mean(covered))


def main(samples: int) -> None:
    print("| Covariate | Rows | `wald` | `adjusted` |\n|---|--:|--:|--:|")
    for covariate, rows in product(COVARIATES, (100, 1000)):
        shares = [coverage(covariate, rows, intervals, samples) for intervals in ("wald", "adjusted")]
        print(f"| {covariate} | {rows:,} | {' | '.join(f'{share:.1%}' for share in shares)} |", flush=True)
    print("\n| Curve | Rejects a line | Finds a wave |\n|---|--:|--:|")
    for case, term in CASES.items():
        shares = [rejections(term, 0, samples), rejections(term, 2, samples // 10)]
        print(f"| {case} | {' | '.join(f'{share:.1%}' for share in shares)} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)

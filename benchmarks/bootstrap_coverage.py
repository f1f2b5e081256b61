"""How often the bootstrap's 95% intervals and bands hold the truth, on generated data.

    python benchmarks/bootstrap_coverage.py [SAMPLES]

Each sample has 200 rows and 199 replicates. The true curve is a parabola, which the spline can fit exactly.
"""

import sys

import numpy as np
import pandas as pd

import semicens

ROWS, REPLICATES = 200, 199
TOBIT = {"response": {"column": "y", "left_limit": 4.5}}
SYNTHETIC = {
    "estimator": "synthetic",
    "accept": ["dependent-censoring", "largest-censored"],
    "response": {"column": "time", "censoring": {"column": "status", "codes": "event"}},
}
CASES = {
    "Tobit, `case`": (TOBIT, "case"),
    "Tobit, `parametric`": (TOBIT, "parametric"),
    "Synthetic, `residual`": (SYNTHETIC, "residual"),
    "Synthetic, a smooth by GCV, `case`": (SYNTHETIC | {"location": ["x", {"smooth": "z", "knots": 10}]}, "case"),
}


def covered(rng: np.random.Generator, model: dict, method: str) -> tuple[bool, float, bool]:
    """The slope, the share of the curve within the pointwise band, and the whole curve."""
    x, z = rng.normal(size=ROWS), rng.uniform(-1, 1, ROWS)
    y, limit = 5 + x + z**2 + rng.normal(size=ROWS), rng.exponential(20, ROWS)
    data = pd.DataFrame({"x": x, "z": z, "y": y, "time": np.minimum(y, limit), "status": (y <= limit).astype(int)})
    spec = {
        "location": ["x", {"spline": "z", "degree": 2, "knots": 1}],
        **model,
        "bootstrap": {"replicates": REPLICATES, "method": method},
        "seed": int(rng.integers(2**31)),
    }
    result = semicens.bootstrap(spec, data, jobs=1)
    slope, bands = result.document["coefficients"][1], result.bands
    truth = bands["x"] ** 2 - np.mean(z**2)
    return (
        slope["lower"] <= 1 <= slope["upper"],
        truth.between(bands["lower"], bands["upper"]).mean(),
        truth.between(bands["simultaneous_lower"], bands["simultaneous_upper"]).all(),
    )


def main(samples: int) -> None:
    print("| Model and method | Slope | Curve, pointwise | Curve, simultaneous |")
    print("|---|--:|--:|--:|")
    for name, case in CASES.items():
        rng = np.random.default_rng(1)
        shares = np.mean([covered(rng, *case) for _ in range(samples)], axis=0)
        print(f"| {name} | {' | '.join(f'{share:.1%}' for share in shares)} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)

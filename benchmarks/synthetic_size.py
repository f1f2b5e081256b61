"""How often the synthetic estimator's 5% F test rejects a straight line, on generated data.

    python benchmarks/synthetic_size.py [SAMPLES]

Each sample has 200 rows, about 28% of them censored. The truth is a line, or the line plus a sine wave.
"""

import sys

import numpy as np
import pandas as pd

import semicens

ROWS = 200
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


def rejections(term: dict, errors: str, wave: float, samples: int) -> float:
    response = {"column": "time", "censoring": {"column": "status", "codes": "event"}}
    spec = {"estimator": "synthetic", "response": response, "location": ["x", term], "standard_errors": errors}
    rng = np.random.default_rng(1)
    fits = (semicens.fit(spec, generate(rng, wave), fitted=False) for _ in range(samples))
    return float(np.mean([fit.document["terms"][-1]["linearity"]["p"] < 0.05 for fit in fits]))


def main(samples: int) -> None:
    print("| Curve | Line, `observed` | Line, `sandwich` | Wave, `observed` |")
    print("|---|--:|--:|--:|")
    for case, term in CASES.items():
        shares = [rejections(term, *how, samples) for how in (("observed", 0), ("sandwich", 0), ("observed", 2))]
        print(f"| {case} | {' | '.join(f'{share:.1%}' for share in shares)} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 500)

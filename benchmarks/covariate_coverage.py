"""Coverage of 95% intervals with a continuous censored covariate: python -m benchmarks.covariate_coverage [SAMPLES]."""

import sys

import numpy as np
import pandas as pd

import semicens

ROWS = 200
SPEC = {"response": "y", "location": ["x", {"censored": "z", "lower": "low", "upper": "high"}]}
DESIGNS = (
    ("normal", "visits"),
    ("lognormal", "visits"),
    ("two-peaked", "visits"),
    ("lognormal", "detection limit"),
    ("normal", "open below"),
)


def sample(law: str, censoring: str, rng: np.random.Generator) -> pd.DataFrame:
    x, z = rng.normal(size=(2, ROWS))
    if law == "lognormal":
        z = np.exp(0.8 * z)
    elif law == "two-peaked":
        z = 0.5 * z + rng.choice([-1.2, 1.2], ROWS)
    if censoring == "visits":
        visits = np.cumsum(rng.uniform(0.5, 2.5, (ROWS, 80)), axis=1) - 20
        after = (visits < z[:, None]).sum(axis=1)
        low, high = visits[np.arange(ROWS), after - 1], visits[np.arange(ROWS), after]
    else:
        limit, least = (0.8, 0.0) if censoring == "detection limit" else (-0.25, np.nan)
        low, high = np.where(z < limit, least, z), np.maximum(z, limit)
    return pd.DataFrame({"y": 1 + 0.5 * x + z + rng.normal(size=ROWS), "x": x, "low": low, "high": high})


def main(samples: int) -> None:
    truths = np.array([1.0, 0.5, 1.0, 1.0])
    print("| Covariate | Censoring | Fitted | Intercept | x | z | σ² | Mean slope of z |\n" + "|---" * 8 + "|")
    for seed, (law, censoring) in enumerate(DESIGNS):
        fits = (semicens.fit(SPEC, sample(law, censoring, np.random.default_rng([seed, i]))) for i in range(samples))
        tables = [fit.coefficients for fit in fits if fit.status == "converged"]
        covered = np.mean([(table.lower <= truths) & (truths <= table.upper) for table in tables], axis=0)
        shares = " | ".join(f"{share:.1%}" for share in covered)
        slope = np.mean([table.estimate[2] for table in tables])
        print(f"| {law} | {censoring} | {len(tables)} | {shares} | {slope:.3f} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 400)

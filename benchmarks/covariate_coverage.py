"""Coverage and test size with a continuous censored covariate: python -m benchmarks.covariate_coverage [SAMPLES]."""

import sys

import numpy as np
import pandas as pd

from semicens.data.load import load_dataset
from semicens.fitting.estimate import estimate
from semicens.inference.coefficients import coefficients
from semicens.spec.load import load_spec

ROWS = 200
SPEC = {"response": "y", "location": ["x", {"censored": "z", "lower": "low", "upper": "high"}]}
DESIGNS = (
    ("normal", "visits"),
    ("lognormal", "visits"),
    ("two-peaked", "visits"),
    ("lognormal", "detection limit"),
    ("normal", "open below"),
)


def sample(law: str, censoring: str, rng: np.random.Generator, slope: float = 1.0) -> pd.DataFrame:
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
    return pd.DataFrame({"y": 1 + 0.5 * x + slope * z + rng.normal(size=ROWS), "x": x, "low": low, "high": high})


def table(seed: int, slope: float, samples: int) -> np.ndarray:
    """Converged fits by coefficients by the fields of an interval."""
    spec, found = load_spec(SPEC), []
    for index in range(samples):
        rows = sample(*DESIGNS[seed], np.random.default_rng([seed, index]), slope)
        if (fit := estimate(spec, load_dataset(spec, rows))).status == "converged":
            found.append([each[:5] for each in coefficients(fit)])
    return np.array(found)


def main(samples: int) -> None:
    truths = np.array([1.0, 0.5, 1.0, 1.0])
    print("| Covariate | Censoring | Fitted | Intercept | x | z | σ² | Mean slope of z | Size |\n" + "|---" * 9 + "|")
    for seed, (law, censoring) in enumerate(DESIGNS):
        found, null = (table(seed, slope, samples) for slope in (1.0, 0.0))
        covered = np.mean((found[:, :, 2] <= truths) & (truths <= found[:, :, 3]), axis=0)
        shares, size = " | ".join(f"{share:.1%}" for share in covered), np.mean(null[:, 2, 4] < 0.05)
        print(
            f"| {law} | {censoring} | {len(found)} | {shares} | {found[:, 2, 0].mean():.3f} | {size:.1%} |", flush=True
        )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)

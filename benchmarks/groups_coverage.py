"""Coverage with 30 groups of 4, 40% censored: python -m benchmarks.groups_coverage [SAMPLES]."""

import sys

import numpy as np
import pandas as pd

from semicens.data.load import load_dataset
from semicens.fitting.estimate import estimate
from semicens.inference.coefficients import estimands
from semicens.inference.intervals import intervals
from semicens.spec.load import load_spec

GROUPS, SIZE = 30, 4
METHODS = ("wald", "adjusted")
DESIGNS = {"sd 1": (1.0, 0.0), "sd 0.4": (0.4, 0.0), "sd 1, slopes 0.4": (1.0, 0.4)}


def sample(sd: float, slope_sd: float, rng: np.random.Generator) -> pd.DataFrame:
    group, time = np.repeat(np.arange(GROUPS), SIZE), np.tile(np.arange(SIZE) - (SIZE - 1) / 2, GROUPS)
    start, slope = rng.normal(size=(2, GROUPS))[:, group]
    y = 0.5 * (group % 2) + sd * start + (slope_sd * slope - 0.3) * time + 0.7 * rng.normal(size=len(group))
    # The 40th centile of y, near enough.
    limit = 0.25 - 0.253 * np.sqrt(sd**2 + 1.25 * (slope_sd**2 + 0.09) + 0.49 + 0.0625)
    return pd.DataFrame({"y": np.maximum(y, limit), "limit": limit, "arm": group % 2, "time": time, "g": group})


def covered(rows: pd.DataFrame, slope_sd: float) -> list[bool]:
    """For each method in turn. A blank limit covers nothing."""
    location = ["arm", "time", {"random": "g", **({"slopes": ["time"]} if slope_sd else {})}]
    spec = load_spec({"response": {"column": "y", "left_limit": "limit"}, "location": location})
    if not (fit := estimate(spec, load_dataset(spec, rows))).succeeded:
        return []
    found = (intervals(fit, estimands(fit.model)[1:3], method) for method in METHODS)
    return [each.lower <= truth <= each.upper for both in found for each, truth in zip(both, (0.5, -0.3), strict=True)]


def main(samples: int) -> None:
    print("| Effects | Fitted | `intervals` | Between | Within |\n" + "|---" * 5 + "|")
    for seed, (name, sds) in enumerate(DESIGNS.items()):
        found = [
            hits for i in range(samples) if (hits := covered(sample(*sds, np.random.default_rng([seed, i])), sds[1]))
        ]
        for method, shares in zip(METHODS, np.mean(found, axis=0).reshape(2, 2), strict=True):
            print(
                f"| {name} | {len(found)} | `{method}` | {' | '.join(f'{each:.1%}' for each in shares)} |", flush=True
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)

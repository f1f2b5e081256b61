"""Coverage with 30 groups of 4, 40% censored: python -m benchmarks.groups_coverage [SAMPLES [METHOD...]]."""

import sys

import numpy as np
import pandas as pd

import semicens

GROUPS, SIZE = 30, 4
DESIGNS = {"sd 1": (1.0, 0.0), "sd 0.4": (0.4, 0.0), "sd 1, slopes 0.4": (1.0, 0.4)}


def sample(sd: float, slope_sd: float, rng: np.random.Generator) -> pd.DataFrame:
    group, time = np.repeat(np.arange(GROUPS), SIZE), np.tile(np.arange(SIZE) - (SIZE - 1) / 2, GROUPS)
    start, slope = rng.normal(size=(2, GROUPS))[:, group]
    y = 0.5 * (group % 2) + sd * start + (slope_sd * slope - 0.3) * time + 0.7 * rng.normal(size=len(group))
    # The 40th centile of y, near enough.
    limit = 0.25 - 0.253 * np.sqrt(sd**2 + 1.25 * (slope_sd**2 + 0.09) + 0.49 + 0.0625)
    return pd.DataFrame({"y": np.maximum(y, limit), "limit": limit, "arm": group % 2, "time": time, "g": group})


def main(samples: int, methods: list[str]) -> None:
    print("| Effects | `intervals` | Fitted | Between | Within | sd | σ² |\n" + "|---" * 7 + "|")
    for seed, (name, (sd, slope_sd)) in enumerate(DESIGNS.items()):
        truths = pd.Series([0.5, -0.3, sd, 0.49], ["arm", "time", "sd(intercept)", "intercept"])
        location = ["arm", "time", {"random": "g", "slopes": ["time"] if slope_sd else []}]
        for method in methods:
            spec = {"response": {"column": "y", "left_limit": "limit"}, "location": location, "intervals": method}
            fits = (semicens.fit(spec, sample(sd, slope_sd, np.random.default_rng([seed, i]))) for i in range(samples))
            tables = [fit.coefficients[1:].set_index("name").loc[truths.index] for fit in fits if fit.loglik]
            # A blank limit covers nothing.
            covered = np.mean([(table.lower <= truths) & (truths <= table.upper) for table in tables], axis=0)
            print(
                f"| {name} | {method} | {len(tables)} | {' | '.join(f'{each:.1%}' for each in covered)} |", flush=True
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000, sys.argv[2:] or ["wald", "adjusted"])

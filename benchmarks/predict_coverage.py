"""How often the 95% intervals of `predict` hold the truth, on generated Tobit data with a changing scale.

python benchmarks/predict_coverage.py [ROWS ...]
"""

import sys

import numpy as np
import pandas as pd
from scipy import stats

import semicens

SPEC = {"response": {"column": "y", "left_limit": 0}, "location": ["x"], "scale": {"terms": ["x"], "link": "log"}}
SAMPLES = 1_000
NEW = pd.DataFrame({"x": [-1.0, 0.0, 1.0]})


def law(x):
    return 0.5 + x, np.exp(0.3 * x)


def recorded_mean(x):
    location, scale = law(x)
    return location * stats.norm.cdf(location / scale) + scale * stats.norm.pdf(location / scale)


def within(truth, found: pd.DataFrame, name: str) -> pd.Series:
    return (found[f"{name}_lower"] < truth) & (truth < found[f"{name}_upper"])


def coverage(rows: int) -> pd.Series:
    rng, truth, hits = np.random.default_rng(rows), stats.norm(*law(NEW.x)), []
    slope = np.mean(recorded_mean(NEW.x + 1e-6) - recorded_mean(NEW.x - 1e-6)) / 2e-6
    for _ in range(SAMPLES):
        x = rng.normal(size=rows)
        result = semicens.predict(
            semicens.fit(SPEC, pd.DataFrame({"x": x, "y": rng.normal(*law(x))}), fitted=False),
            NEW,
            quantiles=0.95,
            above=1,
            effects=True,
        )
        found, effect = result.predictions, result.effects.set_index("target").loc["mean_censored"]
        hits.append(
            {
                "median": np.mean(within(truth.median(), found, "median")),
                "q0.95": np.mean(within(truth.ppf(0.95), found, "q0.95")),
                "p_above_1": np.mean(within(truth.sf(1), found, "p_above_1")),
                "new response": np.mean(truth.cdf(found.prediction_upper) - truth.cdf(found.prediction_lower)),
                "effect on mean_censored": effect["lower"] < slope < effect["upper"],
            }
        )
    return pd.DataFrame(hits).mean()


if __name__ == "__main__":
    print(pd.DataFrame({rows: coverage(rows) for rows in map(int, sys.argv[1:] or [50])}).round(3))

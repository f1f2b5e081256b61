"""Coverage of one-sided 95% limits for a lognormal mean and 95th centile, and of Rubin's rules after `impute`.

    python benchmarks/margins_coverage.py [--samples N] [limits] [impute]

Half of the rows have a detection limit twice that of the others. A sample with fewer than two detects is drawn again.
"""

import argparse
from itertools import product

import numpy as np
import pandas as pd
from scipy import optimize, stats

import semicens
from semicens.analysis.margins.limits import Answers
from semicens.analysis.margins.plan import Margins
from semicens.data.load import load_dataset
from semicens.fitting.estimate import estimate
from semicens.spec.load import load_spec

SPEC = load_spec(
    {
        "response": {"column": "y", "left_limit": "limit", "transform": "log"},
        "margins": [{"of": "mean", "side": "upper"}, {"of": "q0.95", "side": "upper"}],
    }
)
Z = stats.norm.ppf(0.95)


def limits(rows: int, share: float, sigma: float) -> np.ndarray:
    logs = np.resize([0.0, np.log(2)], rows)
    shift = optimize.brentq(lambda at: stats.norm.cdf(at + logs, 0, sigma).mean() - max(share, 1e-12), -50, 50)
    return np.exp(shift + logs)


def substituted(data: pd.DataFrame) -> list[float]:
    """Half the limit for each non-detect; then Student's limit of the mean, and the lognormal tolerance limit."""
    y, n = np.where(data.y <= data.limit, data.limit / 2, data.y), len(data)
    tolerance = stats.nct.ppf(0.95, n - 1, Z * n**0.5) / n**0.5
    return [
        y.mean() + stats.t.ppf(0.95, n - 1) * y.std(ddof=1) / n**0.5,
        np.exp(np.log(y).mean() + tolerance * np.log(y).std(ddof=1)),
    ]


def by_likelihood(data: pd.DataFrame) -> list[list[float]]:
    """What `semicens margins` does, with one fit for both methods."""
    fit = estimate(SPEC, load_dataset(SPEC, data))
    if not fit.succeeded:
        return [[np.nan] * 2] * 2
    margins = Margins.of(SPEC, fit.model, fit.data)
    return [[each.upper for each in Answers(fit, margins, method).found] for method in ("adjusted", "wald")]


def upper_limits(rows: int, share: float, sigma: float, samples: int) -> np.ndarray:
    """Methods by quantities. A limit that is blank counts as a miss."""
    rng, limit, found = (
        np.random.default_rng([rows, round(100 * share), round(10 * sigma)]),
        limits(rows, share, sigma),
        [],
    )
    while len(found) < samples:
        data = pd.DataFrame({"y": np.exp(rng.normal(0, sigma, rows)), "limit": limit})
        if (data.y > data.limit).sum() >= 2:
            found.append([*by_likelihood(data), substituted(data)])
    return (np.array(found) >= np.exp([sigma**2 / 2, Z * sigma])).mean(axis=0)


def pooled(samples: int, rows: int = 200, draws: int = 20) -> dict[str, float]:
    """A slope of 0.7 by least squares, with 40% of the responses censored."""
    rng, hits = np.random.default_rng(rows), []
    spec = {"response": {"column": "y", "left_limit": stats.norm.ppf(0.4) * 1.49**0.5}, "location": ["x"]}
    for seed in range(samples):
        x = rng.normal(size=rows)
        data = pd.DataFrame({"x": x, "y": 0.7 * x + rng.normal(size=rows)})
        y = semicens.impute(spec | {"seed": seed}, data, draws=draws).impute.y.to_numpy().reshape(draws, rows)
        x, y = x - x.mean(), y - y.mean(axis=1, keepdims=True)
        slopes = y @ x / (x @ x)
        variances = np.square(y - np.outer(slopes, x)).sum(axis=1) / (rows - 2) / (x @ x)
        between = (1 + 1 / draws) * slopes.var(ddof=1)
        total = variances.mean() + between
        df = (draws - 1) * (total / between) ** 2
        hits.append(
            {
                "Rubin's rules": abs(slopes.mean() - 0.7) < stats.t.ppf(0.975, df) * total**0.5,
                "one draw alone": abs(slopes[0] - 0.7) < stats.t.ppf(0.975, rows - 2) * variances[0] ** 0.5,
            }
        )
    return pd.DataFrame(hits).mean().round(3).to_dict()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["limits", "impute"])
    parser.add_argument("--samples", type=int, default=1000)
    options = parser.parse_args()
    if "impute" in options.parts:
        print(pooled(options.samples), flush=True)
    if "limits" in options.parts:
        print("| Rows | Censored | σ | Mean: r* | Wald | Half | Centile: r* | Wald | Half |")
        for rows, share, sigma in product((10, 20, 50), (0.0, 0.3, 0.6), (0.5, 2.0)):
            cells = " | ".join(
                f"{100 * each:.1f}" for each in upper_limits(rows, share, sigma, options.samples).T.ravel()
            )
            print(f"| {rows} | {share:.0%} | {sigma:g} | {cells} |", flush=True)

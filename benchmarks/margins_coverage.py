"""Coverage of one-sided 95% limits for a lognormal mean and 95th centile, and of Rubin's rules after `impute`.

    python benchmarks/margins_coverage.py [--samples N] [limits] [site] [impute]

Half of the rows have a detection limit 0.7σ above the others'. A sample with fewer than two detects is drawn again.
"""

import argparse
from itertools import product

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

import semicens
from semicens.analysis.margins.limits import Answers
from semicens.analysis.margins.plan import Margins
from semicens.data.load import load_dataset
from semicens.fitting.estimate import estimate
from semicens.frame import Frame
from semicens.inference.estimands import Estimand
from semicens.inference.intervals import intervals
from semicens.spec.load import load_spec
from semicens.spec.model import Spec

RESPONSE = {"column": "y", "left_limit": "limit", "transform": "log"}
Z = stats.norm.ppf(0.95)
TARGETS = {("mean", 0.5): np.exp(0.125), ("mean", 2.0): np.exp(2.0), ("q0.95", 1.0): np.exp(Z)}
"""By quantity and σ. The centile's coverage does not depend on σ."""
AUDIT = 20
"""The adjusted limit is slower, and nearly always higher. Where Wald's covers, it is found in one sample of so many,
and a miss there counts so many times."""


def log_limits(rows: int, share: float) -> np.ndarray:
    """In units of σ."""
    logs = np.resize([0.0, 0.7], rows)
    return logs + optimize.brentq(lambda at: stats.norm.cdf(at + logs).mean() - max(share, 1e-12), -50, 50)


def substituted(of: str, y: np.ndarray, limit: np.ndarray) -> float:
    """Half the limit for each non-detect; then Student's limit of the mean, or the lognormal tolerance limit."""
    y, n = np.where(y <= limit, limit / 2, y), len(y)
    if of == "mean":
        return y.mean() + special.stdtrit(n - 1, 0.95) * y.std(ddof=1) / n**0.5
    return np.exp(np.log(y).mean() + special.nctdtrit(n - 1, Z * n**0.5, 0.95) * np.log(y).std(ddof=1) / n**0.5)


def misses(spec: Spec, data: Frame, truth: float, audited: bool) -> list[float]:
    """Of the adjusted limit and Wald's, as `semicens margins` finds them. A limit that is blank is a miss."""
    fit = estimate(spec, load_dataset(spec, data))
    if not fit.succeeded:
        return [1, 1]
    margins = Margins.of(spec, fit.model, fit.data)

    def missed(method: str) -> bool:
        return not Answers(fit, margins, method).found[0].upper >= truth

    return [missed("adjusted"), 1] if missed("wald") else [AUDIT * (audited and missed("adjusted")), 0]


def coverage(rows: int, share: float, of: str, sigma: float, samples: int) -> np.ndarray:
    """Of the adjusted, Wald and substituted limits."""
    rng, limit, found = np.random.default_rng([rows, round(100 * share)]), log_limits(rows, share), []
    spec, truth = load_spec({"response": RESPONSE, "margins": [{"of": of, "side": "upper"}]}), TARGETS[of, sigma]
    while len(found) < samples:
        if np.sum((errors := rng.normal(size=rows)) > limit) >= 2:
            y, own = np.exp(sigma * errors), np.exp(sigma * limit)
            data = Frame({"y": y, "limit": own}, np.arange(1, rows + 1))
            found.append([*misses(spec, data, truth, len(found) % AUDIT == 0), substituted(of, y, own) < truth])
    return 1 - np.mean(found, axis=0)


def clean_site(samples: int) -> dict[str, float]:
    """Three sites of 8 rows. The third has no detect in a fifth of the samples. A limit that is blank is a miss."""
    rng, site, hits = np.random.default_rng(8), np.repeat(list("abc"), 8), []
    low = -stats.norm.ppf(0.2 ** (1 / 8))
    margins = [{"of": "mean", "at": {"site": "c"}, "side": "upper"}]
    spec = load_spec({"response": RESPONSE, "location": ["site"], "margins": margins})
    for _ in range(samples):
        y = np.exp(rng.normal(np.repeat([1.0, 0.5, low], 8)))
        fit = estimate(spec, load_dataset(spec, pd.DataFrame({"y": y, "limit": 1.0, "site": site})), partial=True)
        (mean,) = Answers(fit, Margins.of(spec, fit.model, fit.data), spec.interval_method).found
        (effect,) = intervals(fit, [Estimand.linear(np.eye(fit.model.size)[2])])
        hits.append(
            {
                "no detect": (y[site == "c"] <= 1).all(),
                "upper limit of the mean": mean.upper >= np.exp(low + 0.5),
                "interval of the site's effect": effect.lower <= low - 1 <= effect.upper,
            }
        )
    return pd.DataFrame(hits).mean().round(3).to_dict()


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
    parser.add_argument("parts", nargs="*", default=["limits", "site", "impute"])
    parser.add_argument("--samples", type=int, default=1000)
    options = parser.parse_args()
    if "limits" in options.parts:
        print("Each cell is adjusted, Wald, half the limit.\n| Rows | Censored | Mean, σ 0.5 | Mean, σ 2 | Centile |")
        for rows, share in product((10, 20, 50), (0.6, 0.3, 0.0)):
            found = (coverage(rows, share, *target, options.samples) for target in TARGETS)
            cells = " | ".join(", ".join(f"{100 * each:.1f}" for each in cell) for cell in found)
            print(f"| {rows} | {share:.0%} | {cells} |", flush=True)
    if "site" in options.parts:
        print(clean_site(options.samples), flush=True)
    if "impute" in options.parts:
        print(pooled(options.samples), flush=True)

"""Coverage with an absorbed factor: python -m benchmarks.absorbed_coverage [SAMPLES [DESIGN]]."""

import sys
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from semicens.analysis.margins import margins_of
from semicens.data.load import load_dataset
from semicens.fitting.estimate import estimate
from semicens.inference.coefficients import coefficients
from semicens.spec.load import load_spec

MARGINS = ["mean", {"of": "mean_censored", "at": {"x": [0, 1]}, "compare": "first"}]


class Design(NamedTuple):
    groups: int
    size: int
    mean: float = 0.85
    """With 0.85 about 30% of the rows lie below the limit, and with 0 half do."""
    keys: dict | None = None


DESIGNS = {
    "150 groups of 4": Design(150, 4),
    "150 groups of 4, half censored": Design(150, 4, 0.0),
    "150 groups of 3": Design(150, 3),
    "150 groups of 2": Design(150, 2),
    "150 groups of 4, clustered": Design(150, 4, keys={"standard_errors": {"cluster": "g"}}),
    "150 groups of 6, truncated": Design(150, 6, keys={"response": {"column": "y", "truncation": {"lower": 0}}}),
    "30 groups of 40": Design(30, 40),
}


def sample(design: Design, rng: np.random.Generator) -> pd.DataFrame:
    """The effects are correlated with x, so that a random term would be biased."""
    group = np.repeat(np.arange(design.groups), design.size)
    own = rng.normal(size=design.groups)[group]
    x, effect = rng.normal(size=len(group)) + 0.5 * own, design.mean + 0.7 * own
    y = np.maximum(effect + x + rng.normal(size=len(group)), 0)
    return pd.DataFrame({"y": y, "x": x, "g": group, "effect": effect})


def outcomes(design: Design, rows: pd.DataFrame) -> list[float]:
    """The estimate of σ; then whether limits cover the slope, σ², the mean and a contrast. NaN where they are blank."""
    keys = {"response": {"column": "y", "left_limit": 0}, "location": ["x", {"absorb": "g"}]} | (design.keys or {})
    truncated = "truncation" in keys["response"]
    rows = rows[rows.y > 0] if truncated else rows
    spec = load_spec(keys | {"margins": MARGINS[:1] if truncated else MARGINS})
    fit = estimate(spec, load_dataset(spec, rows))
    used, (slope, variance) = rows.iloc[fit.data.frame.rows - 1], coefficients(fit)
    margins = margins_of(spec, fit).record.margins

    def recorded(location: pd.Series) -> float:
        return np.mean(location * special.ndtr(location) + np.exp(-(location**2) / 2) / np.sqrt(2 * np.pi))

    contrast = np.nan if truncated else recorded(used.effect + 1) - recorded(used.effect)
    truths = ((slope, 1.0), (variance, 1.0), (margins[0], np.mean(used.effect + used.x)), (margins[-1], contrast))
    return [np.sqrt(variance.estimate), *(covers(line, truth) for line, truth in truths)]


def covers(line, truth: float) -> float:
    return np.nan if line.lower is None or np.isnan(line.lower + truth) else line.lower <= truth <= line.upper


def share(column: np.ndarray) -> str:
    blank = np.isnan(column)
    if blank.mean() > 0.95:
        return "blank" if blank.all() else f"blank in {blank.mean():.1%}"
    return f"{column[~blank].mean():.1%}" + (f" (blank in {blank.mean():.0%})" if blank.mean() >= 0.005 else "")


def main(samples: int, only: str = "") -> None:
    print("| Design | Mean σ | Slope | σ² | Mean | Contrast of recorded means |\n" + "|---" * 6 + "|")
    for seed, (name, design) in enumerate(DESIGNS.items()):
        if only in name:
            found = np.array(
                [outcomes(design, sample(design, np.random.default_rng([seed, i]))) for i in range(samples)]
            )
            print(f"| {name} | {found[:, 0].mean():.3f} | {' | '.join(map(share, found.T[1:]))} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000, *sys.argv[2:3])

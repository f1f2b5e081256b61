"""Coverage with an absorbed factor: python -m benchmarks.absorbed_coverage [SAMPLES [DESIGN]]."""

import sys
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from semicens.analysis.margins import margins_of
from semicens.data.load import load_dataset
from semicens.fitting.estimate import estimate
from semicens.inference.coefficients import coefficients, estimands
from semicens.inference.intervals import intervals
from semicens.spec.load import load_spec

MARGINS = ["mean", {"of": "mean_censored", "at": {"x": [0, 1]}, "compare": "first"}]
COLUMNS = ("Slope", "σ²", "σ², blank or not", "Mean", "Contrast")


class Design(NamedTuple):
    groups: int
    size: int
    mean: float = 0.85
    """With 0.85 about 30% of the rows lie below the limit, and with 0 half do."""
    keys: dict | None = None


DESIGNS = {
    "150 groups of 4": Design(150, 4),
    "150 groups of 3": Design(150, 3),
    "150 groups of 2": Design(150, 2),
    "150 groups of 4, half censored": Design(150, 4, 0.0),
    "150 groups of 4, clustered": Design(150, 4, keys={"standard_errors": {"cluster": "g"}}),
    "150 groups of 6, truncated": Design(150, 6, keys={"response": {"column": "y", "truncation": {"lower": 0}}}),
}


def sample(design: Design, rng: np.random.Generator) -> pd.DataFrame:
    """The effects are correlated with x, so that a random term would be biased."""
    group = np.repeat(np.arange(design.groups), design.size)
    own = rng.normal(size=design.groups)[group]
    x, effect = rng.normal(size=len(group)) + 0.5 * own, design.mean + 0.7 * own
    y = np.maximum(effect + x + rng.normal(size=len(group)), 0)
    return pd.DataFrame({"y": y, "x": x, "g": group, "effect": effect})


def outcomes(design: Design, rows: pd.DataFrame, with_margins: bool) -> dict[str, float]:
    """Whether each interval covers; NaN where it is blank."""
    keys = {"response": {"column": "y", "left_limit": 0}, "location": ["x", {"absorb": "g"}]} | (design.keys or {})
    truncated = "truncation" in keys["response"]
    rows = rows[rows.y > 0] if truncated else rows
    spec = load_spec(keys | {"margins": MARGINS})
    fit = estimate(spec, load_dataset(spec, rows))
    slope, variance = coefficients(fit)
    unblanked = intervals(fit, estimands(fit.model)[1:])[0] if variance.biased else variance
    found = {"σ": np.sqrt(variance.estimate), "Slope": covers(slope, 1), "σ²": covers(variance, 1)}
    found["σ², blank or not"] = covers(unblanked, 1)
    if with_margins and not truncated:
        used, margins = rows.iloc[fit.data.frame.rows - 1], margins_of(spec, fit).record.margins
        found["Mean"] = covers(margins[0], np.mean(used.effect + used.x))
        found["Contrast"] = covers(margins[-1], recorded_mean(used.effect + 1) - recorded_mean(used.effect))
    return found


def recorded_mean(location: pd.Series) -> float:
    return np.mean(location * special.ndtr(location) + np.exp(-(location**2) / 2) / np.sqrt(2 * np.pi))


def covers(line, truth: float) -> float:
    return np.nan if line.lower is None or np.isnan(line.lower + truth) else line.lower <= truth <= line.upper


def share(found: list[dict[str, float]], name: str) -> str:
    column = np.array([each[name] for each in found if name in each], dtype=float)
    blank = np.isnan(column)
    if blank.all():
        return "blank" if blank.size else ""
    if blank.mean() > 0.99:
        return "blank in over 99%"
    return f"{column[~blank].mean():.1%}" + (f" (blank in {blank.mean():.0%})" if blank.any() else "")


def main(samples: int, only: str = "") -> None:
    """Margins cost more than the fit, so only every fourth sample has them."""
    print(f"| Design | Mean σ | {' | '.join(COLUMNS)} |\n" + "|---" * 7 + "|")
    for seed, (name, design) in enumerate(DESIGNS.items()):
        if only in name:
            found = [
                outcomes(design, sample(design, np.random.default_rng([seed, i])), i % 4 == 0) for i in range(samples)
            ]
            sigma = np.mean([each["σ"] for each in found])
            print(f"| {name} | {sigma:.3f} | {' | '.join(share(found, column) for column in COLUMNS)} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000, *sys.argv[2:3])

"""Coverage, with no option set, where a plain fit would be biased.

python -m benchmarks.trap_coverage [SAMPLES [WORD]]
"""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from semicens.data.load import load_dataset
from semicens.fitting.estimate import estimate
from semicens.inference.coefficients import estimands
from semicens.inference.intervals import intervals
from semicens.spec.load import load_spec


class Design(NamedTuple):
    spec: dict[str, Any]
    draw: Callable[[np.random.Generator], pd.DataFrame]
    truths: dict[int, float]
    """By the coefficient's place."""


def beside_a_curve(rng: np.random.Generator, rows: int) -> pd.DataFrame:
    x, t = rng.normal(size=rows), rng.random(rows)
    return pd.DataFrame({"y": 1 + np.sin(5 * t) + rng.normal(size=rows), "x": x, "t": t})


def between_visits(rng: np.random.Generator, skewed: bool, rows: int = 200) -> pd.DataFrame:
    """x has no effect, and a correlation of 0.7 with z. Skewed, z is no function of a normal regression on x."""
    x = rng.normal(size=rows)
    z = 0.7 * x + np.sqrt(0.51) * ((rng.gamma(4, size=rows) - 4) / 2 if skewed else rng.normal(size=rows))
    visits = np.cumsum(rng.uniform(0.5, 2.5, (rows, 80)), axis=1) - 20
    after = (visits < z[:, None]).sum(axis=1)
    low, high = visits[np.arange(rows), after - 1], visits[np.arange(rows), after]
    return pd.DataFrame({"y": 1 + z + rng.normal(size=rows), "x": x, "low": low, "high": high})


def pairs(rng: np.random.Generator, rows: int, flat: bool) -> pd.DataFrame:
    """Two readings, of which the second is 0.5 higher. `flat` true values are uniform, and not normal."""
    true = rng.uniform(-1.7, 1.7, rows) if flat else rng.normal(size=rows)
    return pd.DataFrame({"a": true + 0.5 * rng.normal(size=rows), "b": true + 0.5 + 0.6 * rng.normal(size=rows)})


CURVE = {"response": {"column": "y", "left_limit": 0.3}, "location": ["x", {"smooth": "t", "lambda": "aic"}]}
COVARIATE = {"response": "y", "location": ["x", {"censored": "z", "lower": "low", "upper": "high"}]}
PAIRS = {"response": {"pair": ["a", "b"], "left_limit": -0.5}}
DESIGNS = {
    **{f"`lambda: aic`, {n} rows": Design(CURVE, partial(beside_a_curve, rows=n), {1: 0}) for n in (40, 60, 100)},
    "Correlated covariate, normal": Design(COVARIATE, partial(between_visits, skewed=False), {1: 0}),
    "Correlated covariate, skewed": Design(COVARIATE, partial(between_visits, skewed=True), {1: 0}),
    "40 pairs, normal": Design(PAIRS, partial(pairs, rows=40, flat=False), {0: 0.5, 1: 0.61}),
    "200 pairs, uniform": Design(PAIRS, partial(pairs, rows=200, flat=True), {0: 0.5, 1: 0.61}),
}


def main(samples: str = "1000", word: str = "") -> None:
    print("| Design | Fitted | Mean estimates | Coverage |\n|---|---|---|---|")
    for seed, (name, design) in enumerate(DESIGNS.items()):
        if word not in name:
            continue
        spec, found = load_spec(design.spec), []
        for index in range(int(samples)):
            fit = estimate(spec, load_dataset(spec, design.draw(np.random.default_rng([seed, index]))))
            if fit.succeeded:
                lines = intervals(fit, [estimands(fit.model)[at] for at in design.truths])
                found.append([(line.estimate, line.lower, line.upper) for line in lines])
        estimates, lower, upper = np.moveaxis(np.array(found), -1, 0)
        truths = list(design.truths.values())
        means = ", ".join(f"{mean:.3f}" for mean in estimates.mean(axis=0))
        covered = ", ".join(f"{share:.1%}" for share in np.mean((lower <= truths) & (truths <= upper), axis=0))
        print(f"| {name} | {len(found)} | {means} | {covered} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:3])

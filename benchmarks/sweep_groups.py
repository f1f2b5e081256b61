"""Fits random effects to seeded hostile designs, and compares each maximum with the best of a dense search.

In these designs the slopes between and within groups differ, so the likelihood often has two maxima. The search climbs
from a grid of slopes and variance ratios.

python benchmarks/sweep_groups.py [COUNT [FIRST_SEED]]
"""

import sys
from collections import Counter
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from semicens.data.load import load_dataset
from semicens.fitting.estimate import estimate
from semicens.fitting.fit import Fit
from semicens.numerics.newton import from_each
from semicens.spec.load import load_spec


def problem(seed: int) -> tuple[dict[str, Any], pd.DataFrame]:
    rng = np.random.default_rng(seed)
    groups = int(rng.integers(6, 30))
    sizes = rng.integers(1, 7, groups) + 1 if rng.random() < 0.5 else np.full(groups, rng.integers(2, 7))
    g = np.repeat(np.arange(groups), sizes)
    centres = rng.normal(size=groups)[g] * 10 ** rng.uniform(-0.3, 1)
    inner, t = rng.normal(size=(2, len(g)))
    slopes = bool(seed % 5 == 0 and sizes.max() > 3)
    y = rng.normal() * 10 ** rng.uniform(0, 1) * centres + rng.normal() * inner + rng.normal(size=len(g))
    y += 10 ** rng.uniform(-1.5, 0.5) * rng.normal(size=groups)[g] + slopes * rng.normal(size=groups)[g] * t
    y[g == 0] += 10 * (rng.random() < 0.2)
    limit = float(np.quantile(y, rng.choice([0.0, 0.2, 0.5])))
    spec = {
        "response": {"column": "y", "left_limit": limit - 1e-9},
        "family": "logistic" if seed % 7 == 0 else "normal",
        "location": ["x", "t", {"random": "g", "slopes": ["t"] * slopes}],
    }
    return spec, pd.DataFrame({"y": y, "x": centres + inner, "t": t, "g": g})


def search_gain(fit: Fit, frame: pd.DataFrame) -> float:
    """What the best of 15 other climbs adds to the log-likelihood."""
    assert fit.maximum is not None and fit.model.latent is not None
    x, y = frame.x - frame.x.mean(), frame.y.clip(lower=fit.spec.response.left_limit)
    inner = x - x.groupby(frame.g).transform("mean")
    diagonal = np.equal(*fit.model.latent.term.entries)
    starts = []
    for slope, share in product(np.linspace(inner @ y / (inner @ inner), x @ y / (x @ x), 5), (0.02, 0.5, 0.98)):
        variance, start = (y - slope * x).var(), np.zeros(fit.model.size)
        start[:2] = y.mean(), slope
        start[fit.model.latent.at] = diagonal * np.sqrt(share * variance / diagonal.sum())
        start[fit.model.at["scale"]] = np.log((1 - share) * variance) / 2
        starts.append(start)
    found = from_each(fit.maximum.task, starts, [fit.maximum.solution])
    return max(each.objective for each in found if each.ending == "converged") - fit.maximum.solution.objective


def attempt(seed: int) -> tuple[str, float]:
    wanted, frame = problem(seed)
    spec = load_spec(wanted)
    fit = estimate(spec, load_dataset(spec, frame))
    return fit.status, search_gain(fit, frame) if fit.succeeded else 0.0


def main(count: int = 300, first: int = 0) -> None:
    statuses: Counter[str] = Counter()
    for seed in range(first, first + count):
        status, gain = attempt(seed)
        statuses["missed" if gain > 0.01 else status] += 1
        if gain > 0.01 or status not in ("converged", "boundary"):
            print(f"seed {seed}: {status}, gain {gain:.2g}", flush=True)
    print(dict(statuses))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

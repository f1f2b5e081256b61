"""How far Student's limits lie from the adjusted ones, by the rows behind an estimate: for docs/validation.md.

    python benchmarks/plenty.py [SEED]

The designs cross four sizes, three families and three censored shares. The covariates are a normal one, a log-normal
one, a level that holds 5% of the rows, and 0, 10 or 40 of noise.
"""

import sys
from collections.abc import Iterator
from itertools import pairwise, product

import numpy as np
import pandas as pd

from semicens.data.load import load_dataset
from semicens.families import FAMILIES
from semicens.fitting.estimate import estimate
from semicens.inference.coefficients import estimands
from semicens.inference.intervals import intervals
from semicens.inference.profiles import Profiler
from semicens.inference.profiles.screening import has_rows_to_spare, rows_behind
from semicens.numerics.links import IDENTITY
from semicens.running.work import one_thread
from semicens.spec.load import load_spec

EDGES = (0, 100, 300, 1000, np.inf)


def distances(rng: np.random.Generator, rows: int, family: str, share: float, noise: int) -> Iterator[np.ndarray]:
    """For each coefficient: the rows behind it, and the farther limit's distance as a share of the interval."""
    data = pd.DataFrame(rng.normal(size=(rows, 1 + noise))).add_prefix("x")
    data = data.assign(skewed=rng.lognormal(size=rows), rare=1.0 * (rng.random(rows) < 0.05))
    y = data.x0 / 2 + data.skewed / 5 - data.rare / 2 + FAMILIES[family]().draw(rng, rows)
    response = {"column": "y", "left_limit": float(y.quantile(share))}
    spec = load_spec({"response": response, "family": family, "location": list(data)})
    fit = estimate(spec, load_dataset(spec, data.assign(y=y)))
    if not fit.succeeded:
        return
    every = estimands(fit.model)
    wanted = [type(each)(each.at, IDENTITY) for each in (*every[:2], *every[-3:])]
    gradients = np.array([each.at(fit.theta).gradient for each in wanted])
    near, exact = intervals(fit, wanted, symmetric=True), Profiler(fit, "adjusted", "both").intervals(wanted)
    near, exact = (np.array([each[2:4] for each in lines]) for lines in (near, exact))
    found = np.column_stack([rows_behind(fit, gradients), np.abs(near - exact).max(axis=1) / np.ptp(exact, axis=1)])
    yield from found[has_rows_to_spare(fit, gradients)]


if __name__ == "__main__":
    rng = np.random.default_rng(int(sys.argv[1]) if sys.argv[1:] else 1)
    designs = product((2000, 4000, 8000, 16_000), ("normal", "logistic", "gumbel"), (0.1, 0.5, 0.85), (0, 10, 40))
    with one_thread():
        behind, distance = np.array([each for design in designs for each in distances(rng, *design)]).T
    print("| Rows behind | Estimates | Median distance | Greatest |\n|---|--:|--:|--:|")
    for low, high in pairwise(EDGES):
        own = distance[(low <= behind) & (behind < high)]
        print(f"| {low:,} to {high:,} | {len(own)} | {np.median(own):.1%} | {own.max():.1%} |")

"""Coverage and size where a flexible term has only noise to fit: for docs/validation.md.

python benchmarks/hard_designs.py [--samples N] [DESIGN ...]
"""

import argparse
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import semicens
from semicens.running.work import one_thread

Draw = Callable[[np.random.Generator], pd.DataFrame]


def clusters(rng: np.random.Generator) -> pd.DataFrame:
    """40 clusters of 10, with z, the treatment, a 20-level factor and half of the error's variance shared in each."""
    site = np.repeat(np.arange(40), 10)
    x, z, treated = rng.normal(size=400), rng.random(40)[site], site % 2
    y = x + treated + np.sqrt(0.5) * (rng.normal(size=40)[site] + rng.normal(size=400))
    return pd.DataFrame({"site": site, "x": x, "z": z, "treated": treated, "f": rng.integers(20, size=400), "y": y})


def rows(spread: float = 0.0, uniform: bool = False, shape: float = 0.0) -> Draw:
    """200 rows whose log σ rises by `spread` for each unit of x."""

    def draw(rng: np.random.Generator) -> pd.DataFrame:
        x, treated = 3.5 * (rng.random(200) - 0.5) if uniform else rng.normal(size=200), np.arange(200) % 2
        errors = (shape * np.abs(rng.normal(size=200)) + rng.normal(size=200)) / np.hypot(1, shape)
        return pd.DataFrame({"x": x, "treated": treated, "y": x + treated + np.exp(spread * x) * errors})

    return draw


PLAIN = ["x", "treated"]
BY_SITE = {"standard_errors": {"cluster": "site"}}
CURVED = {"location": PLAIN, "scale": [{"spline": "x"}]}
DESIGNS: dict[str, tuple[dict[str, Any], Draw, bool]] = {
    "clustered-smooth": ({"location": [*PLAIN, {"smooth": "z"}], **BY_SITE}, clusters, True),
    "clustered-spline": ({"location": [*PLAIN, {"spline": "z"}], **BY_SITE}, clusters, True),
    "clustered-factor": ({"location": [*PLAIN, {"factor": "f"}], **BY_SITE}, clusters, True),
    "variance-spline": (CURVED, rows(), True),
    "variance-spline-uniform": (CURVED, rows(uniform=True), True),
    "variance-spline-rising": (CURVED, rows(spread=0.3), False),
    "skew-normal": ({"location": PLAIN, "family": "skew-normal"}, rows(), True),
}
"""The spec's keys, the data, and whether the last term is truly 0. The lowest fifth or so of y is censored."""


def line(name: str, samples: int, seed: int, intervals: str) -> str:
    (keys, draw, null), found = DESIGNS[name], defaultdict(list)
    spec = {"response": {"column": "y", "left_limit": -0.7}, "intervals": intervals, **keys}
    for rng in np.random.default_rng(seed).spawn(samples):
        data = draw(rng)
        fit = semicens.fit(spec, data.assign(y=data["y"].clip(lower=-0.7)), fitted=False)
        if fit.loglik is None:
            continue
        table = fit.coefficients.set_index(["block", "name"])
        truths = {"x": 1, "treated": 1} | ({"intercept": 0} if "family" in keys else {})
        for key, truth in truths.items():
            lower, upper = table.loc[("location", key), ["lower", "upper"]]
            found[key] += [lower <= truth <= upper] * (not np.isnan(lower))
        p = table.loc[("shape", "intercept"), "p"] if "family" in keys else fit.terms[-1]["p"]
        found["test"] += [p < 0.05] if null and pd.notna(p) else []
    cells = [f"{np.mean(found[key]):.1%}" if found[key] else "" for key in ("x", "treated", "intercept", "test")]
    return f"| `{name}` | {samples - len(found['x'])} | {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("designs", nargs="*", default=list(DESIGNS))
    parser.add_argument("--samples", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--intervals", default="wald")
    options = parser.parse_args()
    print("| Design | No interval | Covers: x | treated | intercept | Test rejects |\n|---|" + "--:|" * 5)
    with one_thread():
        for name in options.designs:
            print(line(name, options.samples, options.seed, options.intervals), flush=True)


if __name__ == "__main__":
    main()

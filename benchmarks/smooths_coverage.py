"""With several λ chosen together: how much of the true curves the 95% bands hold, and the size of a null one's test.

python benchmarks/smooths_coverage.py [SAMPLES]
"""

import sys

import numpy as np
import pandas as pd

import semicens

# The first is the null curve.
TRUTHS = (lambda x: 0 * x, lambda x: 1.2 * x, lambda x: np.sin(5 * x), lambda x: 1.5 * np.exp(-30 * (x - 0.6) ** 2))

# The rows, the censored share, the levels of `by` (0 for four curves in four columns), and the terms' other keys.
DESIGNS = {
    "8 levels of 80 rows": (640, 0.3, 8, {"knots": 12}),
    "8 levels of 25 rows": (200, 0.3, 8, {"knots": 8}),
    "4 levels of 150 rows, 70% censored": (600, 0.7, 4, {"knots": 20}),
    "4 levels of 150 rows, by AIC": (600, 0.3, 4, {"knots": 10, "lambda": "aic"}),
    "4 columns, 400 rows": (400, 0.4, 0, {"knots": 15}),
}


def sample(rng, rows, share, levels, keys):
    """A fit, and for each of its curves the truth and the places at which that is centred."""
    x, level = rng.random((4, rows)), np.arange(rows) % max(levels, 1)
    data = pd.DataFrame(x.T).add_prefix("x").assign(site=[f"s{each}" for each in level])
    if levels:
        mean, terms = np.choose(level % 4, [truth(x[0]) for truth in TRUTHS]), [{"smooth": "x0", "by": "site"}]
        curves = [(TRUTHS[each % 4], x[0, level == each]) for each in range(levels)]
    else:
        curves, terms = list(zip(TRUTHS, x, strict=True)), [{"smooth": f"x{each}"} for each in range(4)]
        mean = sum(truth(own) for truth, own in curves)
    y = mean + 0.7 * rng.normal(size=rows)
    spec = {"response": {"column": "y", "left_limit": float(np.quantile(y, share))}}
    return semicens.fit(spec | {"location": [term | keys for term in terms]}, data.assign(y=y), fitted=False), curves


def study(samples, *design):
    rng, held, rejected, failed = np.random.default_rng(11), [], [], 0
    for _ in range(samples):
        fit, curves = sample(rng, *design)
        if fit.status != "converged":
            failed += 1
            continue
        bands = fit.curves.groupby("term", sort=False)
        for (truth, own), (_, band), term in zip(curves, bands, fit.terms, strict=False):
            true = truth(band.x) - truth(own).mean()
            held.append(np.mean((band.lower < true) & (true < band.upper)))
            if truth is TRUTHS[0]:
                rejected.append((term["p"] or 1.0) < 0.05)
    return f"coverage {np.mean(held):.1%}, size {np.mean(rejected):.1%} of {len(rejected)} tests, {failed} fits failed"


if __name__ == "__main__":
    for name, design in DESIGNS.items():
        print(f"{name}: {study(int(sys.argv[1]) if sys.argv[1:] else 300, *design)}", flush=True)

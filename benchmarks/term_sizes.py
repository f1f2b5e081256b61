"""How often the 5% tests of a term and of `compare` reject a true model, for docs/validation.md.

    python benchmarks/term_sizes.py [--samples N] [DESIGN ...]

Y = 1 + x + e, with about 30% censored. The factors f and g have no effect.
"""

from typing import Any

import numpy as np
import pandas as pd

import semicens
from designs import percent, print_table

F, G = {"factor": "f"}, {"factor": "g"}
RANDOM = {"random": "site"}
DESIGNS: dict[str, tuple[int, dict[str, Any], list[Any]]] = {
    "24-rows": (24, {"location": ["x"]}, [F]),
    "48-rows-interaction": (48, {"location": ["x", G]}, [F, {"interaction": ["f", "g"]}]),
    "12-groups-of-5": (60, {"location": ["x", RANDOM]}, [F]),
}
"""The rows, the smaller model, and the terms that the larger adds. The first of those is the one tested."""


def draw(rng: np.random.Generator, rows: int, keys: dict[str, Any]) -> pd.DataFrame:
    x, site = rng.normal(size=rows), np.arange(rows) % 12
    e = rng.normal(size=rows)
    y = 1 + x + e + rng.normal(size=12)[site] * (RANDOM in keys["location"])
    return pd.DataFrame({"y": np.maximum(y, 0.2), "x": x, "site": site, "f": site % 3, "g": np.arange(rows) // 3 % 2})


def cells(name: str, samples: int, seed: int) -> list[str]:
    (rows, keys, added), found = DESIGNS[name], []
    small = {"response": {"column": "y", "left_limit": 0.2}, **keys}
    large = small | {"location": [*added, *keys["location"]]}
    for rng in np.random.default_rng(seed).spawn(samples):
        data = draw(rng, rows, keys)
        # Only the larger fit's method of intervals decides the test.
        fits = [semicens.fit(small | {"intervals": "wald"}, data), semicens.fit(large, data)]
        if all(fit.loglik is not None for fit in fits):
            found.append([fits[1].terms[0]["p"], semicens.compare(fits).document["models"][1]["p"]])
    p = np.array(found, dtype=float)
    untested = samples - (~np.isnan(p).any(axis=1)).sum()
    return [str(untested), *(percent(each[~np.isnan(each)] < 0.05) for each in p.T)]


if __name__ == "__main__":
    print_table(__doc__, DESIGNS, ["No test", "The term's test", "`compare`"], cells)

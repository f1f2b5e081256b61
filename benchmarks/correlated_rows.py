"""Coverage with several groupings, correlated visits and series, by default, for docs/validation.md.

    python benchmarks/correlated_rows.py [--samples N] [DESIGN ...]

About a third of the rows are censored. The effect is 0.5 in each design. A fit that fails, or a blank, covers nothing.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from designs import percent, print_table
from semicens.analysis.diagnose.independence import independence_checks
from semicens.data.load import load_dataset
from semicens.fitting.estimate import estimate
from semicens.inference.coefficients import estimands
from semicens.inference.intervals import intervals
from semicens.spec.load import load_spec

EFFECT = 0.5


def nested(rng: np.random.Generator, sites: int = 8) -> pd.DataFrame:
    """Sites of 4 wells with 3 samples each. Half the sites have w."""
    well = np.repeat(np.arange(4 * sites), 3)
    site = well // 4
    y = EFFECT * (site % 2) + 0.6 * rng.normal(size=sites)[site] + 0.5 * rng.normal(size=4 * sites)[well]
    return pd.DataFrame({"y": y + 0.6 * rng.normal(size=len(y)), "w": site % 2, "site": site, "well": well % 4})


def crossed(rng: np.random.Generator) -> pd.DataFrame:
    """12 samples, each read once by 10 laboratories. Half the samples have w."""
    sample, laboratory = np.divmod(np.arange(120), 10)
    y = EFFECT * (sample % 2) + 0.6 * rng.normal(size=12)[sample] + 0.5 * rng.normal(size=10)[laboratory]
    return pd.DataFrame({"y": y + 0.6 * rng.normal(size=120), "w": sample % 2, "sample": sample, "lab": laboratory})


def visits(rng: np.random.Generator, patients: int = 60, count: int = 4) -> pd.DataFrame:
    """The spread grows from visit to visit. Patients drop out more often after a high value, about 30% by the end."""
    times, arm = np.arange(count), np.arange(patients) % 2
    correlation = 0.3 + 0.7 * 0.6 ** np.abs(times - times[:, None])
    errors = rng.normal(size=(patients, count)) @ np.linalg.cholesky(correlation).T * np.linspace(0.8, 1.3, count)
    y = errors + EFFECT * arm[:, None] * times / times[-1]
    leaves = rng.random(y.shape) < np.where(y > 0.5, 0.6, 0.18) / (count - 1)
    stays = np.cumsum(leaves, axis=1) - leaves == 0
    patient, visit = np.nonzero(stays)
    return pd.DataFrame({"y": y[stays], "w": arm[patient], "patient": patient, "visit": visit + 1})


def series(rng: np.random.Generator, rho: float) -> pd.DataFrame:
    """96 months. The effect is the change in ten years."""
    months = np.arange(96)
    errors = np.linalg.cholesky(rho ** np.abs(months - months[:, None])) @ rng.normal(size=96)
    dates = pd.date_range("2015-01-01", periods=96, freq="MS")
    return pd.DataFrame({"y": EFFECT * (months - 47.5) / 120 + errors + 0.25, "date": dates})


class Design(NamedTuple):
    draw: Callable[[np.random.Generator], pd.DataFrame]
    spec: dict[str, Any]
    name: str = "w"
    """Of the coefficient."""
    truth: float = EFFECT
    limit: float = -0.18


UNSTRUCTURED = {"within": "patient", "over": "visit", "structure": "unstructured"}
TREND = {"name": "date", "truth": EFFECT / 10}
DESIGNS = {
    "8-sites-of-4-wells": Design(nested, {"location": "~ w + (1 | site/well)"}, limit=-0.2),
    "12-by-10-crossed": Design(crossed, {"location": "~ w + (1 | sample) + (1 | lab)"}),
    "60-patients": Design(
        visits,
        {
            "location": [{"factor": "visit", "reference": 4}, "w", {"interaction": ["visit", "w"]}],
            "correlation": UNSTRUCTURED,
        },
        limit=-0.36,
    ),
    "96-months-ar1": Design(
        partial(series, rho=0.6), {"location": ["date"], "correlation": {"over": "date", "structure": "ar1"}}, **TREND
    ),
    "96-months-no-key": Design(partial(series, rho=0.6), {"location": ["date"]}, **TREND),
    "96-independent-months": Design(partial(series, rho=0.0), {"location": ["date"]}, **TREND),
}


def outcomes(design: Design, samples: int, seed: int) -> dict[str, list[float]]:
    spec = load_spec(design.spec | {"response": {"column": "y", "left_limit": design.limit}})
    found = defaultdict(list)
    for rng in np.random.default_rng(seed).spawn(samples):
        rows = design.draw(rng)
        found["censored"].append(np.mean(rows.y <= design.limit))
        fit = estimate(spec, load_dataset(spec, rows.assign(y=rows.y.clip(design.limit))))
        found["fitted"].append(fit.succeeded)
        for method in (spec.interval_method, "wald"):
            wanted = [estimands(fit.model)[fit.model.location.names.index(design.name)]]
            lines = intervals(fit, wanted, method) if fit.succeeded else []
            found[method].append(any(line.lower <= design.truth <= line.upper for line in lines))
        found["rejects"] += [check.p < 0.05 for check in independence_checks(fit) if fit.succeeded]
    return found


def cells(name: str, samples: int, seed: int) -> list[str]:
    found = outcomes(DESIGNS[name], samples, seed)
    return [percent(found[key]) for key in ("censored", "fitted", "adjusted", "wald", "rejects")]


if __name__ == "__main__":
    print_table(__doc__, DESIGNS, ["Censored", "Fitted", "Covers", "Wald's covers", "`independence` rejects"], cells)

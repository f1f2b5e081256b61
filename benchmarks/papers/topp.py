"""Topp (2002)."""

import numpy as np
import pandas as pd

import semicens
from benchmarks.papers.runs import one, ours, pair

PARAMETERS = ("location.intercept", "location.z", "scale.intercept")
PUBLISHED = {
    ("exponential(8)", 0.3): (3.799, 2.011, 1.192),
    ("exponential(8)", 0.7): (3.972, 1.997, 1.100),
    ("weibull(1.5, 6)", 0.3): (4.028, 1.972, 1.317),
    ("normal(6, 2)", 0.3): (4.215, 1.940, 0.945),
}
DRAWS = {
    "exponential(8)": lambda rng: rng.exponential(8, 200),
    "weibull(1.5, 6)": lambda rng: 6 * rng.weibull(1.5, 200),
    "normal(6, 2)": lambda rng: rng.normal(6, 2, 200),
}
HEADER = ("Covariate", "p", "Intercept = 4", "Slope = 2", "σ² = 1")


def _her_sample(law, chance, rng):
    """Each whole number is a visit with this chance, and the response's interval is made from the covariate's."""
    z, error = np.maximum(np.round(DRAWS[law](rng)), 0), rng.normal(size=200)
    lower, upper = np.maximum(z - rng.geometric(chance, 200) + 1, 0), z + rng.geometric(chance, 200) - 1
    return pd.DataFrame({"a": lower, "b": upper, "lower": 4 + 2 * lower + error, "upper": 4 + 2 * upper + error})


def design(runs):
    """`simulate` offers no informative censoring, so these samples are drawn here."""
    term = {"censored": "z", "lower": "a", "upper": "b", "continuous": False}
    spec = {"response": {"lower": "lower", "upper": "upper"}, "location": [term]}
    yield HEADER
    for (law, chance), published in PUBLISHED.items():
        rng = np.random.default_rng(1)
        samples = (_her_sample(law, chance, rng) for _ in range(500 if runs.options.full else 100))
        fits = [semicens.fit(spec, sample, fitted=False) for sample in samples]
        found = np.array([fit.coefficients.estimate for fit in fits if fit.record.succeeded])
        if len(found) < len(fits):
            print(f"{runs.table}: {len(fits) - len(found)} fits failed under {law}.")
        rows = [{"mean": each.mean(), "mean_mcse": each.std(ddof=1) / len(each) ** 0.5} for each in found.T]
        yield law, chance, *(pair(f"{value:.3f}", row, "mean") for value, row in zip(published, rows, strict=True))


def visits(runs):
    yield *HEADER, "σ² from midpoints"
    for law, chance in PUBLISHED:
        gap = -1 / np.log(1 - chance)
        changes = {"n": 200, "covariates__time": law, "censored_covariates__z__width": gap, "censoring__width": 2 * gap}
        study = runs.simulate("topp-covariate", 60, **{f"simulate__{key}": value for key, value in changes.items()})
        rows = [one(study.simulate, model="censored", parameter=name) for name in PARAMETERS]
        rows.append(one(study.simulate, model="midpoint", parameter="scale.intercept"))
        yield law, chance, *(ours(row, "mean") for row in rows)


TABLES = (design, visits)

"""How often the tests of `diagnose`, and a smooth's test, reject a true model at the 5% level.

    python benchmarks/diagnose_size.py [--samples 1000] [--rows 400] [CASE ...]

The data are generated, and about half of the rows are censored. Over 1,000 samples a test of exact size rejects
5%, give or take 0.7%.
"""

import argparse
from collections import defaultdict

import numpy as np
import pandas as pd

from semicens.analysis.diagnose.by_likelihood import checks_of
from semicens.analysis.diagnose.residuals import residuals_of
from semicens.data.load import load_dataset
from semicens.fitting.estimate import estimate
from semicens.inference.term_tests import term_test
from semicens.spec.load import load_spec

BOUNDS = {"lower": "lower", "upper": "upper"}
LINES = {"location": ["x", "z", "group"]}
SPECS = {
    "normal": LINES,
    "random-right": LINES,
    "intervals": LINES,
    "logistic": LINES | {"family": "logistic"},
    "t-fixed": LINES | {"family": {"name": "t", "df": 4}},
    "t": LINES | {"family": "t"},
    "modelled-scale": LINES | {"scale": {"terms": ["x"], "link": "log"}},
    "twelve-levels": {"location": ["x", "z", "group", {"factor": "month"}]},
    "truncated": LINES | {"response": BOUNDS | {"truncation": {"upper": 2.5}}, "filter": "upper < 2.5"},
    "skew-normal": LINES | {"family": "skew-normal"},
    "censored-covariate": {"location": ["x", "group", {"censored": "onset", "lower": "first", "upper": "last"}]},
    "clusters": LINES | {"standard_errors": {"cluster": "site"}},
    "groups": {"location": ["x", "z", "group", {"random": "site"}]},
    # Here z is the same throughout a group, and there are a third as many groups.
    "large-groups": {"location": ["x", "z", "group", {"random": "site"}]},
    "sampling-weights": LINES | {"weights": {"column": "weight", "kind": "sampling"}},
    # In these z has no effect, so the smooth's own hypothesis is true.
    "smooth-reml": {"location": ["x", "group", {"smooth": "z"}]},
    "smooth-aic": {"location": ["x", "group", {"smooth": "z", "lambda": "aic"}]},
    "smooth-fixed": {"location": ["x", "group", {"smooth": "z", "lambda": 1}]},
}
COLUMNS = ("censored", "distribution", "constant-scale", "linearity", "smooth")


def errors(case: str, rng: np.random.Generator, x: np.ndarray, site: np.ndarray) -> np.ndarray:
    if case in ("t", "t-fixed"):
        return rng.standard_t(4, len(x))
    if case == "logistic":
        return rng.logistic(size=len(x))
    if case == "skew-normal":
        return (3 * np.abs(rng.normal(size=len(x))) + rng.normal(size=len(x)) - 2.2) / 2
    if case in ("clusters", "groups", "large-groups"):
        return 0.6 * rng.normal(size=site.max() + 1)[site] + 0.8 * rng.normal(size=len(x))
    return rng.normal(size=len(x)) * (np.exp(0.3 * x) if case == "modelled-scale" else 1)


def generate(case: str, rows: int, rng: np.random.Generator) -> pd.DataFrame:
    x, z, group, site = rng.normal(size=rows), rng.uniform(0, 3, rows), rng.integers(2, size=rows), np.arange(rows) // 4
    if case == "large-groups":
        site = site // 3
        z = z[site]
    if case == "censored-covariate":
        z = np.floor(2 * z) / 2
    y = x + 0.5 * (group - 0.5) + 0.4 * (z - 1.5) * (not case.startswith("smooth")) + errors(case, rng, x, site)
    if case == "random-right":
        time = rng.normal(0, 1.5, rows)
        lower, upper = np.minimum(y, time), np.where(y < time, y, np.inf)
    elif case == "intervals":
        start, coarse = rng.random(rows), rng.random(rows) < 0.5
        lower = np.where(coarse, np.floor(y - start) + start, y)
        upper = lower + coarse
    else:
        lower, upper = np.where(y > 0, y, -np.inf), np.maximum(y, 0)
    columns = {"x": x, "z": z, "group": np.array(["a", "b"])[group], "site": site, "weight": rng.uniform(1, 4, rows)}
    # Two visits, at random, tell which stretch of its six values z lies in.
    visits = rng.integers(7, size=(2, rows)) / 2
    first, last = np.where(visits <= z, visits, 0).max(axis=0), np.where(visits > z, visits, 3).min(axis=0) - 0.5
    columns |= {"month": np.arange(rows) % 12, "first": first, "last": last}
    return pd.DataFrame(columns | {"lower": lower, "upper": upper})


def rejections(case: str, rows: int, samples: int) -> dict[str, list[float]]:
    spec, found = load_spec({"response": BOUNDS} | SPECS[case]), defaultdict(list)
    for sample in range(samples):
        fit = estimate(spec, load_dataset(spec, generate(case, rows, np.random.default_rng([2021, sample]))))
        if not fit.succeeded:
            continue
        found["censored"].append(np.mean(fit.data.response.values.kind > 0))
        residuals = residuals_of(fit)
        for check in checks_of(fit, residuals, residuals.draw(sample, fit.data.counts)[1]):
            if check.p is not None:
                found[check.name].append(check.p < 0.05)
        if case.startswith("smooth"):
            found["smooth"].append(term_test(fit, fit.model.terms[-1]).p < 0.05)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of {', '.join(SPECS)}")
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--rows", type=int, default=400)
    options = parser.parse_args()
    print(f"{'':18}{'fits':>6}", *(f"{name:>15}" for name in COLUMNS))
    for case in options.cases or SPECS:
        found = rejections(case, options.rows, options.samples)
        shares = (f"{np.mean(found[name]):15.1%}" if found[name] else f"{'-':>15}" for name in COLUMNS)
        print(f"{case:18}{len(found['censored']):6}", *shares, flush=True)


if __name__ == "__main__":
    main()

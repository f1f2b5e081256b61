"""Coverage of the default 95% limits under gamma, Box-Cox, spline, two-part and cure models.

    python benchmarks/shapes_coverage.py [--samples N] [DESIGN ...]

A sample with no estimate, or a limit that is blank, counts as a miss.
"""

import argparse
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import integrate, special, stats

import semicens

TIMES = {"column": "time", "censoring": {"column": "event", "codes": "event"}}
Hits = dict[str, bool]


def covers(row: pd.Series, truth: float, prefix: str = "") -> bool:
    return bool(row[f"{prefix}lower"] <= truth <= row[f"{prefix}upper"])


def margin(spec: dict, data: pd.DataFrame, **asked: object) -> pd.Series:
    found = semicens.margins(spec | {"margins": [asked]}, data)
    return found.margins.iloc[0] if "margins" in found.tables else pd.Series({"lower": np.nan, "upper": np.nan})


def followed(times: np.ndarray, ends: np.ndarray, **columns: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame({"time": np.minimum(times, ends), "event": (times <= ends).astype(int), **columns})


def gamma_mean(rng: np.random.Generator, rows: int) -> Hits:
    """The mean is 3 and the coefficient of variation 0.5, 1 or 1.5. Two detection limits censor a third."""
    shape = rng.choice([0.5, 1.0, 1.5]) ** -2
    law = stats.gamma(shape, scale=3 / shape)
    data = pd.DataFrame({"y": law.rvs(rows, rng), "limit": np.resize(law.ppf([0.25, 0.42]), rows)})
    spec = {"response": {"column": "y", "left_limit": "limit"}, "family": "gamma"}
    return {"upper limit of the mean": bool(margin(spec, data, of="mean", side="upper").upper >= 3)}


def box_cox(rng: np.random.Generator, rows: int) -> Hits:
    """The power is 0.4, the responses are in the hundreds, and a fifth lie below a limit."""
    x = rng.uniform(-1, 1, rows)
    data = pd.DataFrame({"x": x, "y": np.maximum(10 + 2 * x + 2 * rng.normal(size=rows), 1e-3) ** 2.5})
    spec = {"response": {"column": "y", "left_limit": 180, "transform": "box-cox"}, "location": ["x"]}
    return {"median at x = 0.5": covers(margin(spec, data, of="median", at={"x": 0.5}), 11**2.5)}


def spline(rng: np.random.Generator, rows: int) -> Hits:
    """Early failures and wear-out compete, which no spline gives exactly. The hazard ratio is 0.6."""
    arm = np.arange(rows) % 2
    early, late = rng.standard_exponential((2, rows)) / 0.6**arm
    data = followed(np.minimum((early / 0.15) ** (1 / 0.6), 6 * late ** (1 / 3)), rng.uniform(2, 12, rows), arm=arm)
    spec = {"response": TIMES | {"transform": {"spline": 2}}, "family": "gumbel", "location": ["arm"]}
    restricted = integrate.quad(lambda t: np.exp(-0.6 * (0.15 * t**0.6 + (t / 6) ** 3)), 0, 5)[0]
    return {
        "hazard ratio": covers(semicens.fit(spec, data).coefficients.iloc[1], 0.6, "hazard_ratio_"),
        "mean up to 5": covers(margin(spec, data, of="mean_up_to_5", at={"arm": 1}), restricted),
    }


def two_part(rng: np.random.Generator, rows: int) -> Hits:
    """A covariate moves both the chance of a zero, which is about a third, and the lognormal amounts."""
    x = rng.normal(size=rows)
    zero = special.expit(-0.8 - 0.7 * x)
    y = np.where(rng.random(rows) < zero, 0.0, np.exp(1 + 0.4 * x + 0.9 * rng.normal(size=rows)))
    spec = {"response": "y", "family": "lognormal", "location": ["x"], "zero": ["x"]}
    truth = np.mean((1 - zero) * np.exp(1 + 0.4 * x + 0.9**2 / 2))
    return {"mean": covers(margin(spec, pd.DataFrame({"x": x, "y": y}), of="mean"), truth)}


def cure(rng: np.random.Generator, rows: int) -> Hits:
    """Three in ten are cured. Follow-up is of 1 to 10 times the others' characteristic life."""
    times = np.where(rng.random(rows) < 0.3, np.inf, rng.weibull(1.3, rows))
    spec = {"response": TIMES, "family": "weibull", "cure": "constant"}
    return {"cured share": covers(margin(spec, followed(times, rng.uniform(1, 10, rows)), of="p_cured"), 0.3)}


DESIGNS: dict[str, tuple[Callable[[np.random.Generator, int], Hits], int]] = {
    "gamma-15": (gamma_mean, 15),
    "gamma-40": (gamma_mean, 40),
    "box-cox": (box_cox, 60),
    "spline": (spline, 150),
    "two-part": (two_part, 60),
    "cure": (cure, 80),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("designs", nargs="*", default=list(DESIGNS))
    parser.add_argument("--samples", type=int, default=1000)
    options = parser.parse_args()
    print("| Design | Rows | Limits of | Coverage |\n|---|---|---|---|")
    for name in options.designs:
        (draw, size), generator = DESIGNS[name], np.random.default_rng(list(name.encode()))
        hits = pd.DataFrame([draw(generator, size) for _ in range(options.samples)])
        for what, share in hits.mean().items():
            print(f"| {name} | {size} | {what} | {100 * share:.1f}% |", flush=True)

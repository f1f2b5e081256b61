"""A generated table, and fits to it that cover every kind of term, family, response and estimator."""

from functools import cache

import numpy as np
import pandas as pd

import semicens

TOBIT = {"column": "y", "left_limit": 2}
EVENTS = {"column": "time", "censoring": {"column": "event", "codes": "event"}}
SYNTHETIC = {"estimator": "synthetic", "response": EVENTS}

SPECS = {
    "tobit": {"response": TOBIT, "location": ["x", "group"]},
    "interaction-offset": {
        "response": TOBIT | {"right_limit": "top"},
        "family": "logistic",
        "location": [
            *("x", "z", {"factor": "group", "reference": "b"}, {"offset": "base"}),
            *({"interaction": ["x", "group"]}, {"interaction": ["x", "z"]}),
        ],
    },
    "spline-variance": {
        "response": TOBIT,
        "location": ["x", {"spline": "z", "knots": 2}],
        "scale": [{"spline": "z", "knots": 0, "degree": 2}],
    },
    "smooth-by": {
        "response": TOBIT,
        "family": {"name": "t", "df": 5},
        "location": ["group", {"smooth": "z", "by": "group", "lambda": 0.5, "knots": 5}],
        "scale": {"terms": ["x"], "link": "log"},
    },
    "truncated-power": {
        "response": {"column": "heavy", "left_limit": 2},
        "family": "t",
        "location": ["x", {"truncated_power": "z", "knots": 4, "lambda": 2}],
    },
    "monotone": {"response": TOBIT, "location": [{"spline": "x", "knots": 3, "monotone": "increasing"}]},
    "step": {"response": TOBIT, "location": ["x", {"step": "z", "monotone": "increasing"}]},
    "skew-shape": {
        "response": {"column": "skewed", "left_limit": 2.5},
        "family": "skew-normal",
        "location": ["x"],
        "shape": ["z"],
    },
    "surface": {"response": TOBIT, "location": [{"surface": ["x", "z"], "knots": 3, "lambda": 1}]},
    "skew-t": {"response": {"column": "skewed"}, "family": {"name": "skew-t", "df": 8}, "location": ["x"]},
    "random": {
        "response": TOBIT | {"column": "grouped", "transform": "log"},
        "location": ["x", {"random": "site", "slopes": ["x"]}],
    },
    "slash": {"response": {"column": "heavy", "left_limit": 2}, "family": "slash", "location": ["x"]},
    "contaminated": {
        "response": {"column": "heavy", "left_limit": 2},
        "family": "contaminated-normal",
        "location": ["x"],
    },
    "weibull": {"response": EVENTS | {"transform": "log"}, "family": "gumbel", "location": ["x", "group"]},
    "gamma": {"response": EVENTS, "family": "gamma", "location": ["x", "group"]},
    "generalised-gamma": {"response": EVENTS, "family": "generalised-gamma", "location": ["x"]},
    "absorbed": {"response": TOBIT, "location": ["x", {"absorb": "dose_low"}]},
    "log10-derived": {
        "derive": {"log_z": "log(z + 1)", "product": "x * log_z", "in_a": "group == 'a'"},
        "response": {"column": "positive", "transform": "log10", "left_limit": 2},
        "location": ["x", "log_z", "product", "in_a"],
        "scale": {"terms": ["log_z"], "link": "log"},
    },
    "truncated-weighted": {
        "filter": "y > 1",
        "response": TOBIT | {"truncation": {"lower": 1}},
        "location": ["x", "group"],
        "weights": {"column": "count", "kind": "sampling"},
        "standard_errors": {"cluster": "site"},
    },
    "intervals-fixed": {
        "response": {"lower": "low", "upper": "high"},
        "location": {"terms": ["x", "group"], "intercept": False},
        "scale": {"fixed": 1.2},
    },
    "pair": {
        "response": {"pair": ["positive", "second"], "transform": "log", "left_limit": 1.5},
        "location": ["pair_mean"],
        "accept": ["informative-censoring"],
    },
    "censored-covariate": {
        "response": TOBIT,
        "location": ["x", {"censored": "dose", "lower": "dose_low", "upper": "dose_high"}],
    },
    "synthetic-smooth": SYNTHETIC | {"location": ["x", "group", {"smooth": "z", "lambda": 5}]},
    "synthetic-kernel": SYNTHETIC | {"location": ["x", {"kernel": "z", "bandwidth": 0.5}]},
    "synthetic-log": SYNTHETIC | {"response": EVENTS | {"transform": "log"}, "location": [{"spline": "z", "knots": 1}]},
}


def rows(count: int = 300) -> pd.DataFrame:
    rng = np.random.default_rng(8)
    x, z, group = rng.normal(size=count), rng.uniform(0, 3, count), rng.choice(["a", "b", "c"], count)
    dose = rng.integers(1, 5, count)
    centre = 1.5 + x + np.sqrt(z) + 0.5 * (group == "b") + 0.2 * dose
    y = centre + rng.normal(size=count) * np.sqrt(0.6 + 0.3 * z)
    lifetime, dropout = np.exp(y / 3), rng.exponential(15, count)
    columns = {
        **{"x": x, "z": z, "group": group, "y": y, "base": rng.uniform(0, 0.3, count)},
        **{"low": np.floor(y), "high": np.floor(y) + 1, "top": rng.choice([5.0, 6.0], count)},
        "heavy": centre + rng.standard_t(3, count),
        "skewed": 2 + x + 1.5 * np.abs(rng.normal(size=count)) + 0.6 * rng.normal(size=count),
        **{"positive": lifetime, "second": lifetime * np.exp(rng.normal(0.1, 0.2, count))},
        **{"time": np.minimum(lifetime, dropout), "event": (lifetime <= dropout).astype(int)},
        **{"count": rng.integers(1, 4, count), "site": rng.integers(0, 40, count)},
        "dose_low": np.maximum(dose - rng.integers(0, 2, count), 1),
        "dose_high": np.minimum(dose + rng.integers(0, 2, count), 4),
    }
    effects = rng.normal(size=(2, 40))[:, columns["site"]]
    columns["grouped"] = lifetime * np.exp(0.4 * effects[0] + 0.2 * effects[1] * x)
    return pd.DataFrame(columns).round(5)


@cache
def fitted(name: str):
    result = semicens.fit(SPECS[name], rows())
    assert result.status in ("converged", "boundary"), result.reason
    return result


def codes(result) -> set[str]:
    return {warning["code"] for warning in result.warnings}

"""Generated rows, and a spec of each kind of model that is right for them."""

from typing import Any

import numpy as np
import pandas as pd

from semicens.data.load import load_dataset
from semicens.fitting.estimate import estimate
from semicens.fitting.fit import Fit
from semicens.spec.load import load_spec

LEFT = {"column": "y", "left_limit": 0}
LINES = {"response": LEFT, "location": ["x", "z", "group"]}
ONSET = {"censored": "onset", "lower": "earliest", "upper": "latest"}
MODELS: dict[str, dict[str, Any]] = {
    "left": LINES,
    "exact": LINES | {"response": "y"},
    "both-limits": LINES | {"response": LEFT | {"right_limit": 2}},
    "intervals": LINES | {"response": {"lower": "lower", "upper": "upper"}},
    "log": LINES | {"response": {"column": "positive", "left_limit": 1, "transform": "log"}},
    "truncated": LINES | {"response": LEFT | {"truncation": {"upper": 2}}, "filter": "y < 2"},
    "t": LINES | {"response": LEFT | {"column": "heavy"}, "family": "t"},
    "slash": LINES | {"response": LEFT | {"column": "heavy"}, "family": {"name": "slash", "df": 2}},
    "contaminated": LINES | {"response": LEFT | {"column": "heavy"}, "family": "contaminated-normal"},
    "logistic": LINES | {"response": LEFT | {"column": "logistic"}, "family": "logistic"},
    "gumbel": LINES | {"response": LEFT | {"column": "gumbel"}, "family": "gumbel"},
    "skew-normal": LINES | {"response": LEFT | {"column": "skewed"}, "family": "skew-normal", "shape": ["z"]},
    "variance": LINES | {"response": LEFT | {"column": "fanning"}, "scale": ["z"]},
    "log-scale": LINES | {"response": LEFT | {"column": "fanning"}, "scale": {"terms": ["z"], "link": "log"}},
    "fixed-scale": LINES | {"scale": {"fixed": 1}},
    "spline": LINES | {"location": ["x", {"spline": "z", "knots": 1}, "group"]},
    "smooth": LINES | {"location": ["x", {"smooth": "z", "lambda": 2}, "group"]},
    "by": LINES | {"location": ["x", {"spline": "z", "knots": 0, "by": "group"}]},
    "step": LINES | {"location": ["x", {"step": "z", "monotone": "increasing"}, "group"]},
    "interaction": LINES | {"location": ["x", "z", "group", {"interaction": ["x", "group"]}]},
    "product": LINES | {"location": ["x", "z", "group", {"interaction": ["x", "z"]}]},
    "offset": LINES | {"location": [{"offset": "x"}, "z", "group"]},
    "many-levels": LINES | {"response": "y", "location": ["x", "z", "group", {"factor": "site"}]},
    "frequency": LINES | {"weights": {"column": "count", "kind": "frequency"}},
    "sampling": LINES | {"weights": {"column": "weight", "kind": "sampling"}},
    "clusters": LINES | {"standard_errors": {"cluster": "site"}},
    "censored-covariate": {"response": LEFT | {"column": "later"}, "location": ["x", ONSET]},
    "no-covariates": {"response": LEFT | {"column": "noise"}},
}


def generate(rows: int = 300, seed: int = 1) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    x, z, group = rng.normal(size=rows), rng.uniform(0, 3, rows), rng.integers(2, size=rows)
    noise, onset, start = rng.normal(size=rows), rng.integers(1, 7, rows), rng.random(rows)
    mean = x + 0.4 * z + 0.5 * group - 0.5
    y = mean + noise
    lower = np.floor(y - start) + start
    columns = {
        "x": x,
        "z": z,
        "group": np.array(["a", "b"])[group],
        "site": np.arange(rows) % 30,
        "count": rng.integers(1, 4, rows),
        "weight": rng.uniform(1, 3, rows),
        "noise": noise,
        "y": y,
        "lower": lower,
        "upper": lower + 1,
        "positive": np.exp(y),
        "heavy": mean + rng.standard_t(3, rows),
        "logistic": mean + rng.logistic(size=rows),
        "gumbel": mean - rng.gumbel(size=rows),
        "skewed": mean + (3 * np.abs(rng.normal(size=rows)) + noise) / np.sqrt(10),
        "fanning": mean + noise * np.sqrt(0.3 + z),
        "later": x + 0.6 * onset - 1.5 + noise,
    }
    # Two fixed visits split the covariate's values, so its censoring says nothing more about it.
    visits = np.sort(rng.integers(0, 7, (2, rows)), axis=0)
    columns["earliest"] = np.where(visits < onset, visits + 1, 1).max(axis=0)
    columns["latest"] = np.where(visits >= onset, visits, 6).min(axis=0)
    return pd.DataFrame(columns)


def fitted(spec: dict[str, Any], data: pd.DataFrame) -> Fit:
    loaded = load_spec(spec)
    fit = estimate(loaded, load_dataset(loaded, data))
    assert fit.succeeded, fit.reason
    return fit

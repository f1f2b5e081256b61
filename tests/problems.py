"""Generated data, and the fitter's working state, for tests of the core."""

import numpy as np
import pandas as pd

from semicens.data.load import load_dataset
from semicens.fitting.estimate import estimate
from semicens.model.problem import build_problem
from semicens.spec.load import load_spec

BOUNDS = {"lower": "lower", "upper": "upper"}


def mixed_rows(rows=300, seed=0, errors=None):
    """Exact, left-, right- and interval-censored rows, with `y` the value before censoring."""
    rng = np.random.default_rng(seed)
    x, z, g = rng.normal(size=rows), rng.random(rows), rng.integers(3, size=rows)
    noise = rng.standard_t(5, rows) if errors is None else errors.draw(rng, rows)
    y = 1 + 0.7 * x + 2 * z**2 + 0.4 * g + np.sqrt(0.5 + z) * noise
    lower, upper = y.copy(), y.copy()
    rounded = rng.random(rows) < 0.25
    lower[rounded], upper[rounded] = np.floor(y[rounded]), np.floor(y[rounded]) + 1
    lower[y < 0], upper[y < 0] = np.nan, 0
    lower[y >= 4], upper[y >= 4] = 4, np.nan
    columns = {"y": y, "lower": lower, "upper": upper, "x": x, "z": z, "g": np.array(["a", "b", "c"])[g]}
    return pd.DataFrame(columns | {"w": rng.integers(1, 4, rows)})


def problem_of(spec, data):
    spec = load_spec({"response": BOUNDS} | spec)
    return build_problem(spec, load_dataset(spec, data))


def fit_of(spec, data):
    spec = load_spec({"response": BOUNDS} | spec)
    return estimate(spec, load_dataset(spec, data))


def numeric_gradient(function, at, step=1e-5):
    """Central differences, with the derivative in each coordinate along the first axis."""
    return np.array([(function(at + move) - function(at - move)) / (2 * step) for move in step * np.eye(len(at))])

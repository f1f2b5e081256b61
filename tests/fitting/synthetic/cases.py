"""Generated lifetimes, and the estimators of Aydin and Yilmaz (2018) in dense algebra."""

import numpy as np
import pandas as pd

from semicens.data.load import load_dataset
from semicens.fitting.estimate import estimate
from semicens.spec.load import load_spec

RESPONSE = {"column": "time", "censoring": {"column": "status", "codes": "event"}}


def lifetimes(rows=90, seed=1, decimals=1, wave=2.0):
    rng = np.random.default_rng(seed)
    x, t, u = rng.normal(size=rows), rng.uniform(0, 6, rows).round(decimals), rng.integers(0, 12, rows)
    value, limit = 8 + x + wave * np.sin(t) + rng.normal(size=rows), rng.exponential(30, rows)
    columns = {"x": x, "t": t, "u": u, "g": rng.choice(["a", "b"], rows), "w": rng.integers(1, 4, rows)}
    return pd.DataFrame({"time": np.minimum(value, limit), "status": (value <= limit).astype(int), **columns})


def spec_of(*terms, **keys):
    return {
        "estimator": "synthetic",
        "accept": ["dependent-censoring", "largest-censored"],
        "response": RESPONSE,
        "location": list(terms),
        **keys,
    }


def fit_to(data, *terms, **keys):
    spec = load_spec(spec_of(*terms, **keys))
    return estimate(spec, load_dataset(spec, data))


def kernel_weights(at, t, bandwidth, window="gaussian"):
    squared = ((np.asarray(at)[:, None] - np.asarray(t)) / bandwidth) ** 2
    heights = np.exp(-squared / 2) if window == "gaussian" else np.maximum(1 - squared, 0)
    return heights / heights.sum(axis=1, keepdims=True)


def speckman(x, weights):
    """A, with β = Ay, and the hat matrix."""
    rough = np.eye(len(x)) - weights
    slopes = np.linalg.pinv(rough @ x) @ rough
    return slopes, weights + rough @ x @ slopes


def penalised(x, penalty):
    slopes = np.linalg.solve(x.T @ x + penalty, x.T)
    return slopes, x @ slopes


def spline_parts(t):
    """The incidence matrix of the distinct values, and K of Green and Silverman, with f'Kf = ∫f''²."""
    knots, which = np.unique(t, return_inverse=True)
    gaps = np.diff(knots)
    q = np.diff(np.diff(np.eye(len(knots)), axis=0) / gaps[:, None], axis=0)
    r = np.diag(gaps[:-1] + gaps[1:]) / 3 + (np.diag(gaps[1:-1], 1) + np.diag(gaps[1:-1], -1)) / 6
    return np.eye(len(knots))[which], q.T @ np.linalg.solve(r, q)


def measures(hat, y):
    """The residuals, σ, GCV and tr(2H - H'H)."""
    rows, residuals = len(y), y - hat @ y
    left, rss = np.sum((np.eye(rows) - hat) ** 2), residuals @ residuals
    return residuals, np.sqrt(rss / left), rows * rss / (rows - np.trace(hat)) ** 2, rows - left

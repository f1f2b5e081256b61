"""Repeated measures, and their likelihood written out on a fixed grid."""

import numpy as np
import pandas as pd
from scipy import special, stats

from semicens.data.load import load_dataset
from semicens.fitting.estimate import estimate
from semicens.spec.load import load_spec

INTERCEPTS, SLOPES = {"random": "g"}, {"random": "g", "slopes": ["t"]}


def draw(seed=0, groups=25, size=4, sd=1.0, slope_sd=0.0, limit=0.0):
    rng = np.random.default_rng(seed)
    g, t = np.repeat(np.arange(groups), size), np.tile(np.arange(size, dtype=float), groups)
    start, slope = rng.normal(size=(2, groups))[:, g]
    y = 1 + sd * start + (slope_sd * slope - 0.3) * t + 0.6 * rng.normal(size=len(g))
    return pd.DataFrame({"y": np.maximum(y, limit), "t": t, "g": g, "x": rng.random(len(g))})


def spec(term=INTERCEPTS, others=("t",), **keys):
    return {"response": {"column": "y", "left_limit": 0}, "location": [*others, term], **keys}


def working_fit(data, *terms, **keys):
    loaded = load_spec(spec(*terms, **keys))
    return estimate(loaded, load_dataset(loaded, data))


def on_grid(data, intercept, slope, covariance, sigma, errors=stats.norm):
    """Each group's log-likelihood, and the mean and standard deviation of its effects."""
    count = len(covariance)
    axis = np.linspace(-7, 7, 1401 if count == 1 else 101)
    u = np.reshape(np.meshgrid(*[axis] * count), (count, -1))
    b, y, t = np.linalg.cholesky(covariance) @ u, data[["y"]].to_numpy(), data[["t"]].to_numpy()
    law = errors(intercept + slope * t + t ** np.arange(count) @ b, sigma)
    logs = pd.DataFrame(np.where(y > 0, law.logpdf(y), law.logcdf(0))).groupby(data.g.to_numpy()).sum().to_numpy()
    logs = logs + (stats.norm.logpdf(u) + np.log(axis[1] - axis[0])).sum(axis=0)
    chances = special.softmax(logs, axis=1)
    return special.logsumexp(logs, axis=1), chances @ b.T, np.sqrt(chances @ b.T**2 - (chances @ b.T) ** 2)

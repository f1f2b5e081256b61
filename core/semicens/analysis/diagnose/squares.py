"""Robledo's (2017) check: the Kaplan-Meier estimate of the squared residuals, which should be χ² on 1 df."""

import numpy as np

from semicens.analysis.diagnose.residuals import Residuals
from semicens.fitting.fit import Fit
from semicens.frame import Array


def squared_survival(residuals: Residuals, drawn: Array, fit: Fit) -> tuple[Array, Array]:
    """Ascending squares from 0, and the estimated share of rows above each.

    A row censored in a tail has a square that is right-censored. A row whose interval covers the median, or has two
    ends, does not, and leaving it out would bias the estimate: it enters with its drawn residual. Quantile
    residuals are symmetric under every family, which censoring on one side alone needs.
    """
    lower, upper = residuals.quantile(0.0), residuals.quantile(1.0)
    left, right = np.isinf(lower) & (upper < 0), np.isinf(upper) & (lower > 0)
    squares, group = np.unique(np.select([left, right], [upper, lower], drawn) ** 2, return_inverse=True)
    weights = fit.problem.weights
    at_risk = np.cumsum(np.bincount(group, weights)[::-1])[::-1]
    ending = np.bincount(group, weights * ~(left | right))
    return np.append(0.0, squares), np.append(1.0, np.cumprod(np.maximum(1 - ending / at_risk, 0.0)))

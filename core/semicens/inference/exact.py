"""Exact limits in a normal regression with nothing censored.

They exist for an estimand a'β + kσ (Student's t, or the noncentral t), for a'β + kσ² (Land 1971), for a'β/σ, and for σ.
The estimand declares which of those it is, and its gradient gives a and k.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from semicens.fitting.fit import Fit
from semicens.inference.delta import Side, share_below
from semicens.inference.estimands import Estimand, Form, Interval, Local
from semicens.likelihood.olsen import is_concave

Pivot = Callable[[float], float]
"""For each value of the estimand, the chance of a smaller estimate than ours. It falls as the value rises."""


def has_exact_limits(fit: Fit, method: str) -> bool:
    if method != "adjusted" or fit.status != "converged" or fit.maximum is None or fit.robust or fit.lambdas.size:
        return False
    plain = fit.model.family == "normal" and is_concave(fit.problem) and fit.model.scale.fixed is None
    free = not fit.maximum.task.constraints.bounds and not fit.searched
    return bool(plain and free and not fit.data.response.values.kind.any())


def exact_interval(fit: Fit, estimand: Estimand, side: Side) -> Interval | None:
    """For a fit that `has_exact_limits`; None if the estimand has none."""
    from scipy.optimize import brentq

    local = estimand.at(fit.theta)
    se, df = float(fit.covariance.spread(local.gradient)), fit.data.size - (fit.model.size - 1)
    if not (estimand.form and se > 0 and df > 0) or (pivot := _pivot(fit, estimand.form, local, df)) is None:
        return None
    share, limits = share_below(fit.spec.level, side), []
    for sign, chance, wanted in ((-1, share, side != "upper"), (1, 1 - share, side != "lower")):
        reach = se
        while wanted and reach < 1e12 * se and not pivot(local.value + reach) < chance < pivot(local.value - reach):
            reach *= 4
        if reach >= 1e12 * se:
            return None
        ends = local.value - reach, local.value + reach
        limits.append(brentq(lambda at, c=chance: pivot(at) - c, *ends, xtol=1e-10 * se) if wanted else sign * np.inf)
    p = np.nan if estimand.null is None else 2 * min(pivot(estimand.null), 1 - pivot(estimand.null))
    with np.errstate(over="ignore"):
        estimate, lower, upper = (float(estimand.link.natural(value)) for value in (local.value, *limits))
    return Interval(estimate, float(estimand.link.slope(local.value) * se), lower, upper, p, "exact", df=df)


def _pivot(fit: Fit, form: Form, local: Local, df: float) -> Pivot | None:
    """The last coefficient is log σ."""
    value, in_sigma, size = local.value, local.gradient[-1], fit.data.size
    if form == "k log σ":
        tail = special.chdtr if in_sigma > 0 else special.chdtrc
        return lambda at: float(tail(df, size * np.exp(2 * (value - at) / in_sigma)))
    sigma = float(np.exp(fit.theta[-1]))
    s, squares = sigma * np.sqrt(size / df), size * sigma**2
    # The standard error of a'β, for each unit of σ.
    unit = float(fit.covariance.spread(local.gradient[:-1], slice(-1))) / sigma
    if unit == 0:
        return None
    if form == "a'β / σ":
        return lambda at: _noncentral_t(df, at / (unit * sigma), value / (unit * s))
    if form == "a'β + kσ²" and in_sigma:
        return lambda at: _land((value - in_sigma / 2 - at) / unit, squares, in_sigma / (2 * sigma**2 * unit), df)
    return lambda at: _noncentral_t(df, -in_sigma / (sigma * unit), (value - in_sigma - at) / (unit * s))


def _noncentral_t(df: float, shift: float, t: float) -> float:
    """Far in a tail SciPy gives NaN."""
    chance = special.nctdtr(df, shift, t)
    return float(t > shift) if np.isnan(chance) else float(chance)


def _land(distance: float, squares: float, pull: float, df: float) -> float:
    """Given the whole sum of squares, the residuals' angle φ to the mean has a density sin(φ)^(df-1) exp(-κ cos φ)."""
    radius = np.sqrt(distance**2 + squares)
    angle, kappa = np.arctan2(np.sqrt(squares), distance), pull * radius
    mode = np.arccos(-2 * kappa / (df - 1 + np.hypot(df - 1, 2 * kappa) or 1.0))
    reach = 12 / np.sqrt(df + abs(kappa))
    low, high = max(mode - reach, 0.0), min(mode + reach, np.pi)
    nodes, weights = np.polynomial.legendre.leggauss(48)
    ends = np.array([low, np.clip(angle, low, high), high])
    at = ends[:-1, None] + np.diff(ends)[:, None] * (nodes + 1) / 2
    logs = special.xlogy(df - 1, np.sin(at).clip(min=1e-300)) - kappa * np.cos(at)
    parts = np.diff(ends) * (np.exp(logs - logs.max()) @ weights)
    return float(parts[1] / parts.sum())

"""Peto and Peto's (1972) test that groups share one distribution: Wilcoxon's test, for censored values."""

from typing import NamedTuple

import numpy as np
from scipy import special

from semicens.frame import Array
from semicens.npmle import univariate
from semicens.npmle.precision import Observations


class ChiSquared(NamedTuple):
    statistic: float
    df: int
    p: float


def peto_peto(rows: Observations, groups: Array, floor: float = -np.inf) -> ChiSquared | None:
    """`groups` are codes from 0, and a row that reaches down to `floor` is left-censored.

    None if no two rows of different groups can be ranked.
    """
    spans = rows.spans
    exact = spans.lower == spans.upper
    left, right = ~exact & (spans.lower <= floor), spans.upper == np.inf
    if rows.sampled or not ((exact | left).all() or (exact | right).all()):
        excess, covariance = _by_scores(rows, groups)
    elif right.any():
        # A row known to be at least t is still at risk only before t.
        excess, covariance = _by_risk_sets(spans.first - (right & spans.lower_closed), exact, rows.weights, groups)
    else:
        # Values are ranked from the top. One of at most t may be t, so it leaves before those at t.
        excess, covariance = _by_risk_sets(-spans.last - (left & spans.upper_closed), exact, rows.weights, groups)
    variances, directions = np.linalg.eigh(covariance)
    kept = variances > max(1e-10 * variances.max(), 1e-14)
    if not kept.any():
        return None
    statistic = float(((excess @ directions[:, kept]) ** 2 / variances[kept]).sum())
    return ChiSquared(statistic, int(kept.sum()), float(special.chdtrc(kept.sum(), statistic)))


def _by_risk_sets(times: Array, exact: Array, counts: Array, groups: Array) -> tuple[Array, Array]:
    """Each group's events less those expected, weighted by the pooled survival (Harrington and Fleming 1982, ρ = 1).

    The covariance is hypergeometric, and so holds when the groups have different limits.
    """
    time = np.unique(times, return_inverse=True)[1]

    def at_risk(weights: Array) -> Array:
        return np.cumsum(np.bincount(time, weights)[::-1])[::-1]

    risk, events = at_risk(counts), np.bincount(time, counts * exact)
    hazard = events / risk
    survival = np.append(1.0, np.cumprod(1 - hazard)[:-1])
    excess = np.bincount(groups, counts * (exact * survival[time] - np.cumsum(survival * hazard)[time]))
    spread = survival**2 * hazard * (risk - events) / np.maximum(risk - 1, 1)
    covariance = np.diag(np.bincount(groups, counts * np.cumsum(spread)[time]))
    for group in range(len(excess)):
        shared = np.cumsum(spread * at_risk(counts * (groups == group)) / risk)
        covariance[group] -= np.bincount(groups, counts * shared[time])
    return excess, covariance


def _by_scores(rows: Observations, groups: Array) -> tuple[Array, Array]:
    """A row's score is the pooled share below its interval less that above it.

    The covariance is a sandwich, since the scores spread less in a group that is censored more.
    """
    cells, pooled = univariate.estimate(rows.spans, rows.weights)
    runs = univariate.Runs.of(rows.spans, cells[pooled.support])
    cumulative = np.append(0.0, np.cumsum(pooled.masses))
    scores = cumulative[runs.start] + cumulative[runs.stop] - 1
    shares = np.bincount(groups, rows.weights) / rows.weights.sum()
    centring = np.eye(len(shares)) - shares[:, None]
    squares = np.bincount(groups, rows.weight_power(2) * scores**2)
    return centring @ np.bincount(groups, rows.weights * scores), (centring * squares) @ centring.T

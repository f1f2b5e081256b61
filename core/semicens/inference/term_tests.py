"""Wald tests that a whole term is zero."""

from typing import NamedTuple

import numpy as np
from scipy import special

from semicens.fitting.fit import Fit
from semicens.model.blocks import Placed
from semicens.numerics.newton import inverse_root


class TermTest(NamedTuple):
    """NaN where there is no valid test."""

    statistic: float = np.nan
    df: float = np.nan
    p: float = np.nan


def term_test(fit: Fit, placed: Placed) -> TermTest:
    at = placed.at
    if at.stop == at.start or fit.on_boundary[at].any():
        return TermTest()
    settings = [penalty.setting for penalty in placed.term.penalties()]
    # Where the data chose λ, the estimate is not a fixed linear function of the scores.
    if any(fit.maximum is None or not isinstance(setting, float) for setting in settings):
        return _chosen_penalty_test(fit, placed)
    # Too few clusters leave the covariance singular.
    if (root := inverse_root(fit.covariance[at, at])) is None:
        return TermTest()
    statistic, df = float(np.sum((fit.theta[at] @ root) ** 2)), float(at.stop - at.start)
    if settings and fit.maximum is not None:
        # The covariance includes the smoothing bias, which a zero curve lacks: match Satterthwaite's two moments.
        bias = fit.maximum.inverse_information[at] * np.sqrt(fit.maximum.task.penalty)
        shares = np.eye(len(root)) - root.T @ bias @ bias.T @ root
        mean, square = float(np.trace(shares)), float(np.sum(shares * shares))
        statistic, df = statistic * mean / square, mean * mean / square
    return TermTest(statistic, df, float(special.chdtrc(df, statistic)))


def _chosen_penalty_test(fit: Fit, placed: Placed) -> TermTest:
    """Wood (2013): the curve's values against a pseudo-inverse of their covariance, of fractional rank."""
    at, index = placed.at, fit.model.index(placed.block)
    rank = float(np.clip(2 * np.trace(fit.hat[at, at]) - np.sum(fit.hat[at] * fit.hat.T[at]), 1, at.stop - at.start))
    start = fit.model.slices[index].start
    own = slice(at.start - start, at.stop - start)
    gram = fit.problem.gram(placed.block)[own, own]
    sizes = np.sqrt(np.maximum(gram.diagonal(), 1e-300))
    values, vectors = np.linalg.eigh(gram / sizes / sizes[:, None])
    root = (vectors * np.sqrt(np.maximum(values, 0.0))).T * sizes
    variances, directions = np.linalg.eigh(root @ fit.covariance[at, at] @ root.T)
    usable = variances > 1e-14 * variances[-1]
    scores = ((root @ fit.theta[at]) @ directions[:, usable] / np.sqrt(variances[usable]))[::-1]
    rank = min(rank, len(scores))
    whole, part = int(rank), rank - int(rank)
    last, extra = np.append(scores, 0.0)[whole - 1 : whole + 1]
    statistic = float(np.sum(scores[:whole] ** 2) + part * extra**2)
    # The cross term's sign is arbitrary, so average over both.
    cross = np.sqrt(2 * part * (1 - part)) * last * extra
    return TermTest(
        statistic,
        rank,
        float(np.mean(special.chdtrc(rank, np.maximum(statistic + np.array([cross, -cross]), 0)))),
    )

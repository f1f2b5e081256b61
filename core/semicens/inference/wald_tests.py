"""Tests of several coefficients at once that need no refit: Wald's, as χ² or as F, and Wood's for a chosen penalty."""

from typing import NamedTuple

import numpy as np
from scipy import special

from semicens.fitting.fit import Fit
from semicens.frame import Array
from semicens.inference.reference import Reference
from semicens.model.blocks import Placed
from semicens.numerics.covariance import MANY_LEVELS, Eliminated
from semicens.numerics.definite import semidefinite_root


class TermTest(NamedTuple):
    """NaN where there is no valid test. The statistic is on the scale of χ²."""

    statistic: float = np.nan
    df: float = np.nan
    p: float = np.nan
    method: str | None = None
    """That of the coefficients' limits, or `likelihood-ratio` or `score`."""
    f: float = np.nan
    residual_df: float = np.nan
    """Where `p` comes from an F distribution: that statistic, and its second degrees of freedom."""


def f_test(statistic: float, df: float, f: float, residual_df: float, method: str) -> TermTest:
    p = float(special.fdtrc(df, residual_df, f))
    return TermTest(statistic, df, p, method, f, residual_df) if np.isfinite(p) else TermTest()


def referred(statistic: float, df: float, error_df: float, method: str) -> TermTest:
    """To χ², or to F where the errors are estimated. A covariance that is estimated whole needs Hotelling's T²."""
    if error_df == np.inf:
        return TermTest(statistic, df, float(special.chdtrc(df, statistic)), method)
    left = error_df - df + 1 if method in ("jackknife", "design") else error_df
    return f_test(statistic, df, statistic * left / error_df / df, left, method)


def whitener(root: Array) -> Array | None:
    """W with W'RR'W the identity; None if RR' is singular, as too few clusters leave it."""
    sizes = np.sqrt((root * root).sum(axis=1))
    if root.shape[1] < len(root) or not sizes.min() > 0:
        return None
    if len(root) == 1:
        return np.asarray(1 / sizes[:, None])
    directions, values, _ = np.linalg.svd(root / sizes[:, None], full_matrices=False)
    return np.asarray(directions / values / sizes[:, None]) if values[-1] > 1e-7 * values[0] else None


def independent_rows(scale: Reference, rows: Array, at: slice | Array) -> tuple[Array, float] | None:
    """Combinations of these rows whose errors are 1 and uncorrelated; and the degrees of freedom of those errors.

    That is the harmonic mean of each one's, along axes that do not depend on how the term is coded.
    """
    if (inverse := whitener(rows @ scale.covariance.root[at])) is None:
        return None
    rows = inverse.T @ rows
    if scale.degrees is None:
        return rows, scale.df
    rows = np.linalg.eigh(scale.degrees.axes(rows, at))[1].T @ rows
    spread = scale.spread(rows, at)
    return (rows / spread.se[:, None], float(1 / np.mean(1 / spread.df))) if np.isfinite(spread.se).all() else None


def wald_test(fit: Fit, rows: Array, at: slice | Array, scale: Reference) -> TermTest:
    """That these combinations of the coefficients `at` are 0."""
    if isinstance(scale.covariance, Eliminated) and scale.degrees is None and _picks_all(rows):
        return referred(scale.covariance.distance(fit.theta[at], at), len(rows), scale.df, scale.method)
    if (found := independent_rows(scale, rows, at)) is None:
        return TermTest()
    rows, error_df = found
    statistic, df = float(np.sum((rows @ fit.theta[at]) ** 2)), float(len(rows))
    if fit.maximum is not None and fit.maximum.task.penalty[at].any():
        # The covariance includes the smoothing bias, which a zero curve lacks: match Satterthwaite's two moments.
        bias = rows @ fit.maximum.inverse_information[at] * np.sqrt(fit.maximum.task.penalty)
        # The errors, which are now 1, were widened for few rows or units, and their bias with them.
        bias *= scale.widening / scale.covariance.spread(rows, at)[:, None]
        shares = np.eye(len(bias)) - bias @ bias.T
        mean, square = float(np.trace(shares)), float(np.sum(shares * shares))
        statistic, df = statistic * mean / square, mean * mean / square
    return referred(statistic, df, error_df, scale.method)


def _picks_all(rows: Array) -> bool:
    """Whether they test that each of many coefficients is 0, so that no wide matrix need be factorised."""
    count = len(rows)
    return count > MANY_LEVELS and rows.shape[1] == np.count_nonzero(rows) == np.count_nonzero(rows.diagonal()) == count


def chosen_penalty_test(fit: Fit, placed: Placed, scale: Reference) -> TermTest:
    """Wood (2013): the curve's values against a pseudo-inverse of their covariance, of fractional rank."""
    at, index = placed.at, fit.model.index(placed.block)
    rank = float(np.clip(2 * np.trace(fit.hat[at, at]) - np.sum(fit.hat[at] * fit.hat.T[at]), 1, at.stop - at.start))
    start = fit.model.slices[index].start
    own = slice(at.start - start, at.stop - start)
    root = semidefinite_root(fit.problem.gram(placed.block)[own, own]).T
    directions, spreads, _ = np.linalg.svd(root @ scale.covariance.root[at], full_matrices=False)
    usable = np.flatnonzero(spreads > 1e-7 * spreads[0])[: int(rank) + 1]
    rows = (directions[:, usable] / spreads[usable]).T @ root
    spread = scale.adjusted(np.ones(len(rows)), rows, at)
    scores, rank = rows @ fit.theta[at] / spread.se, min(rank, len(rows))
    whole, part = int(rank), rank - int(rank)
    error_df = scale.df if scale.degrees is None else float(1 / np.mean(1 / spread.df[:whole]))
    last, extra = np.append(scores, 0.0)[whole - 1 : whole + 1]
    statistic = float(np.sum(scores[:whole] ** 2) + part * extra**2)
    # The cross term's sign is arbitrary, so average over both. It can take the sum just below 0.
    cross = np.sqrt(2 * part * (1 - part)) * last * extra
    p = np.mean([referred(max(statistic + each, 0), rank, error_df, scale.method).p for each in (cross, -cross)])
    return referred(statistic, rank, error_df, scale.method)._replace(p=float(p)) if np.isfinite(p) else TermTest()

"""Limits of the form estimate ± quantile × spread: Wald's, and those that allow for few rows or clusters."""

from typing import NamedTuple

import numpy as np
from scipy import special

from semicens.data.response import KIND_NAMES, Kind
from semicens.fitting.fit import Fit
from semicens.frame import Array
from semicens.numerics.covariance import Covariance
from semicens.numerics.design import Value


class Reference(NamedTuple):
    """The spread and the distribution from which symmetric limits are formed."""

    covariance: Covariance
    df: float = np.inf
    """Of Student's t."""
    method: str = "wald"

    def quantile(self, share: float) -> float:
        return float(special.ndtri(share) if self.df == np.inf else special.stdtrit(self.df, share))

    def p(self, ratio: Value) -> Value:
        return 2 * (special.ndtr(-abs(ratio)) if self.df == np.inf else special.stdtr(self.df, -abs(ratio)))


def informative_rows(fit: Fit) -> float:
    """Rows that are censored on one side say little unless others are censored on the other."""
    values, repeats = fit.data.response.modelled, fit.data.counts
    counts = values.counts if repeats is None else np.bincount(values.kind, repeats, len(KIND_NAMES)).tolist()
    return float(counts[Kind.EXACT] + counts[Kind.INTERVAL] + min(counts[Kind.LEFT], counts[Kind.RIGHT]))


def spent_rows(fit: Fit) -> float:
    """The location's degrees of freedom."""
    return float(sum(fit.hat.diagonal()[fit.model.at["location"]].tolist()))


def spare_rows(fit: Fit) -> float:
    """The informative rows that the location leaves for the scale."""
    return max(informative_rows(fit) - spent_rows(fit), 1.0)


def reference(fit: Fit, method: str | None = None) -> Reference:
    method, sampling = method or fit.spec.interval_method, fit.sampling
    by_units = sampling.robust or (method == "adjusted" and sampling.joins_rows)
    # A curve in a covariate of whole clusters gives them so much leverage that the sandwich fails even with dozens.
    curved = sampling.clustered and any(placed.term.flexible for placed in fit.model.terms)
    if fit.maximum is not None and by_units and (method != "wald" or curved):
        return Reference(fit.deletions.jackknife, sampling.df(fit.edf), "jackknife")
    if method == "wald" or fit.maximum is None or fit.model.scale.fixed is not None:
        return Reference(fit.covariance)
    used, df = spent_rows(fit), spare_rows(fit)
    return Reference(fit.covariance.widened(np.sqrt(1 + used / df)), df, "wald-t")


def scale_shifts(fit: Fit, gradient: Array, spread: float, share: float) -> Array:
    """How far to move the jackknife's lower and upper limits; 0 but for a constant log σ.

    That estimate is too low by the coefficients fitted. And where a cluster's rows share their error, its sum of
    squares is as skewed as χ²₁, so a low estimate comes with a low spread. The upper limit takes the Cornish-Fisher
    term for that skewness, √8, and the lower for a skewness of 1. Both fade out as clusters shrink to single rows.
    """
    first, data = fit.model.at["scale"].start, fit.data
    alone = np.flatnonzero(gradient).tolist() == [first] and gradient[first] > 0
    if not (alone and fit.model.scale.constant and fit.model.scale.fixed is None and data.groups is None):
        return np.zeros(2)
    count = fit.sampling.count
    bias = gradient[first] * np.log1p(spent_rows(fit) / spare_rows(fit)) / 2
    term = (2 * special.ndtri(share) ** 2 + 1) / 6 * np.sqrt(max(1 / count - 1 / data.size, 0))
    return np.asarray(bias + spread * term * np.sqrt([1, 8]))

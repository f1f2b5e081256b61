"""Limits of the form estimate ± quantile × spread: Wald's, and those that allow for few rows or clusters."""

from typing import ClassVar, NamedTuple, Protocol, cast

import numpy as np
from scipy import special

from semicens.fitting.design_errors import design_jackknife
from semicens.fitting.fit import Fit
from semicens.frame import Array
from semicens.inference.components import Components
from semicens.inference.leverage import Leverage
from semicens.inference.series import Series
from semicens.numerics.covariance import Covariance
from semicens.numerics.design import Value
from semicens.sampling.designs import Resampled

_ALL = slice(None)


class Spread(NamedTuple):
    """The errors from which some estimates' limits are formed, and their degrees of freedom."""

    se: Array
    df: Value = np.inf
    """Of Student's t: one number, or one for each estimate."""

    def quantile(self, share: float) -> Value:
        return special.ndtri(share) if np.all(self.df == np.inf) else special.stdtrit(self.df, share)

    def p(self, ratio: Value) -> Value:
        return 2 * (special.ndtr(-abs(ratio)) if np.all(self.df == np.inf) else special.stdtr(self.df, -abs(ratio)))


class Degrees(Protocol):
    """What gives each combination of the coefficients degrees of freedom of its own. Its fields are arrays."""

    kind: ClassVar[str]
    """Its name in a saved fit."""

    def of_rows(self, rows: Array, at: slice | Array, most_df: float) -> tuple[Array, Array]:
        """For each row: the factor by which its error grows, and its degrees of freedom. NaN if it has no error."""

    def axes(self, rows: Array, at: slice | Array) -> Array:
        """A quadratic form in these rows, whose eigenvectors part the combinations that have few from the others."""


class Reference(NamedTuple):
    """The spread and the distribution from which symmetric limits are formed."""

    covariance: Covariance
    df: float = np.inf
    """Of Student's t. With `degrees` it is the most that any combination has."""
    method: str = "wald"
    degrees: Degrees | None = None
    widening: float = 1.0
    """The factor by which the errors in `covariance` were stretched, for the rows that the location used."""

    @property
    def has_own_errors(self) -> bool:
        """Whether its errors are reported in place of the fit's."""
        return self.method not in ("wald", "wald-t")

    @property
    def doubts_likelihood(self) -> bool:
        """Whether the rows are not independent as the likelihood has them, so that no ratio or profile serves."""
        return self.method == "serial"

    def spread(self, rows: Array, at: slice | Array = _ALL) -> Spread:
        """Of each row's combination of the coefficients `at`."""
        return self.adjusted(self.covariance.spread(rows, at), rows, at)

    def adjusted(self, errors: Array, rows: Array, at: slice | Array = _ALL) -> Spread:
        """Errors that came from `covariance`, with the widening and the degrees of freedom of these rows."""
        if self.degrees is None:
            return Spread(errors, self.df)
        factors, df = self.degrees.of_rows(np.nan_to_num(rows), at, self.df)
        return Spread(errors * factors, df)

    def units_behind(self, rows: Array) -> tuple[float, float]:
        """Of the units that tell these combinations' errors: how many the location uses, and how many it leaves."""
        spread = self.spread(rows)
        left = float(1 / np.mean(1 / spread.df))
        return left * float(np.mean((spread.se / self.covariance.spread(rows)) ** 2 - 1)), left


def spent_rows(fit: Fit) -> float:
    """The location's degrees of freedom."""
    return float(sum(fit.hat.diagonal()[fit.model.at["location"]].tolist()))


def spare_rows(fit: Fit) -> float:
    """The informative rows that the location leaves for the scale."""
    absorbed = fit.model.absorbed.count if fit.model.absorbed else 0
    return max(fit.data.informative_rows - spent_rows(fit) - absorbed, 1.0)


def rests_on_one_detect(fit: Fit, method: str | None = None) -> bool:
    """Whether there is one detect, so that σ is only its distance from the limits. No limit holds then.

    Wald's limits, which claim nothing of small samples, are given all the same.
    """
    if (method or fit.spec.interval_method) == "wald" or fit.model.scale.fixed is not None:
        return False
    return fit.data.informative_rows <= 1 < fit.data.size and fit.family_fields() is not None


def reference(fit: Fit, method: str | None = None) -> Reference:
    """By the spec's method, unless another is named."""
    method = method or fit.spec.interval_method
    if method not in fit.references:
        fit.references[method] = _reference(fit, method)
    return cast("Reference", fit.references[method])


def _reference(fit: Fit, method: str) -> Reference:
    sampling = fit.sampling
    if rests_on_one_detect(fit, method):
        return Reference(Covariance(np.full((fit.model.size, 1), np.nan)), 1.0, "wald-t")
    if sampling.designed and fit.maximum is not None:
        if method == "wald" or not isinstance(sampling, Resampled):
            return Reference(fit.covariance, sampling.df(fit.edf), "design")
        return Reference(design_jackknife(fit.maximum, sampling), sampling.df(fit.edf), "jackknife", Leverage.of(fit))
    # A curve in a covariate of whole clusters gives them so much leverage that the sandwich fails even with dozens.
    curved = sampling.clustered and any(placed.term.flexible for placed in fit.model.terms)
    if method == "wald" and (fit.maximum is None or not curved):
        return Reference(fit.covariance)
    if sampling.robust or fit.maximum is None:
        return Reference(fit.jackknife, sampling.df(fit.edf), "jackknife", Leverage.of(fit))
    if method == "adjusted" and sampling.joins_rows:
        return Reference(fit.covariance, max(fit.data.size - spent_rows(fit), 1.0), "satterthwaite", Components.of(fit))
    if method == "adjusted" and (series := Series.of(fit)):
        covariance, degrees = series.errors()
        return Reference(covariance, spare_rows(fit), "serial", degrees)
    if fit.model.scale.fixed is not None:
        return Reference(fit.covariance)
    used, df = spent_rows(fit), spare_rows(fit)
    widening = float(np.sqrt(1 + used / df))
    return Reference(fit.covariance.widened(widening), df, "wald-t", widening=widening)

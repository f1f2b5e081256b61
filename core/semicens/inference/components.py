"""What it costs a contrast that the variances are estimated, where rows are correlated as the model says.

A contrast's variance is a function of the variance parameters, so its estimate has Satterthwaite's (1946) degrees of
freedom. Maximum likelihood puts it too low, by as much as restricted likelihood would add. Both follow from how the
information about the location changes with those parameters, which is found by differences. For balanced groups with
nothing censored, the result is the t of the analysis of variance.
"""

from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Protocol, Self

import numpy as np
from scipy import special

from semicens.fitting.fit import Fit
from semicens.frame import Array
from semicens.inference.estimands import Local
from semicens.model.blocks import Model
from semicens.numerics.covariance import Covariance
from semicens.numerics.design import Value

_STEP = 2e-3
"""In standard errors."""
_MOST_BIAS = 0.9


class AnyFit(Protocol):
    """A fit, with its rows or saved without them."""

    @property
    def model(self) -> Model: ...
    @property
    def theta(self) -> Array: ...
    @property
    def covariance(self) -> Covariance: ...


def fixed_effects(model: Model) -> Array:
    """Which coefficients say where the location lies."""
    return np.asarray((np.arange(model.size) < model.at["location"].stop) & ~model.spreads)


@dataclass(frozen=True)
class Components:
    """How the covariance of the location's coefficients changes with the other parameters."""

    kind: ClassVar[str] = "components"

    root: Array
    """Of that covariance, were the other parameters known. Their own rows are 0."""
    moves: Array
    """Independent errors of the other parameters, each of one standard error, by coefficients."""
    rates: Array
    """For each move: the change in that covariance, in the directions of `root`."""
    bias: Array
    """How far along each move the restricted likelihood has its maximum."""

    @classmethod
    def of(cls, fit: Fit) -> Self:
        """The variances of a restricted likelihood need no correction."""
        best, fixed = fit.maximum, fixed_effects(fit.model)
        assert best is not None
        moving, still = _spanning(best.root, ~fixed & ~fit.on_boundary)
        moves, root = moving.T, np.where(fixed[:, None], still, 0.0)

        information = partial(_observed, fit, root)
        if fit.likelihood.dear:
            information = _as_if_exact(fit, root)
        moved = np.array([information(fit.theta + _STEP * move) for move in moves])
        rates = np.nan_to_num(information(fit.theta) - moved.reshape(len(moves), *[root.shape[1]] * 2)) / _STEP
        bias = np.zeros(len(moves)) if fit.model.restricted else np.einsum("kii->k", rates) / 2
        return cls(root, moves, rates, bias)

    def axes(self, rows: Array, at: slice | Array) -> Array:
        whitened = rows @ self.root[at]
        return np.asarray(whitened @ np.einsum("k,kij->ij", np.einsum("kii->k", self.rates), self.rates) @ whitened.T)

    def _changes(self, rows: Array, at: slice | Array) -> Array:
        """Rows by moves: the change in the log of each row's variance."""
        whitened = rows @ self.root[at]
        variances = np.sum(whitened * whitened, axis=1, keepdims=True)
        changes = np.einsum("kcj,cj->ck", whitened @ self.rates, whitened)
        return np.asarray(changes / np.where(variances > 0, variances, np.inf))

    def _unbiased(self, changes: Array) -> tuple[Array, Array]:
        """The factor that a variance is too low by, and its degrees of freedom."""
        left = 1 - np.clip(changes @ self.bias, 0.0, _MOST_BIAS)
        return 1 / left, np.maximum(2 * left / np.maximum(np.sum(changes**2, axis=-1), 1e-12), 1.0)

    def of_rows(self, rows: Array, at: slice | Array, most_df: float) -> tuple[Array, Array]:
        factor, df = self._unbiased(self._changes(rows, at))
        return np.sqrt(factor), np.minimum(df, most_df)

    def distances(self, fit: AnyFit, gradients: Array, powers: Value, share: float) -> Array:
        """From estimates that rest on the variances too, as centiles do, to their lower and upper limits; 2 by rows.

        With every standard deviation s times as large, an estimate's part in the spread grows as s to its power. That
        part and the location's each have limits of their own, whose distances add in squares (Zou and Donner 2008).
        They are NaN for an estimate that does not rise and fall with the spread as a whole.
        """
        fixed = fixed_effects(fit.model)
        of_location, of_spread = gradients * fixed, (gradients * ~fixed) @ self.moves.T
        slopes, spread_se = gradients @ _scaling(fit), np.linalg.norm(of_spread, axis=1)
        changes, location_se = self._changes(of_location, slice(None)), fit.covariance.spread(of_location)
        factor, df = self._unbiased(changes)
        t, z = special.stdtrit(df, share), special.ndtri(share)
        with np.errstate(all="ignore"):
            variances = self._variance_limits(2 * of_spread / slopes[:, None], changes, share)
            values = slopes * special.boxcox(np.sqrt(variances), powers)
            correlation = np.sum(of_location @ self.moves.T * of_spread, axis=1) / (location_se * spread_se)
            # Where the limit is that of a smaller spread, the location is no less sure than it seems.
            narrow = z + (t - z) * location_se**2 / (location_se**2 + spread_se**2)
            centre, reaches = values[0], np.abs(np.sort(values[1:], axis=0) - values[0])
            margins = np.sqrt(factor) * location_se * np.where(slopes > 0, [narrow, t], [t, narrow])
            joint = np.sqrt(margins**2 + reaches**2 + 2 * correlation * margins * reaches)
        applies = (location_se > 0) & (spread_se > 0) & (slopes**2 > 2 * spread_se**2)
        return np.where(applies, [centre - joint[0], centre + joint[1]], np.nan)

    def _variance_limits(self, total: Array, own: Array, share: float) -> Array:
        """Variances' unbiased estimates and their two limits, as multiples of the fitted (Graybill and Wang 1980).

        `total` has the changes in their logs. Each is the sum of two mean squares: the location's `own`, and the rest.
        """
        part = np.clip(np.sum(total * own, axis=1) / np.maximum(np.sum(own * own, axis=1), 1e-12), 0.0, 1.0)
        rest = total - part[:, None] * own
        rest_se = np.linalg.norm(rest, axis=1)
        factor, df = self._unbiased(own)
        rest_df = np.maximum(2 * (1 - part) ** 2 / np.maximum(rest_se**2, 1e-12), df)
        dfs, sizes = np.array([df, rest_df]), np.array([part * factor, rest_se * np.sqrt(rest_df / 2)])
        down, up = (np.hypot(*sizes * (dfs / special.chdtri(dfs, tail) - 1)) for tail in (1 - share, share))
        centre = part * factor + 1 - part + np.maximum(rest @ self.bias, 0.0)
        return np.array([centre, np.maximum(centre - down, 1e-3), centre + up])


def power_of_spread(fit: AnyFit, place: Local) -> float:
    """The power of s by which an estimate's part in the spread grows, from its curvature. A centile's is 1."""
    scaling = _scaling(fit)
    bend = place.gradient @ (scaling * _additive(fit))
    if place.hessian is not None:
        bend += scaling @ place.hessian @ scaling
    slope = place.gradient @ scaling
    return float(np.clip(bend / slope, -2.0, 2.0)) if slope else 1.0


def _observed(fit: Fit, root: Array, theta: Array) -> Array:
    """The information in the directions of `root`."""
    return np.asarray(root.T @ fit.likelihood.evaluate(theta).information @ root)


def _as_if_exact(fit: Fit, root: Array) -> partial[Array]:
    """A cheap stand-in for `_observed`: that of exact normal rows, scaled to agree with it at the estimate."""
    assert fit.maximum is not None
    columns = fit.problem.design("location").matrix() @ root[fit.model.at["location"]]
    values, vectors = np.linalg.eigh(
        fit.likelihood.gls(fit.theta, columns) + (root.T * fit.maximum.task.penalty) @ root
    )
    return partial(fit.likelihood.gls, columns=columns @ (vectors / np.sqrt(values)) @ vectors.T)


def _spanning(root: Array, marked: Array) -> tuple[Array, Array]:
    """A covariance's root in two parts: the errors that move the marked coefficients, and those that do not."""
    rows = root[marked]
    _, sizes, vectors = np.linalg.svd(rows / np.linalg.norm(rows, axis=1, keepdims=True).clip(1e-300))
    rank = np.count_nonzero(sizes > 1e-9)
    return root @ vectors[:rank].T, root @ vectors[rank:].T


def _additive(fit: AnyFit) -> Array:
    """The power of s by which each coefficient is multiplied when every standard deviation is s times as large."""
    powers = np.zeros(fit.model.size)
    for placed in fit.model.random:
        powers[placed.at] = 1.0
    powers[fit.model.at["scale"]] = 2.0 if fit.model.scale.additive_variance else 0.0
    return powers


def _scaling(fit: AnyFit) -> Array:
    """The derivatives of the coefficients in log s."""
    model, scaling = fit.model, _additive(fit) * fit.theta
    if model.scale.intercept and not model.scale.additive_variance:
        scaling[model.at["scale"].start] = 1.0
    return np.asarray(scaling)

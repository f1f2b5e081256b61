"""What it costs a contrast that the variances are estimated, where rows are correlated as the model says.

A contrast's variance is a function of the variance parameters, so its estimate has Satterthwaite's (1946) degrees of
freedom. Maximum likelihood puts it too low, by as much as restricted likelihood would add. Both follow from how the
information about the location changes with those parameters, which is found by differences. For balanced groups with
nothing censored, the result is the t of the analysis of variance.
"""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
from scipy import special

from semicens.fitting.fit import Fit
from semicens.frame import Array
from semicens.inference.estimands import Local
from semicens.model.blocks import Model

_STEP = 2e-3
"""In standard errors."""
_MOST_BIAS = 0.9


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
    def of(cls, fit: Fit, restricted: bool = False) -> Self:
        """A `restricted` fit has variances that need no correction."""
        best, fixed = fit.maximum, fixed_effects(fit.model)
        assert best is not None
        moving, still = _spanning(best.root, ~fixed & ~fit.on_boundary)
        moves, root = moving.T, np.where(fixed[:, None], still, 0.0)

        def information(theta: Array) -> Array:
            return np.asarray(root.T @ fit.likelihood.evaluate(theta).information @ root)

        moved = np.array([information(fit.theta + _STEP * move) for move in moves])
        rates = np.nan_to_num(information(fit.theta) - moved.reshape(len(moves), *[root.shape[1]] * 2)) / _STEP
        return cls(root, moves, rates, np.zeros(len(moves)) if restricted else np.einsum("kii->k", rates) / 2)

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

    def distances(self, fit: Fit, place: Local, share: float) -> Array | None:
        """From an estimate that rests on the variances too, as a centile does, to its lower and its upper limit.

        Its part in the location and its part in the spread each have limits of their own, whose distances add in
        squares (Zou and Donner 2008). None if it does not rise and fall with the spread as a whole.
        """
        fixed, scaling = fixed_effects(fit.model), _scaling(fit)
        of_location, of_spread = place.gradient * fixed, self.moves @ (place.gradient * ~fixed)
        # With every standard deviation s times as large, the estimate moves by slope × (s^power - 1) / power.
        slope, spread_se = float(place.gradient @ scaling), float(np.linalg.norm(of_spread))
        if not (of_location.any() and slope**2 > 2 * spread_se**2):
            return None
        bend = place.gradient @ (scaling * _additive(fit))
        if place.hessian is not None:
            bend += scaling @ place.hessian @ scaling
        changes = self._changes(of_location[None], slice(None))[0]
        variances = self._variance_limits(2 * of_spread / slope, changes, share)
        centre, *ends = slope * special.boxcox(np.sqrt(variances), np.clip(bend / slope, -2.0, 2.0))
        reaches = np.abs(np.sort(ends) - centre)
        factor, df = self._unbiased(changes)
        location_se = float(fit.covariance.spread(of_location))
        correlation = (self.moves @ of_location) @ of_spread / (location_se * spread_se)
        # Where the limit is that of a smaller spread, the location is no less sure than it seems.
        t, z = special.stdtrit(df, share), special.ndtri(share)
        narrow = z + (t - z) * location_se**2 / (location_se**2 + spread_se**2)
        margins = np.sqrt(factor) * location_se * np.array([narrow, t] if slope > 0 else [t, narrow])
        return np.asarray(centre + [-1, 1] * np.sqrt(margins**2 + reaches**2 + 2 * correlation * margins * reaches))

    def _variance_limits(self, total: Array, own: Array, share: float) -> Array:
        """A variance's unbiased estimate and its two limits, as multiples of the fitted one (Graybill and Wang 1980).

        `total` has the changes in its log. It is the sum of two mean squares: the location's `own`, and the rest.
        """
        part = float(np.clip(total @ own / max(float(own @ own), 1e-12), 0.0, 1.0))
        rest = total - part * own
        factor, df = self._unbiased(own)
        rest_df = max(2 * (1 - part) ** 2 / max(float(rest @ rest), 1e-12), float(df))
        dfs = np.array([df, rest_df])
        errors = np.array([part * factor, np.linalg.norm(rest) * np.sqrt(rest_df / 2)])
        centre = part * factor + 1 - part + max(float(rest @ self.bias), 0.0)
        down, up = (np.linalg.norm(errors * (dfs / special.chdtri(dfs, tail) - 1)) for tail in (1 - share, share))
        return np.array([centre, max(centre - down, 1e-3), centre + up])


def _spanning(root: Array, marked: Array) -> tuple[Array, Array]:
    """A covariance's root in two parts: the errors that move the marked coefficients, and those that do not."""
    rows = root[marked]
    _, sizes, vectors = np.linalg.svd(rows / np.linalg.norm(rows, axis=1, keepdims=True).clip(1e-300))
    rank = np.count_nonzero(sizes > 1e-9)
    return root @ vectors[:rank].T, root @ vectors[rank:].T


def _additive(fit: Fit) -> Array:
    """The power of s by which each coefficient is multiplied when every standard deviation is s times as large."""
    powers = fit.model.spreads.astype(float)
    powers[fit.model.at["scale"]] = 2.0 if fit.model.scale.additive_variance else 0.0
    return powers


def _scaling(fit: Fit) -> Array:
    """The derivatives of the coefficients in log s."""
    model, scaling = fit.model, _additive(fit) * fit.theta
    if model.scale.intercept and not model.scale.additive_variance:
        scaling[model.at["scale"].start] = 1.0
    return np.asarray(scaling)

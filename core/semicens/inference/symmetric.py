"""Intervals that need no profile: the delta method, with its limits moved where a variance makes them lopsided."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from semicens.fitting.fit import Fit
from semicens.frame import Array
from semicens.inference.components import Components, fixed_effects, power_of_spread
from semicens.inference.delta import Delta, Side, share_below
from semicens.inference.estimands import Interval, Local
from semicens.inference.reference import Reference, spare_rows, spent_rows


def symmetric_intervals(
    fit: Fit, scale: Reference, places: Sequence[Local], errors: Array, nulls: Array, side: Side
) -> list[Interval]:
    """On the working scale. `errors` are the fit's own, and NaN where they are not valid."""
    gradients = np.array([place.gradient for place in places]).reshape(len(places), fit.model.size)
    delta = Delta.of(np.array([place.value for place in places], dtype=float), errors, scale, gradients)
    df = np.broadcast_to(np.where(np.isfinite(delta.spread.df), delta.spread.df, np.nan), len(places))
    if scale.has_own_errors:
        shifts = _shifts(fit, scale, places, delta, side)
        delta = replace(delta, shifts=(shifts[:, 0], shifts[:, 1]))
        # Limits that were moved are not those of Student's t.
        df = np.where(shifts.any(axis=1), np.nan, df)
    numbers = np.column_stack([*delta.estimates(fit.spec.level, side), delta.p(nulls), delta.z(nulls), df])
    found = []
    for (estimate, se, lower, upper, p, z, own_df), error in zip(numbers.tolist(), errors.tolist(), strict=True):
        if np.isnan(se):
            found.append(Interval(estimate, lone=not np.isnan(error)))
        else:
            found.append(Interval(estimate, se, lower, upper, p, scale.method, z=z, df=own_df))
    return found


def _shifts(fit: Fit, scale: Reference, places: Sequence[Local], delta: Delta, side: Side) -> Array:
    """Estimates by how far the lower and the upper limit move."""
    share, shifts = share_below(fit.spec.level, side), np.zeros((len(places), 2))
    margins, others = delta.margins(fit.spec.level, side), ~fixed_effects(fit.model)
    for index, place in enumerate(places):
        if not (place.gradient[others].any() and np.isfinite(margins[index])):
            continue
        if not isinstance(scale.degrees, Components):
            shifts[index] = _scale_shifts(fit, place.gradient, delta.spread.se[index], share)
        else:
            ends = scale.degrees.distances(fit, place.gradient[None], power_of_spread(fit, place), share)[:, 0]
            shifts[index] = np.nan_to_num(ends + np.array([1, -1]) * margins[index])
    return shifts


def _scale_shifts(fit: Fit, gradient: Array, spread: float, share: float) -> Array:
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

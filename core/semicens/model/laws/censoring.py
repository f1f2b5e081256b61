"""Each row's log-likelihood and its derivatives, for any family and any kind of row.

Derivatives are in (location / σ, log σ, the family's linked parameters), with σ held where it is in the first.
"""

import numpy as np

from semicens.families.base import Family, Sensitivity
from semicens.frame import Array
from semicens.model.laws.rows import RowDerivatives, Rows, of_rows
from semicens.numerics.design import Value
from semicens.numerics.quadrature import log_difference

NARROW = 1e-5
"""An interval narrower than this many σ is its density times its width."""


def _standardised_bounds(rows: Rows, location: Value, scale: Value) -> tuple[Array, Array, Array, Array]:
    """The intervals that are not narrow, their bounds, and every interval's width in σ."""
    location, scale = of_rows(location, rows.between), of_rows(scale, rows.between)
    a, b = (rows.bounds.lower - location) / scale, (rows.bounds.upper - location) / scale
    width = (rows.bounds.upper - rows.bounds.lower) / scale
    wide = ~(width < NARROW)
    return wide, a[wide], b[wide], width


def row_logliks(rows: Rows, family: Family, location: Value, scale: Value) -> Array:
    z = (rows.point - location) / scale
    value = family.log_density(z) - np.log(scale)
    for upper, chosen in rows.tails:
        value[chosen] = family.take(chosen).log_tail(z[chosen], upper)
    if rows.between.size:
        wide, a, b, _ = _standardised_bounds(rows, location, scale)
        value[rows.between] += np.log(rows.bounds.upper - rows.bounds.lower)
        value[rows.between[wide]] = family.take(rows.between[wide]).log_probability(a, b)
    value[rows.unbounded] = 0.0
    return np.asarray(value)


def row_derivatives(rows: Rows, family: Family, location: Value, scale: Value, parameters: bool) -> RowDerivatives:
    """With derivatives in the family's parameters too, if `parameters`."""
    z = (rows.point - location) / scale
    density = family.density(z)
    about = family.density_sensitivity(z, density) if parameters else Sensitivity([], {})
    value, slope, curvature = density.log, density.slope, np.empty_like(z)
    curvature[:] = density.curvature
    # A one-sided row is a function of one z, as an exact row is: its log tail replaces the log density.
    for upper, some in rows.tails:
        chosen = some if len(some) < len(z) else slice(None)
        part, at = family.take(chosen), z[chosen]
        tail, rise, curvature[chosen] = part.tail(at, upper, value[chosen], slope[chosen])
        value[chosen], slope[chosen] = tail, rise
        if parameters:
            tails = part.tail_sensitivity(at, tail, upper)
            for first, cross, of_tail in zip(about.first, about.cross, tails.first, strict=True):
                cross[chosen], first[chosen] = rise * (first[chosen] - of_tail), of_tail
            for key, second in about.second.items():
                second[chosen] = tails.second[key]
    mixed = slope + z * curvature
    result = RowDerivatives(
        value - rows.exact * np.log(scale),
        [fall := -slope, z * fall - rows.exact, *about.first],
        {(0, 0): curvature, (0, 1): mixed, (1, 1): z * mixed},
    )
    for j, cross in enumerate(about.cross, 2):
        result.second.update({(0, j): -cross, (1, j): -z * cross})
    result.second.update({(j + 2, k + 2): second for (j, k), second in about.second.items()})
    if rows.between.size:
        _fill_intervals(result, rows, family, location, scale, parameters)
    if rows.unbounded.size:
        for array in result.arrays():
            array[rows.unbounded] = 0.0
    return result


def _fill_intervals(
    result: RowDerivatives, rows: Rows, family: Family, location: Value, scale: Value, parameters: bool
) -> None:
    wide, a, b, width = _standardised_bounds(rows, location, scale)
    result.value[rows.between[~wide]] += np.log(width[~wide])
    result.first[1][rows.between[~wide]] -= 1
    for upper in (False, True):
        side = np.flatnonzero((a + b > 0) == upper)
        if side.size:
            chosen = rows.between[wide][side]
            part = _two_sided(family.take(chosen), a[side], b[side], upper, parameters)
            result.value[chosen] = part.value
            for whole, first in zip(result.first, part.first, strict=True):
                whole[chosen] = first
            for key, second in part.second.items():
                result.second[key][chosen] = second


def _two_sided(family: Family, a: Array, b: Array, upper: bool, parameters: bool) -> RowDerivatives:
    """log(F(b) - F(a)), as a difference of upper or of lower tails."""
    ends = [(a, -1.0, family.log_tail(a, upper)), (b, 1.0, family.log_tail(b, upper))]
    value = log_difference(ends[0][2], ends[1][2]) if upper else log_difference(ends[1][2], ends[0][2])
    count = 2 + parameters * len(family.values)
    # Derivatives of the probability, over the probability, summed over the two ends.
    first: list[Value] = [0.0] * count
    second: dict[tuple[int, int], Value] = {(j, k): 0.0 for k in range(count) for j in range(k + 1)}
    for z, sign, tail in ends:
        density = family.density(z)
        ratio = sign * np.exp(density.log - value)
        mixed = ratio * (1 + z * density.slope)
        first[0], first[1] = first[0] - ratio, first[1] - z * ratio
        for key, part in (((0, 0), ratio * density.slope), ((0, 1), mixed), ((1, 1), z * mixed)):
            second[key] = second[key] + part
        if parameters:
            share = (-sign if upper else sign) * np.exp(tail - value)
            tails = family.tail_sensitivity(z, tail, upper)
            for j, of_density in enumerate(family.density_sensitivity(z, density).first, 2):
                first[j] = first[j] + share * tails.first[j - 2]
                second[0, j], second[1, j] = (
                    second[0, j] - ratio * of_density,
                    second[1, j] - z * ratio * of_density,
                )
            for (j, k), of_tail in tails.second.items():
                second[j + 2, k + 2] = second[j + 2, k + 2] + share * (of_tail + tails.first[j] * tails.first[k])
    return RowDerivatives(value, first, {(j, k): part - first[j] * first[k] for (j, k), part in second.items()})

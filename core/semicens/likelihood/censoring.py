"""Each row's log-likelihood and its derivatives, for any family and any kind of row.

Derivatives are in (location / σ, log σ, the family's linked parameters), with σ held where it is in the first.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from semicens.data.response import KIND_NAMES, Intervals
from semicens.families.base import Family, Sensitivity
from semicens.frame import Array
from semicens.model.blocks import Conditional
from semicens.model.law import NARROW
from semicens.numerics.design import Value
from semicens.numerics.quadrature import log_difference


class RowDerivatives(NamedTuple):
    value: Array
    first: list[Array]
    second: dict[tuple[int, int], Array]
    """For j ≤ k."""

    def arrays(self) -> list[Array]:
        return [self.value, *self.first, *self.second.values()]


@dataclass(frozen=True)
class Rows:
    """Intervals, with the rows of each kind found once."""

    point: Array
    """The value, the finite bound or the midpoint."""
    exact: Array
    """1 for an exact row, else 0."""
    tails: tuple[tuple[bool, Array], ...]
    """Whether the open end is the upper one, and the rows."""
    between: Array
    bounds: Intervals
    """Of the rows in `between`."""
    unbounded: Array

    @classmethod
    def of(cls, intervals: Intervals) -> "Rows":
        kind = intervals.kind
        exact, left, right, between = (kind == each for each in range(len(KIND_NAMES)))
        left, right, between = left.nonzero()[0], right.nonzero()[0], between.nonzero()[0]
        point, bounds, unbounded = intervals.lower.copy(), intervals[between], between
        point[left] = intervals.upper[left]
        if between.size:
            is_open = np.isinf(bounds.lower)
            between, unbounded, bounds = between[~is_open], between[is_open], bounds[~is_open]
            point[between], point[unbounded] = bounds.typical(), 0.0
        tails = tuple((upper, rows) for upper, rows in ((False, left), (True, right)) if rows.size)
        return cls(point, exact.astype(float), tails, between, bounds, unbounded)

    def repeated(self, times: int) -> "Rows":
        """Each row so many times in turn."""
        if times == 1:
            return self

        def spread(rows: Array) -> Array:
            return np.asarray(rows[:, None] * times + np.arange(times)).ravel()

        return Rows(
            np.repeat(self.point, times),
            np.repeat(self.exact, times),
            tuple((upper, spread(rows)) for upper, rows in self.tails),
            spread(self.between),
            Intervals(np.repeat(self.bounds.lower, times), np.repeat(self.bounds.upper, times)),
            spread(self.unbounded),
        )

    def ends(self) -> tuple[Array, Array]:
        lower, upper = self.point.copy(), self.point.copy()
        lower[self.between], upper[self.between] = self.bounds.lower, self.bounds.upper
        lower[self.unbounded], upper[self.unbounded] = -np.inf, np.inf
        for is_upper, rows in self.tails:
            (upper if is_upper else lower)[rows] = np.inf if is_upper else -np.inf
        return lower, upper


def _some(value: Value, rows: Array) -> Value:
    return value[rows] if isinstance(value, np.ndarray) and value.ndim else value


def _standardised_bounds(rows: Rows, law: Conditional) -> tuple[Array, Array, Array, Array]:
    """The intervals that are not narrow, their bounds, and every interval's width in σ."""
    location, scale = _some(law.location, rows.between), _some(law.scale, rows.between)
    a, b = (rows.bounds.lower - location) / scale, (rows.bounds.upper - location) / scale
    width = (rows.bounds.upper - rows.bounds.lower) / scale
    wide = ~(width < NARROW)
    return wide, a[wide], b[wide], width


def row_logliks(rows: Rows, law: Conditional) -> Array:
    z = (rows.point - law.location) / law.scale
    value = law.family.log_density(z) - np.log(law.scale)
    for upper, chosen in rows.tails:
        value[chosen] = law.family.take(chosen).log_tail(z[chosen], upper)
    if rows.between.size:
        wide, a, b, _ = _standardised_bounds(rows, law)
        value[rows.between] += np.log(rows.bounds.upper - rows.bounds.lower)
        value[rows.between[wide]] = law.family.take(rows.between[wide]).log_probability(a, b)
    value[rows.unbounded] = 0.0
    return np.asarray(value)


def row_derivatives(rows: Rows, law: Conditional, parameters: bool) -> RowDerivatives:
    """With derivatives in the family's parameters too, if `parameters`."""
    z = (rows.point - law.location) / law.scale
    density = law.family.density(z)
    about = law.family.density_sensitivity(z, density) if parameters else Sensitivity([], {})
    value, slope, curvature = density.log, density.slope, np.empty_like(z)
    curvature[:] = density.curvature
    # A one-sided row is a function of one z, as an exact row is: its log tail replaces the log density.
    for upper, some in rows.tails:
        chosen = some if len(some) < len(z) else slice(None)
        family, at = law.family.take(chosen), z[chosen]
        tail, rise, curvature[chosen] = family.tail(at, upper, value[chosen], slope[chosen])
        value[chosen], slope[chosen] = tail, rise
        if parameters:
            tails = family.tail_sensitivity(at, tail, upper)
            for first, cross, of_tail in zip(about.first, about.cross, tails.first, strict=True):
                cross[chosen], first[chosen] = rise * (first[chosen] - of_tail), of_tail
            for key, second in about.second.items():
                second[chosen] = tails.second[key]
    mixed = slope + z * curvature
    result = RowDerivatives(
        value - rows.exact * np.log(law.scale),
        [fall := -slope, z * fall - rows.exact, *about.first],
        {(0, 0): curvature, (0, 1): mixed, (1, 1): z * mixed},
    )
    for j, cross in enumerate(about.cross, 2):
        result.second.update({(0, j): -cross, (1, j): -z * cross})
    result.second.update({(j + 2, k + 2): second for (j, k), second in about.second.items()})
    if rows.between.size:
        _fill_intervals(result, rows, law, parameters)
    if rows.unbounded.size:
        for array in result.arrays():
            array[rows.unbounded] = 0.0
    return result


def _fill_intervals(result: RowDerivatives, rows: Rows, law: Conditional, parameters: bool) -> None:
    wide, a, b, width = _standardised_bounds(rows, law)
    result.value[rows.between[~wide]] += np.log(width[~wide])
    result.first[1][rows.between[~wide]] -= 1
    for upper in (False, True):
        side = np.flatnonzero((a + b > 0) == upper)
        if side.size:
            chosen = rows.between[wide][side]
            part = _two_sided(law.family.take(chosen), a[side], b[side], upper, parameters)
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

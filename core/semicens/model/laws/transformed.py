"""The law of a response whose transform is estimated: h(log y) = location + scale × error."""

from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from semicens.data.response import Intervals
from semicens.families.base import Family
from semicens.frame import Array
from semicens.model.laws.conditional import Conditional, error_quantile
from semicens.model.laws.draws import draw_errors
from semicens.model.laws.rows import RowDerivatives, Rows
from semicens.model.laws.transform_derivatives import with_intervals, with_transform
from semicens.numerics.design import Value, chunks
from semicens.numerics.roots import invert_tail
from semicens.transforms.estimated import EstimatedTransform
from semicens.transforms.fixed import Moments

_NEGLIGIBLE = 1e-30
"""The chance of each tail that a mean leaves out."""
_MOST_LEFT_OUT = 1e-6
"""If the upper tail would add more than this share of a moment, the moment is taken to be infinite."""
_DEPTH = 40.0
"""A response whose log lies this far below the middle's counts as 0 in a mean."""


@cache
def _legendre(count: int) -> tuple[Array, Array]:
    """On (0, 1)."""
    nodes, weights = special.roots_legendre(count)
    return (nodes[:, None] + 1) / 2, weights[:, None] / 2


def _far_upper_error(family: Family) -> Array:
    """The error above which the chance is negligible. As a quantile, its share would round to 1."""
    rows = np.broadcast(np.empty(1), *family.values).size
    if rows == 1:
        return _shared_far_upper_error(type(family), tuple(np.ravel(value).item() for value in family.values))
    return invert_tail(family, np.full(rows, np.log(_NEGLIGIBLE)), upper=True)


@lru_cache(maxsize=64)
def _shared_far_upper_error(kind: type[Family], values: tuple[float, ...]) -> Array:
    return invert_tail(kind(*values), np.log([_NEGLIGIBLE]), upper=True)


class _Nodes(NamedTuple):
    """A law within some bounds as points with chances. Those arrays are nodes by rows."""

    log_middle: Array
    ratios: Array
    """The responses over the middle one. The first is 0, and the last stands for the tail that is left out."""
    chances: Array

    def moment(self, about: Value, power: int) -> Array:
        """Of the ratios; NaN if it rests on the farthest tail."""
        terms = self.chances * (self.ratios - about) ** power
        settled = terms[-1] <= _MOST_LEFT_OUT * np.abs(terms[:-1]).sum(axis=0)
        return np.where(settled, terms[:-1].sum(axis=0), np.nan)


@dataclass(frozen=True)
class Transformed(Conditional):
    """Its values are logs, as those of a law under the plain log are. Only its location and scale are those of h."""

    estimated: EstimatedTransform = field(kw_only=True)

    def linear_law(self) -> Conditional:
        shift, factor = self._restated()
        return Conditional(shift + factor * self.location, factor * self.scale, self.family)

    def linearised(self, values: Array) -> Array:
        shift, factor = self._restated()
        return np.asarray(shift + factor * self.estimated.forward(values))

    def _restated(self) -> tuple[Value, Value]:
        found = self.estimated.restatement()
        return (0.0, 1.0) if found is None else (float(found.shift.value), float(np.exp(found.log_factor.value)))

    def parameters(self) -> dict[str, Value]:
        return self.linear_law().parameters()

    def error_at(self, values: Array) -> Array:
        return super().error_at(self.estimated.forward(values))

    def value_at(self, errors: Value) -> Array:
        return self.estimated.inverse(super().value_at(errors))

    def spread_at(self, values: Array) -> Value:
        return self.scale * np.exp(-self.estimated.log_slope(values))

    def logliks(self, rows: Rows) -> Array:
        found, exact = super().logliks(rows.mapped(self.estimated.forward)), rows.exact > 0
        found[exact] += self.estimated.log_slope(rows.point[exact])
        return found

    def derivatives(self, rows: Rows, parameters: bool) -> RowDerivatives:
        middles, widths = self.estimated.derivatives(rows.point)
        mapped = rows.mapped(self.estimated.forward, middles.value)
        found = super().derivatives(mapped, parameters)
        found.value[:] += np.where(rows.exact > 0, widths.value, 0.0)
        if not parameters:
            return found
        with_intervals(middles, widths, rows, self.estimated)
        return with_transform(found, middles, widths, super().error_at(mapped.point), self.scale)

    def draw(self, rng: np.random.Generator, within: Intervals | None = None) -> Array:
        """No response has an error past the range of h, so none is drawn there."""
        a, b = (Conditional.error_at(self, np.full(len(self), end)) for end in self.estimated.attained())
        if within is not None:
            a, b = np.maximum(a, self.error_at(within.lower)), np.minimum(b, self.error_at(within.upper))
        return self.value_at(draw_errors(rng, self.family, len(self), (a, b)))

    def _nodes(self, bounds: Intervals) -> _Nodes:
        """Gauss-Legendre in the asinh of the log's distance from the middle, with breaks there and at any knots."""
        a, b = self.error_bounds(bounds)
        centre = np.clip(0.0, a, b)
        errors = [centre + error_quantile(self.family, _NEGLIGIBLE), centre, centre + _far_upper_error(self.family)]
        low, middle, high = self.estimated.rough_inverse(Conditional.value_at(self, np.array(errors)))
        high = np.clip(high, bounds.lower, bounds.upper)
        # The middle of a Box-Cox law may lie at a response of 0, where a log gives no place to start from.
        middle = np.maximum(np.clip(middle, bounds.lower, bounds.upper), high - _DEPTH)
        middle = np.where(np.isfinite(high), middle, np.nan)
        low = np.clip(low, np.maximum(bounds.lower, middle - _DEPTH), middle)
        knots = [np.clip(knot, low, high) for knot in np.log(self.estimated.listed_knots() or [])]
        unit, (nodes, weights) = np.minimum(self.spread_at(middle), 1.0), _legendre(28 if knots else 56)
        breaks = np.arcsinh((np.sort([low, middle, high, *knots], axis=0) - middle) / unit)[:, None]
        widths = np.diff(breaks, axis=0)
        places = np.vstack(breaks[:-1] + nodes * widths)
        steps = np.vstack(weights * widths) * np.cosh(places)
        distances, log_chance = unit * np.sinh(places), self.family.log_probability(a, b)
        chances = steps * np.exp(self.log_density(middle + distances) - log_chance)
        first, last = self.error_at(np.array([low, high]))
        at_zero = np.exp(self.family.log_probability(a, first) - log_chance)
        beyond = np.exp(self.family.log_probability(last, b) - log_chance)
        chances *= (1 - at_zero) / chances.sum(axis=0)
        ratios = np.vstack([np.zeros(len(bounds)), np.exp(distances), np.exp(high - middle)])
        return _Nodes(middle, ratios, np.vstack([at_zero, chances, beyond]))

    def _moments(self, bounds: Intervals, count: int) -> Array:
        """The log of the mean, then the next central moments over the mean's powers."""
        found = np.empty((count, len(bounds)))
        with np.errstate(all="ignore"):
            for rows in chunks(len(bounds), 1024):
                nodes = self.take(rows)._nodes(bounds[rows])
                mean = nodes.moment(0.0, 1)
                found[0, rows] = nodes.log_middle + np.log(mean)
                for power in range(2, count + 1):
                    found[power - 1, rows] = nodes.moment(mean, power) / mean**power
        return found

    def parts_of_mean(self, bounds: Intervals) -> tuple[Array, Array, Array]:
        """The log of the mean; then nodes by rows: values, and each one's share in that mean."""
        nodes = self._nodes(bounds)
        mean, ratios = nodes.moment(0.0, 1), nodes.ratios[1:-1]
        return nodes.log_middle + np.log(mean), nodes.log_middle + np.log(ratios), nodes.chances[1:-1] * ratios / mean

    def log_mean(self) -> Array:
        return np.asarray(self._moments(Intervals.whole(len(self)), 1)[0])

    def mean(self) -> Array:
        return np.asarray(np.exp(self.log_mean()))

    def moments(self) -> Moments:
        log_mean, second, third = self._moments(Intervals.whole(len(self)), 3)
        return Moments(np.exp(log_mean), np.exp(2 * log_mean) * second, third / second**1.5)

    def _wide_mean(self, bounds: Intervals) -> Array:
        return np.asarray(np.exp(self._moments(bounds, 1)[0]))

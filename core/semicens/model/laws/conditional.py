"""The law of the response when the covariates are given, and nothing is unseen."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Self

import numpy as np

from semicens.data.response import Intervals
from semicens.families.base import Family, ScaleMixture
from semicens.frame import Array
from semicens.model.laws.censoring import NARROW, row_derivatives, row_logliks
from semicens.model.laws.draws import draw_errors
from semicens.model.laws.rows import RowDerivatives, Rows, of_rows
from semicens.numerics.design import Value
from semicens.transforms import UNTRANSFORMED
from semicens.transforms.fixed import FixedTransform, Moments


@dataclass(frozen=True)
class Conditional:
    """The `Law` of a response whose transform is location + scale × error. The likelihood is a sum over these.

    Its subclasses add an estimated transform, or a point mass.
    """

    location: Value
    scale: Value
    family: Family
    transform: FixedTransform = UNTRANSFORMED

    def __len__(self) -> int:
        return int(np.size(self.location))

    def take(self, rows: Array | slice) -> Self:
        location, scale = of_rows(self.location, rows), of_rows(self.scale, rows)
        return replace(self, location=location, scale=scale, family=self.family.take(rows))

    def located(self, location: Value) -> Self:
        """The same law about another location."""
        return replace(self, location=location)

    def for_rows(self, count: int) -> Self:
        """With a location for each of so many rows, even if they all share one."""
        return self.located(np.broadcast_to(self.location, count))

    @property
    def mixed(self) -> Array:
        return np.zeros(len(self), dtype=bool)

    @property
    def concave(self) -> bool:
        """Whether every row's log-likelihood is concave in the location."""
        return self.family.concave

    @property
    def continuous(self) -> "Conditional":
        """The law of the values that are in no point mass."""
        return self

    def linear_law(self) -> "Conditional":
        """That of the continuous part's `linearised` values: location + scale × error, as they are reported."""
        return self

    def linearised(self, values: Array) -> Array:
        """These values on the scale of the location."""
        return values

    def parameters(self) -> dict[str, Value]:
        own = {about.name: self.family.values[index] for index, about in enumerate(self.family.parameters)}
        return {"location": self.location, "scale": self.scale, **own}

    def error_at(self, values: Array) -> Array:
        """The errors that give these values."""
        return np.asarray((values - self.location) / self.scale)

    def value_at(self, errors: Value) -> Array:
        """The values that these errors give."""
        return np.asarray(self.location + self.scale * errors)

    def spread_at(self, values: Array) -> Value:
        """How far a unit of error moves these values."""
        return self.scale

    def error_bounds(self, bounds: Intervals) -> tuple[Array, Array]:
        return self.error_at(bounds.lower), self.error_at(bounds.upper)

    def logliks(self, rows: Rows) -> Array:
        """Each row's log density, or the log of its interval's chance."""
        return row_logliks(rows, self.family, self.location, self.scale)

    def derivatives(self, rows: Rows, parameters: bool) -> RowDerivatives:
        """`logliks`, with derivatives in location / σ and log σ; and in the linked `parameters` too, if asked."""
        tied = self.family.shape_is_scale
        found = row_derivatives(rows, self.family, self.location, self.scale, parameters or tied)
        return _with_shape_in_scale(found, self.scale) if tied else found

    def log_density(self, values: Array) -> Array:
        return np.asarray(self.family.log_density(self.error_at(values)) - np.log(self.spread_at(values)))

    def log_tail(self, values: Array, upper: bool) -> Array:
        return self.family.log_open_tail(self.error_at(values), upper)

    def log_probability(self, bounds: Intervals) -> Array:
        return self.family.log_probability(*self.error_bounds(bounds))

    def quantile(self, share: float) -> Array:
        return self.value_at(error_quantile(self.family, share))

    def draw(self, rng: np.random.Generator, within: Intervals | None = None) -> Array:
        bounds = None if within is None else self.error_bounds(within)
        return self.value_at(draw_errors(rng, self.family, len(self), bounds))

    def mean(self) -> Array:
        return self.transform.mean(self.location, self.scale, self.family)

    def log_mean(self) -> Array:
        return self.transform.log_mean(self.location, self.scale, self.family)

    def untransformed(self) -> Self:
        return replace(self, transform=UNTRANSFORMED)

    def moments(self) -> Moments:
        return self.transform.moments(self.location, self.scale, self.family)

    def mean_within(self, bounds: Intervals) -> Array:
        mean = np.full(len(bounds), np.nan)
        narrow = bounds.upper - bounds.lower < NARROW * self.spread_at(bounds.typical())
        mean[narrow] = self.transform.inverse(bounds[narrow].typical())
        # A row with no location would cost a whole quadrature, and give nothing.
        wide = np.flatnonzero(~narrow & ~np.isnan(self.location))
        mean[wide] = self.take(wide)._wide_mean(bounds[wide])
        return np.where(np.isfinite(mean), mean, np.nan)

    def _wide_mean(self, bounds: Intervals) -> Array:
        return self.transform.interval_mean(self.location, self.scale, self.family, *self.error_bounds(bounds))


def _with_shape_in_scale(found: RowDerivatives, scale: Value) -> RowDerivatives:
    """The chain rule for a family whose one value is σ."""
    value, (of_location, of_scale, of_shape), second = found
    bend = second[1, 1] + scale * (2 * second[1, 2] + scale * second[2, 2] + of_shape)
    seconds = {(0, 0): second[0, 0], (0, 1): second[0, 1] + scale * second[0, 2], (1, 1): bend}
    return RowDerivatives(value, [of_location, of_scale + scale * of_shape], seconds)


def error_quantile(family: Family, share: float) -> Array:
    if share == 0.5 and isinstance(family, ScaleMixture):
        return np.zeros(1)
    if all(np.size(value) == 1 for value in family.values):
        return np.array([_quantile(type(family), tuple(np.ravel(value).item() for value in family.values), share)])
    return family.quantile(np.array([share]))


@lru_cache(maxsize=256)
def _quantile(kind: type[Family], values: tuple[float, ...], share: float) -> float:
    """A numeric derivative asks for the same root again and again."""
    return float(kind(*values).quantile(np.array([share]))[0])

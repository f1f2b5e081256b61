"""The delta method, for arrays of estimates. Every symmetric interval and its p-value comes from here."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, Self, TypeAlias

import numpy as np

from semicens.frame import Array
from semicens.inference.reference import Reference, Spread
from semicens.numerics.design import Value
from semicens.numerics.links import IDENTITY, Link

Side: TypeAlias = Literal["both", "upper", "lower"]


def share_below(level: float, side: Side = "both") -> float:
    """The chance that lies below an upper limit, or above a lower one."""
    return (1 + level) / 2 if side == "both" else level


class Estimates(NamedTuple):
    """Estimates with their standard errors and limits. They are NaN where a standard error is not valid."""

    estimate: Array
    se: Array
    lower: Array
    upper: Array


@dataclass(frozen=True)
class Delta:
    """Estimates that are near to normal on their working scale. The arrays have any one shape."""

    values: Array
    errors: Array
    """The standard errors that are reported."""
    spread: Spread
    """Those from which limits are formed."""
    shifts: tuple[Value, Value] = (0.0, 0.0)
    """How far the lower and the upper limits are moved, for bias and skewness."""

    @classmethod
    def of(cls, values: Array, errors: Array, scale: Reference, rows: Array, at: slice | Array = slice(None)) -> Self:
        """Of these combinations of the coefficients `at`. `errors` are the fit's own, and NaN where not valid."""
        spread = scale.spread(rows, at)
        spread = spread._replace(se=np.where(np.isnan(errors), np.nan, spread.se))
        return cls(values, spread.se if scale.has_own_errors else errors, spread)

    def margins(self, level: float, side: Side = "both") -> Array:
        """How far a limit lies from its centre. A value at the end of its range, a chance of 1 say, has no margin."""
        return np.where(np.isinf(self.values), 0.0, self.spread.quantile(share_below(level, side)) * self.spread.se)

    def estimates(self, level: float, side: Side = "both", link: Link = IDENTITY) -> Estimates:
        """On the link's natural scale. A limit that was not asked for is the end of the range."""
        margins = self.margins(level, side)
        endless = np.full(np.shape(margins), np.inf)
        lower = -endless if side == "upper" else self.values + self.shifts[0] - margins
        upper = endless if side == "lower" else self.values + self.shifts[1] + margins
        if link is IDENTITY:
            return Estimates(self.values, self.errors, lower, upper)
        errors = link.slope(self.values) * self.errors
        return Estimates(link.natural(self.values), errors, link.natural(lower), link.natural(upper))

    def z(self, nulls: Value = 0.0) -> Array:
        """The statistic that tests these values on the working scale. It is NaN where a null is."""
        above = np.maximum(self.values + self.shifts[0] - nulls, 0.0)
        below = np.minimum(self.values + self.shifts[1] - nulls, 0.0)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(self.spread.se > 0, np.where(above > -below, above, below) / self.spread.se, np.nan)

    def p(self, nulls: Value = 0.0) -> Array:
        """Two-sided."""
        return np.asarray(self.spread.p(self.z(nulls)))

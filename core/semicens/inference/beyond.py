"""Errors that the coefficients' covariance leaves out: those of absorbed effects, and of a survey's covariates."""

import math
from typing import NamedTuple

import numpy as np

from semicens.frame import Array
from semicens.inference.estimands import Interval
from semicens.inference.reference import Spread
from semicens.model.blocks import Model
from semicens.numerics.links import Link

MOST_BIAS = 0.6
"""In standard errors. With more, a 95% interval covers under 91%."""


class Beyond(NamedTuple):
    """Of one estimate, on its working scale."""

    variance: float = 0.0
    bias: float = 0.0
    """About how large it is, of either sign."""


def of_absorbed(model: Model, gradient: Array, by_level: Array | None = None, bends: Array | None = None) -> Beyond:
    """For a function with this gradient in the coefficients, and these first and second derivatives in the effects.

    Without the second ones, a slope is taken to change over about the distance that the law's own do.
    """
    assert model.absorbed
    term, scale = model.absorbed, model.at["scale"]
    bias = term.scale_bias * abs(gradient[scale.start]) if model.scale.intercept else 0.0
    if by_level is None:
        return Beyond(0.0, bias)
    variances = term.effects.errors**2
    bent = term.bend * np.abs(by_level) @ variances if bends is None else abs(bends @ variances)
    return Beyond(float(by_level**2 @ variances), float(bias + bent / 2 + term.skew * abs(by_level @ variances)))


def allowing_for(found: Interval, link: Link, beyond: Beyond) -> Interval:
    """A symmetric interval with that variance added; or with no limits, if they would miss by that bias."""
    if not (found.se > 0 and math.isfinite(found.se)):
        return found
    with np.errstate(all="ignore"):
        estimate, lower, upper = (link.working(each) for each in (found.estimate, found.lower, found.upper))
    error = found.se / abs(link.slope(estimate))
    factor = math.sqrt(1 + beyond.variance / error**2)
    if beyond.bias > MOST_BIAS * factor * error:
        return Interval(found.estimate, biased=True)
    if factor == 1:
        return found
    lower, upper = (float(link.natural(estimate + factor * (each - estimate))) for each in (lower, upper))
    p = Spread(np.array(error), np.inf if math.isnan(found.df) else found.df).p(found.z / factor)
    return found._replace(se=found.se * factor, lower=lower, upper=upper, z=found.z / factor, p=float(p))

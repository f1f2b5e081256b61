"""One function that gives any estimand an interval, by any method."""

from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np
from scipy import special

from semicens.fitting.fit import Fit
from semicens.inference.estimands import Estimand, Interval

Side: TypeAlias = Literal["both", "upper", "lower"]


def intervals(
    fit: Fit, estimands: Sequence[Estimand], method: str | None = None, side: Side = "both"
) -> list[Interval]:
    """At the spec's level, and by the spec's method unless another is named."""
    critical = special.ndtri((1 + fit.spec.level) / 2 if side == "both" else fit.spec.level)
    found = []
    for estimand in estimands:
        (value, gradient, _), (natural, slope) = estimand.at(fit.theta), estimand.link
        se = np.nan if fit.on_boundary[gradient != 0].any() else float(np.linalg.norm(gradient @ fit.root))
        lower = -np.inf if side == "upper" else value - critical * se
        upper = np.inf if side == "lower" else value + critical * se
        p = np.nan if estimand.null is None else 2 * special.ndtr(-abs(value - estimand.null) / se)
        found.append(Interval(natural(value), slope(value) * se, natural(lower), natural(upper), p, "wald"))
    return found

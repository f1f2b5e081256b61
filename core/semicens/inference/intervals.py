"""One function that gives any estimand an interval, by any method."""

import math
from collections.abc import Sequence

import numpy as np

from semicens.fitting.fit import Fit
from semicens.frame import Array
from semicens.inference.delta import Side
from semicens.inference.estimands import Estimand, Interval
from semicens.inference.one_detect import free_of, one_detect_levels
from semicens.inference.profiles import Profiler
from semicens.inference.profiles.screening import affordable_profiles, may_profile, worth_profiling
from semicens.inference.reference import reference, rests_on_one_detect
from semicens.inference.symmetric import symmetric_intervals
from semicens.numerics.links import IDENTITY, Link


def intervals(
    fit: Fit,
    estimands: Sequence[Estimand],
    method: str | None = None,
    side: Side = "both",
    symmetric: Array | bool = False,
) -> list[Interval]:
    """At the spec's level, and by the spec's method unless another is named. Each says which one served.

    The estimands that are marked `symmetric` are not profiled.
    """
    method, places = method or fit.spec.interval_method, [estimand.at(fit.theta) for estimand in estimands]
    gradients = np.array([place.gradient for place in places]).reshape(len(places), fit.model.size)
    values, errors = np.array([place.value for place in places], dtype=float), fit.covariance.spread(gradients)
    if fit.on_boundary.any():
        errors[gradients[:, fit.on_boundary].any(axis=1)] = np.nan
    finite, bounded = fit.estimable(gradients), np.array([bool(each.bounded) for each in estimands], dtype=bool)
    if rests_on_one_detect(fit, method):
        pairs = zip(estimands, np.where(finite, values, np.nan).tolist(), strict=True)
        return [Interval(float(estimand.link.natural(value))) for estimand, value in pairs]
    if levels := one_detect_levels(fit, method):
        errors[~free_of(levels, gradients)] = np.nan
    # An estimate at the end of its range has no standard error, but it has a profile.
    at_end, profiled = bounded & np.isinf(values), np.zeros(len(places), dtype=bool)
    if may_profile(fit, method):
        profiled = worth_profiling(fit, method, gradients, np.logical_not(symmetric) & finite & ((errors > 0) | at_end))
    # An infinite estimate has no limit but its profile's.
    costly = np.count_nonzero(~finite) > 1 and np.count_nonzero(~finite) > affordable_profiles(fit)
    profiler, found = Profiler(fit, method, side), []
    with np.errstate(all="ignore"):
        regular = np.flatnonzero(profiled & ~bounded & np.isfinite(values + errors)).tolist()
        lines = dict(zip(regular, profiler.intervals([estimands[i] for i in regular]), strict=True)) if regular else {}
        if len(lines) < len(places):
            nulls = np.array([estimand.null for estimand in estimands], dtype=float)
            plain = symmetric_intervals(fit, reference(fit, method), places, errors, nulls, side)
            lines = dict(enumerate(plain)) | lines
        for index, estimand in enumerate(estimands):
            line = lines[index]
            if not finite[index]:
                line = Interval(costly=not fit.robust) if fit.robust or costly else profiler.unbounded(estimand)
            elif profiled[index] and estimand.bounded:
                line = _natural(Interval(line.estimate, np.nan if at_end[index] else line.se), estimand.link)
                found.append(profiler.within_bounds(line, estimand.bounded))
                continue
            elif not math.isfinite(line.estimate + line.se):
                line = Interval(line.estimate, lone=line.lone)
            found.append(line if estimand.link is IDENTITY else _natural(line, estimand.link))
    return found


def _natural(found: Interval, link: Link) -> Interval:
    estimate, lower, upper = (float(link.natural(value)) for value in (found.estimate, found.lower, found.upper))
    return Interval(estimate, float(link.slope(found.estimate) * found.se), lower, upper, *found[4:])

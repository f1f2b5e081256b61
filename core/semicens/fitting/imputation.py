"""The mean of the response, on its own scale, given that it lies in an interval."""

import numpy as np

from semicens.data.response import Intervals, Transform
from semicens.fitting.censoring import NARROW
from semicens.fitting.likelihood import observed_intervals
from semicens.fitting.model import Conditional
from semicens.fitting.problem import Problem
from semicens.frame import Array


def conditional_mean(law: Conditional, intervals: Intervals, transform: Transform) -> Array:
    """`intervals` are on the transformed scale. NaN where the mean is infinite."""
    location, scale = (np.broadcast_to(value, len(intervals)) for value in law[:2])
    mean = np.empty(len(intervals))
    narrow = intervals.upper - intervals.lower < NARROW * scale
    mean[narrow] = transform.inverse(intervals[narrow].typical())
    rows = np.flatnonzero(~narrow)
    location, scale, family = location[rows], scale[rows], law.family.take(rows)
    a, b = (intervals.lower[rows] - location) / scale, (intervals.upper[rows] - location) / scale
    if base := transform.log_base:
        mean[rows] = transform.inverse(location + family.log_interval_mgf(base * scale, a, b) / base)
    else:
        mean[rows] = location + scale * family.interval_mean(a, b)
    return np.where(np.isfinite(mean), mean, np.nan)


def imputed(problem: Problem, theta: Array) -> Array:
    """An exact row keeps its value."""
    response = problem.data.response
    mean = conditional_mean(problem.conditional(theta), observed_intervals(response)[0], response.transform)
    return np.where(response.values.lower == response.values.upper, response.values.lower, mean)

"""Severini's (1998) modification of a profile likelihood, where each level has an effect of its own.

A level adds ½ log j - log I, with j the information about its effect, and I the covariance of that effect's scores at
the estimate and at the trial value. Without it σ² is too small by about one part in a level's rows.
"""

from dataclasses import replace

import numpy as np

from semicens.data.response import Intervals, Kind, Response
from semicens.frame import Array
from semicens.likelihood.independent import observed_intervals
from semicens.likelihood.outcomes import location_moments, working_limits
from semicens.model.blocks import LOCATION
from semicens.model.problem import Problem

_SPACING = 0.02
"""In σ, between the locations at which the expectations are tabulated."""


def modification(problem: Problem, theta: Array, effects: Array, information: Array, third: Array) -> Array:
    """Its derivatives at the estimate in each row's predictors, blocks by rows, without the rows' weights.

    The arrays give each row its level's effect and information, and its own third derivatives.
    """
    codes, design = problem.data.absorbed, problem.design("location")
    assert codes is not None
    located = replace(design, offset=effects if design.offset is None else effects + design.offset)
    moments = _moments(problem.having(problem.model.location, located), theta)
    # A sampling weight enters a score's variance squared, and a frequency weight once.
    again = 1.0 if problem.data.frequency else problem.weights
    expected = np.bincount(codes, problem.weights * moments[0])[codes]
    variance = np.bincount(codes, problem.weights * again * moments[0])[codes]
    with np.errstate(all="ignore"):
        tilts = -(third * (variance / information / 2) + again * moments[1:]) / expected
    return np.where(information > 0, tilts, 0.0)


def _moments(problem: Problem, theta: Array) -> Array:
    """`location_moments`. Where they depend only on a row's distance from its limit, a table of them is quicker."""
    response = problem.data.response
    limits, window = working_limits(response), observed_intervals(response)[1]
    ends = [limits.lower, limits.upper, *([] if window is None else [window.lower, window.upper])]
    origin = next((end for end in ends if np.isfinite(end).all()), 0.0)
    ends = [end - origin for end in ends]
    alike = all((end == end[0]).all() for end in ends)
    if not (alike and problem.model.scale.constant) or response.modelled.counts[Kind.INTERVAL]:
        return location_moments(problem, theta)
    law = problem.conditional(theta)
    places = (law.location - origin) / (_SPACING * law.scale)
    first = np.floor(places.min())
    if not (count := np.floor(places.max()) - first + 2) < len(problem):
        return location_moments(problem, theta)
    locations = (first + np.arange(count)) * _SPACING * law.scale
    table = location_moments(_rows_at(problem, theta, locations, [end[0] for end in ends]), theta)
    below = (places - first).astype(np.intp)
    return np.asarray(table[:, below] + (places - first - below) * np.diff(table)[:, below])


def _rows_at(problem: Problem, theta: Array, locations: Array, ends: list[float]) -> Problem:
    """Rows with these locations, and all with these limits and then these truncation bounds."""
    rows = problem.take(np.zeros(len(locations), dtype=np.intp))
    lower, upper, *window = (np.full(len(locations), end) for end in ends)
    inside = np.clip(locations, lower, upper)
    truncation = Intervals(*window) if window else None
    response = Response(Intervals(inside, inside), limits=Intervals(lower, upper), truncation=truncation)
    design = rows.design("location")
    design = replace(design, offset=locations - design.times(theta[problem.model.slices[LOCATION]]))
    return replace(rows, data=replace(rows.data, response=response)).having(problem.model.location, design)

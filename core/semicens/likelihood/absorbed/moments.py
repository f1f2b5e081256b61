"""The expectations that the modification of a profile likelihood needs, for any number of rows."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from semicens.data.response import Intervals, Kind, Response
from semicens.frame import Array
from semicens.likelihood.independent import observed_intervals
from semicens.likelihood.outcomes import location_moments, working_limits
from semicens.model.laws.conditional import Conditional
from semicens.model.problem import Problem

_SPACING = 0.02
"""In σ, between the locations at which the moments are tabulated."""


@dataclass(frozen=True)
class ScoreMoments:
    """`location_moments` at one estimate; from a table, where they depend only on a row's distance from a limit."""

    problem: Problem
    theta: Array
    ends: list[Array]
    """Each row's limits, and then any truncation bounds, on the transformed scale."""
    origins: Array | None = None
    """For each row, the location at which the table starts."""
    table: Array | None = None

    @classmethod
    def of(cls, problem: Problem, theta: Array, laws: list[Conditional]) -> Self:
        """`laws` are those of all the rows, in any order."""
        response = problem.data.response
        limits, window = working_limits(response), observed_intervals(response)[1]
        ends = [limits.lower, limits.upper, *([] if window is None else [window.lower, window.upper])]
        plain = cls(problem, theta, ends)
        origins = next((end for end in ends if np.isfinite(end).all()), np.zeros(len(problem)))
        alike = all((end - origins == end[0] - origins[0]).all() for end in ends)
        if not (alike and problem.model.scale.constant) or response.modelled.counts[Kind.INTERVAL]:
            return plain
        spacing = _SPACING * laws[0].scale
        first = np.floor((min(law.location.min() for law in laws) - origins.max()) / spacing) - 1
        last = np.ceil((max(law.location.max() for law in laws) - origins.min()) / spacing) + 1
        if not last - first < len(problem):
            return plain
        locations = np.arange(first, last + 1) * spacing
        shifted = [np.full(len(locations), end[0] - origins[0]) for end in ends]
        inside = np.clip(locations, *shifted[:2])
        table = plain._at(np.zeros(len(locations), dtype=np.intp), locations, Intervals(inside, inside), shifted)
        return cls(problem, theta, ends, origins + locations[0], table)

    def of_rows(self, rows: Array | slice, law: Conditional) -> Array:
        """For these rows, which have these laws."""
        if self.table is None or self.origins is None:
            values = self.problem.data.response.modelled[rows]
            return self._at(rows, law.location, values, [end[rows] for end in self.ends])
        places = (law.location - self.origins[rows]) / (_SPACING * law.scale)
        below = places.astype(np.intp)
        return np.asarray(self.table.take(below, axis=1) + (places - below) * np.diff(self.table).take(below, axis=1))

    def _at(self, rows: Array | slice, locations: Array, values: Intervals, ends: list[Array]) -> Array:
        """For these rows, were they to have these locations, values and ends."""
        some = self.problem.take(rows)
        response = Response(values, limits=Intervals(*ends[:2]), truncation=Intervals(*ends[2:]) if ends[2:] else None)
        design = some.design("location")
        design = replace(design, offset=locations - design.times(self.theta[some.model.at["location"]]))
        some = replace(some, data=replace(some.data, response=response)).having(some.model.location, design)
        return location_moments(some, self.theta)

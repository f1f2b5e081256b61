"""Rows as the likelihood takes them, and their derivatives."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from semicens.data.response import KIND_NAMES, Intervals
from semicens.frame import Array
from semicens.numerics.design import Value


def of_rows(value: Value, rows: Array | slice) -> Value:
    """Some rows' part of a value, which may be one number for them all."""
    return value[rows] if isinstance(value, np.ndarray) and value.ndim else value


class RowDerivatives(NamedTuple):
    """Each row's log-likelihood, and its derivatives in each predictor and each pair of them."""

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
    """The rows that say nothing of the errors: those that are open at both ends, and the `zeros`."""
    zeros: Array
    """The true zeros, whose logs are -inf."""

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
        is_zero = point[left] == -np.inf
        zeros = left[is_zero]
        if zeros.size:
            left, unbounded, point[zeros] = left[~is_zero], np.append(unbounded, zeros), 0.0
        tails = tuple((upper, rows) for upper, rows in ((False, left), (True, right)) if rows.size)
        return cls(point, exact.astype(float), tails, between, bounds, unbounded, zeros)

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
            spread(self.zeros),
        )

    def mapped(self, increasing: Callable[[Array], Array], point: Array | None = None) -> "Rows":
        """The same rows on another scale. `point` saves finding their points there again, and is changed."""
        point = increasing(self.point) if point is None else point
        if not self.between.size:
            return replace(self, point=point)
        bounds = Intervals(increasing(self.bounds.lower), increasing(self.bounds.upper))
        point[self.between] = bounds.typical()
        return replace(self, point=point, bounds=bounds)

    def ends(self) -> tuple[Array, Array]:
        lower, upper = self.point.copy(), self.point.copy()
        lower[self.between], upper[self.between] = self.bounds.lower, self.bounds.upper
        lower[self.unbounded], upper[self.unbounded] = -np.inf, np.inf
        upper[self.zeros] = -np.inf
        for is_upper, rows in self.tails:
            (upper if is_upper else lower)[rows] = np.inf if is_upper else -np.inf
        return lower, upper

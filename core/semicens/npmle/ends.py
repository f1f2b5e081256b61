"""Intervals with open or closed ends, as closed ranges of whole numbers."""

from dataclasses import dataclass

import numpy as np

from semicens.frame import Array


@dataclass(frozen=True)
class Spans:
    """Position 2k is the k-th distinct bound, and 2k + 1 is all that lies between it and the next."""

    first: Array
    last: Array
    bounds: Array

    @classmethod
    def of(cls, lower: Array, upper: Array, lower_closed: Array | bool, upper_closed: Array | bool) -> "Spans":
        """An exact value is closed at both ends, and an infinite end is open, whatever the flags say."""
        bounds, rank = np.unique(np.concatenate([lower, upper]), return_inverse=True)
        open_below = (np.logical_not(lower_closed) | np.isinf(lower)) & (lower != upper)
        open_above = (np.logical_not(upper_closed) | np.isinf(upper)) & (lower != upper)
        return cls(2 * rank[: len(lower)] + open_below, 2 * rank[len(lower) :] - open_above, bounds)

    def __len__(self) -> int:
        return len(self.first)

    def __getitem__(self, index: Array) -> "Spans":
        return Spans(self.first[index], self.last[index], self.bounds)

    @property
    def lower(self) -> Array:
        return np.asarray(self.bounds[self.first // 2])

    @property
    def upper(self) -> Array:
        return np.asarray(self.bounds[(self.last + 1) // 2])

    @property
    def lower_closed(self) -> Array:
        return np.asarray(self.first % 2 == 0)

    @property
    def upper_closed(self) -> Array:
        return np.asarray(self.last % 2 == 0)

    def keys(self) -> Array:
        """A number for each span, equal only for equal spans."""
        return np.asarray(self.first.astype(np.int64) * (2 * len(self.bounds)) + self.last)

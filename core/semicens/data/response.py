"""The response as intervals."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from semicens.frame import Array
from semicens.transforms import UNTRANSFORMED
from semicens.transforms.base import Transform
from semicens.transforms.fixed import FixedTransform

_Rows = TypeVar("_Rows")


class Kind:
    """Not an enum, since NumPy widens every array that it compares with one."""

    EXACT, LEFT, RIGHT, INTERVAL = range(4)


KIND_NAMES = ("exact", "left", "right", "interval")


def _with_known(part: _Rows, whole: _Rows, name: str, index: Array | slice) -> _Rows:
    """A run of rows inherits a cached property, which costs it nothing."""
    if isinstance(index, slice) and name in vars(whole):
        vars(part)[name] = vars(whole)[name][index]
    return part


@dataclass(frozen=True)
class Intervals:
    """Bounds for each row. An open end is infinite, and equal bounds are an exact value."""

    lower: Array
    upper: Array

    @classmethod
    def whole(cls, rows: int) -> "Intervals":
        """So many rows that are open at both ends."""
        return cls(np.full(rows, -np.inf), np.full(rows, np.inf))

    def __len__(self) -> int:
        return len(self.lower)

    def __getitem__(self, index: Array | slice) -> "Intervals":
        return _with_known(Intervals(self.lower[index], self.upper[index]), self, "kind", index)

    @cached_property
    def kind(self) -> Array:
        """A `Kind` for each row."""
        left, right = self.lower == -np.inf, self.upper == np.inf
        between = (self.lower != self.upper) > (left | right)
        return np.asarray((left | between).view(np.int8) + 2 * (right | between).view(np.int8))

    @cached_property
    def counts(self) -> list[int]:
        """Of the rows of each `Kind`."""
        kinds = self.kind.tobytes()
        return [kinds.count(kind) for kind in range(len(KIND_NAMES))]

    def transformed(self, transform: Transform) -> "Intervals":
        if transform is UNTRANSFORMED:
            return self
        return Intervals(transform.forward(self.lower), transform.forward(self.upper))

    def typical(self) -> Array:
        """A crude stand-in for each row: its value, its finite bound or its midpoint."""
        lower = np.where(self.lower == -np.inf, self.upper, self.lower)
        return np.asarray((lower + np.where(self.upper == np.inf, lower, self.upper)) / 2)


@dataclass(frozen=True)
class Readings:
    """Both readings of each pair, on the transformed scale."""

    first: Intervals
    second: Intervals
    left_out: tuple[Intervals, Intervals]
    """The distinct pairs that lie beyond a limit on one side, and so say nothing of their difference."""
    left_out_shares: Array
    """How common each of those is, beside the rows' whole weight."""

    def __getitem__(self, index: Array | slice) -> "Readings":
        return replace(self, first=self.first[index], second=self.second[index])


@dataclass(frozen=True)
class Response:
    """Everything is on the response's own scale; under a log, an open lower end is -inf there too.

    A true zero is an exact 0. Its `modelled` bounds are then both -inf, and of the kind `LEFT`.
    """

    values: Intervals
    transform: FixedTransform = UNTRANSFORMED
    """That which gives `modelled`."""
    limits: Intervals | None = None
    """Where each row would be censored, if `left_limit` and `right_limit` account for all the censoring."""
    truncation: Intervals | None = None
    lower_closed: Array | None = None
    upper_closed: Array | None = None
    """Whether each row includes that bound; None for a two-column response, whose cells do not say."""
    readings: Readings | None = None
    """Where the values are differences of censored pairs, which are to be fitted with their readings."""

    @cached_property
    def modelled(self) -> Intervals:
        """The values on the transformed scale."""
        return self.values.transformed(self.transform)

    def take(self, index: Array | slice) -> "Response":
        names = ("values", "limits", "truncation", "lower_closed", "upper_closed", "readings")
        parts = {name: part[index] for name in names if (part := getattr(self, name)) is not None}
        return _with_known(replace(self, **parts), self, "modelled", index)

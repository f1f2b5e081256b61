"""What a law provides."""

from typing import Protocol

import numpy as np

from semicens.data.response import Intervals
from semicens.frame import Array
from semicens.numerics.design import Value
from semicens.transforms.fixed import FixedTransform, Moments


class Law(Protocol):
    """The distribution of the response on each of some rows.

    Values, bounds, quantiles and draws are on the scale of `transform`, as `Response.modelled` is. Means and moments
    are on the response's own scale, and NaN where they are infinite.
    """

    def __len__(self) -> int: ...

    @property
    def transform(self) -> FixedTransform: ...

    @property
    def mixed(self) -> Array:
        """Which rows are mixed over something unseen."""

    def parameters(self) -> dict[str, Value]:
        """The location, the scale and the family's parameters, by name."""

    def log_density(self, values: Array) -> Array: ...

    def log_tail(self, values: Array, upper: bool) -> Array:
        """The log of the chance of lying above these values, or below them. They may be infinite."""

    def log_probability(self, bounds: Intervals) -> Array: ...

    def quantile(self, share: float) -> Array: ...

    def draw(self, rng: np.random.Generator, within: Intervals | None = None) -> Array:
        """A value for each row, given that it lies within these bounds."""

    def mean(self) -> Array: ...

    def log_mean(self) -> Array:
        """The log of the mean of a positive response, which does not overflow."""

    def mean_within(self, bounds: Intervals) -> Array:
        """The mean, given that the response lies within these bounds."""

    def moments(self) -> Moments: ...

    def untransformed(self) -> "Law":
        """The law of the transformed response."""

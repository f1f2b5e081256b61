"""The transforms that have no parameters. Data are held on their scale, and moments under them have closed forms."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from semicens.families.base import Family
from semicens.frame import Array
from semicens.numerics.design import Value
from semicens.transforms.base import Transform


class Moments(NamedTuple):
    """The first three moments of a response. They are NaN where infinite."""

    mean: Value
    variance: Value
    skewness: Value


@dataclass(frozen=True)
class FixedTransform(Transform):
    """A transform that is known beforehand. Its moments are those of inverse(location + scale × error)."""

    name: str | None = None
    logarithmic: ClassVar[bool] = False
    """Whether the response is positive, and a shift of the location multiplies it."""

    @abstractmethod
    def log_inverse(self, values: Value) -> Value:
        """The natural log of `inverse`, which does not overflow."""

    @abstractmethod
    def mean(self, location: Value, scale: Value, family: Family) -> Array: ...

    @abstractmethod
    def log_mean(self, location: Value, scale: Value, family: Family) -> Array: ...

    @abstractmethod
    def moments(self, location: Value, scale: Value, family: Family) -> Moments: ...

    @abstractmethod
    def interval_mean(self, location: Value, scale: Value, family: Family, a: Array, b: Array) -> Array:
        """The mean, given that the error lies between a and b."""


@dataclass(frozen=True)
class Identity(FixedTransform):
    """The response is modelled as it is."""

    def forward(self, values: Array) -> Array:
        return values

    def inverse(self, values: Array) -> Array:
        return values

    def log_slope(self, values: Array) -> Value:
        return 0.0

    def log_inverse(self, values: Value) -> Value:
        return np.log(values)

    def mean(self, location: Value, scale: Value, family: Family) -> Array:
        return np.asarray(location + scale * family.moments()[0])

    def log_mean(self, location: Value, scale: Value, family: Family) -> Array:
        return np.asarray(np.log(self.mean(location, scale, family)))

    def moments(self, location: Value, scale: Value, family: Family) -> Moments:
        mean, variance, skewness = family.moments()
        return Moments(np.asarray(location + scale * mean), scale**2 * variance, skewness)

    def interval_mean(self, location: Value, scale: Value, family: Family, a: Array, b: Array) -> Array:
        return np.asarray(location + scale * family.interval_mean(a, b))


_LOGS_OF_BASES: dict[str | None, float] = {"log": 1.0, "log10": float(np.log(10))}


@dataclass(frozen=True)
class Logarithm(FixedTransform):
    """The natural or the common log. Values of 0 or less become -inf."""

    logarithmic: ClassVar[bool] = True

    @property
    def _log_of_base(self) -> float:
        return _LOGS_OF_BASES[self.name]

    def forward(self, values: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(np.maximum(values, 0.0)) / self._log_of_base)

    def inverse(self, values: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.asarray(np.exp(self.log_inverse(values)))

    def log_slope(self, values: Array) -> Value:
        return -np.log(values) - np.log(self._log_of_base)

    def log_inverse(self, values: Value) -> Value:
        return values * self._log_of_base

    def mean(self, location: Value, scale: Value, family: Family) -> Array:
        return np.asarray(np.exp(self.log_mean(location, scale, family)))

    def log_mean(self, location: Value, scale: Value, family: Family) -> Array:
        return np.asarray(self.log_inverse(location) + family.log_mgf(self.log_inverse(scale)))

    def moments(self, location: Value, scale: Value, family: Family) -> Moments:
        mean, rate = self.mean(location, scale, family), self.log_inverse(scale)
        # E(Y^k) / E(Y)^k - 1, which does not depend on the location.
        second, third = (np.expm1(family.log_mgf(k * rate) - k * family.log_mgf(rate)) for k in (2, 3))
        return Moments(mean, mean**2 * second, (third - 3 * second) / second**1.5)

    def interval_mean(self, location: Value, scale: Value, family: Family, a: Array, b: Array) -> Array:
        rate = np.broadcast_to(self.log_inverse(scale), len(a))
        return self.inverse(location + family.log_interval_mgf(rate, a, b) / self._log_of_base)

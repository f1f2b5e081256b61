"""What a transform provides."""

from abc import ABC, abstractmethod

from semicens.frame import Array
from semicens.numerics.design import Value


class Transform(ABC):
    """An increasing function h of the response, such that h(y) = location + scale × error."""

    @abstractmethod
    def forward(self, values: Array) -> Array:
        """h(y). An open end stays open."""

    @abstractmethod
    def inverse(self, values: Array) -> Array:
        """The y at which h has these values."""

    @abstractmethod
    def log_slope(self, values: Array) -> Value:
        """log h'(y), which turns the log density of h(y) into that of y."""

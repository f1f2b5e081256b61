"""Transforms that have parameters. They act on the log of the response, and are part of a saved model."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import ClassVar, NamedTuple, Self

import numpy as np

from semicens.frame import Array
from semicens.numerics.design import Value
from semicens.record import Number, Record
from semicens.transforms.base import Transform


class InParameters(NamedTuple):
    """A function's values, and their derivatives in a transform's parameters."""

    value: Array
    first: Sequence[Value]
    second: dict[tuple[int, int], Value]
    """For j ≤ k. Those that are left out are 0."""


class Restatement(NamedTuple):
    """h is fitted in a form that does not depend on the response's units, and reported as shift + exp(log_factor) h."""

    shift: InParameters
    log_factor: InParameters


class EstimatedTransform(Record, Transform):
    """h(log y), at some values of its parameters. Those of a model are where its fit starts."""

    null: ClassVar[float | None] = None
    """The value of a parameter that is worth testing."""

    name: str
    values: tuple[Number, ...]

    @property
    @abstractmethod
    def parameters(self) -> list[str]:
        """Their names, which are those of their blocks."""

    def at(self, values: Sequence[Value]) -> Self:
        return self.model_copy(update={"values": tuple(float(np.ravel(value)[0]) for value in values)})

    @abstractmethod
    def derivatives(self, values: Array) -> tuple[InParameters, InParameters]:
        """Of h and of log h', at finite values."""

    @abstractmethod
    def constraints(self) -> tuple[Array, float]:
        """A and b, such that the parameters θ are kept to Aθ ≥ b."""

    @abstractmethod
    def when_constrained(self) -> str:
        """What to tell a user whose estimate lies on those constraints."""

    def rough_inverse(self, values: Array) -> Array:
        """Near enough to `inverse` to place the nodes of an integral, and exact far out."""
        return self.inverse(values)

    def attained(self) -> tuple[float, float]:
        """The ends of the range of h."""
        return -np.inf, np.inf

    def restatement(self) -> Restatement | None:
        """None if h is reported as it is fitted."""
        return None

    def rescaled(self) -> Self | None:
        """A form that needs no factor at these values, so that curves are on the reported scale; None if this is."""
        return None

    def listed_knots(self) -> list[float] | None:
        """On the response's own scale."""
        return None

    def flaws(self) -> Iterator[str]:
        """What is wrong with a saved one."""
        if len(self.values) != len(self.parameters):
            yield "has the wrong number of values"

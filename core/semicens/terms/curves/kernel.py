"""Nadaraya-Watson curves, for Speckman's estimator. The fit supplies the nodes and the bandwidth."""

from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self, TypeAlias

import numpy as np
from pydantic import Field, model_validator

from semicens.frame import Array, Frame
from semicens.record import Name, number_or
from semicens.terms.base import Sample
from semicens.terms.curves.base import Curve, CurveSpec

Window: TypeAlias = Literal["gaussian", "epanechnikov"]

_CHUNK = 512


def between(nodes: Array, x: Array) -> tuple[Array, Array]:
    """For each point, the node before it and the share of the way to the next."""
    before = np.searchsorted(nodes[1:-1], x, side="right")
    return before, (x - nodes[before]) / np.diff(nodes)[before]


def local_weights(x: Array, nodes: Array, masses: Array, bandwidth: float, window: Window) -> Array:
    """Points by nodes: the share of the local mean at each point that comes from each node."""
    occupied = np.flatnonzero(masses)
    distance = (x[:, None] - nodes[occupied]) / bandwidth
    squared = distance * distance
    if window == "gaussian":
        # Relative to the nearest node, so that a wide gap does not give 0/0. The cap avoids slow subnormal numbers.
        heights = np.exp(np.maximum(squared.min(axis=1, keepdims=True) - squared, -400) / 2)
    else:
        heights = np.maximum(1 - squared, 0.0)
        _bridge(heights, distance)
    heights *= masses[occupied] if window == "gaussian" else np.where(squared < 1, masses[occupied], 1.0)
    heights /= heights.sum(axis=1, keepdims=True)
    if len(occupied) == len(nodes):
        return np.asarray(heights)
    weights = np.zeros((len(x), len(nodes)))
    weights[:, occupied] = heights
    return weights


def _bridge(heights: Array, distance: Array) -> None:
    """Where the window holds no node, join the curve's two loose ends by a straight line."""
    empty = np.flatnonzero(~heights.any(axis=1))
    passed = np.count_nonzero(distance[empty] > 0, axis=1)
    before, after = np.maximum(passed - 1, 0), np.minimum(passed, heights.shape[1] - 1)
    heights[empty, before] = np.abs(distance[empty, after]) - 1 + 1e-12
    heights[empty, after] += np.abs(distance[empty, before]) - 1 + 1e-12


class Kernel(Curve):
    """Each coefficient is the mean partial residual at one node, and the curve is their local mean."""

    comparable: ClassVar[bool] = False
    knotted: ClassVar[bool] = False
    local: ClassVar[bool] = True

    kind: str = "kernel"
    window: Window
    setting: float | Literal["gcv"]
    """The bandwidth, or the criterion that chooses it."""
    bandwidth: float = Field(1.0, gt=0)
    nodes: tuple[float, ...] = ()
    masses: tuple[float, ...] = ()
    """The weight of the rows at each node."""
    resolution: float = 0.0
    """0 if every distinct value is a node; otherwise the typical gap between the two nodes that share a row."""
    widest_shared: float = 0.0
    """The widest such gap. The curve is straight across gaps up to this, as the rows' shares assume."""

    @model_validator(mode="after")
    def _nodes_have_masses(self) -> Self:
        if len(self.nodes) != len(self.masses):
            raise ValueError("expected one mass for each node")
        return self

    @property
    def width(self) -> int:
        return len(self.nodes)

    def tuning(self) -> list[float | str | None]:
        return [self.setting]

    def stating(self, lambdas: list[float], factor: float) -> Self:
        # A smoothing spline acts as a kernel whose bandwidth goes as the fourth root of λ (Silverman 1984).
        return self.model_copy(update={"setting": self.bandwidth * factor**0.25})

    def _weights(self, x: Array) -> Array:
        return local_weights(x, np.array(self.nodes), np.array(self.masses), self.bandwidth, self.window)

    @cached_property
    def at_nodes(self) -> Array:
        """The basis at the nodes."""
        return self._weights(np.array(self.nodes))

    def _straight(self, before: Array) -> Array:
        """Whether the curve is a straight line from each of these nodes to the next."""
        return np.asarray(np.diff(self.nodes)[before] <= self.widest_shared)

    def inside(self, x: Array) -> Array:
        basis = np.empty((len(x), self.width))
        for start in range(0, len(x) if self.nodes else 0, _CHUNK):
            points, part = x[start : start + _CHUNK], basis[start : start + _CHUNK]
            before, share = between(np.array(self.nodes), points)
            straight = self._straight(before)
            before, share = before[straight], share[straight, None]
            part[straight] = self.at_nodes[before] * (1 - share) + self.at_nodes[before + 1] * share
            part[~straight] = self._weights(points[~straight])
        return basis

    def end_slopes(self) -> Array:
        nodes = np.array(self.nodes)
        ends, inner = np.array([0, -1]), [1, -2]
        weights = self.at_nodes[ends]
        distance = (np.array(self.span)[:, None] - nodes) / self.bandwidth
        # The derivative of the log of the window's height.
        rates = -distance / self.bandwidth
        if self.window == "epanechnikov":
            rates = np.divide(2 * rates, 1 - distance**2, out=np.zeros_like(rates), where=distance**2 < 1)
        tangents = weights * (rates - np.sum(weights * rates, axis=1, keepdims=True))
        chords = (weights - self.at_nodes[inner]) / (nodes[ends] - nodes[inner])[:, None]
        return np.asarray(np.where(self._straight(ends)[:, None], chords, tangents))

    def times(self, frame: Frame, coefficients: Array) -> Array:
        x, nodes = frame.numbers(self.column), np.array(self.nodes)
        values = np.interp(x, nodes, (self.at_nodes - np.array(self.centre)) @ coefficients)
        before, share = between(nodes, x)
        known = (share == 0) | (self._straight(before) & (share > 0) & (share <= 1))
        if (rest := np.flatnonzero(~known)).size:
            values[rest] = super().times(frame.take(rest), coefficients)
        return np.asarray(values)


class KernelSpec(CurveSpec):
    """`{kernel: column}`: a curve of local means."""

    kind: ClassVar[str] = "kernel"
    noun: ClassVar[str] = "a kernel curve in"
    state: ClassVar[type[Curve]] = Kernel
    estimators: ClassVar[tuple[str, ...]] = ("synthetic",)
    blocks: ClassVar[tuple[str, ...]] = ("location",)

    column: Name = Field(alias="kernel")
    bandwidth: Annotated[float | Literal["gcv"], number_or("gcv")] = "gcv"
    window: Window = "gaussian"

    @model_validator(mode="after")
    def _one_curve(self) -> Self:
        if self.by:
            raise ValueError("Speckman's estimator fits one curve, so a kernel has no `by`; use a `smooth` for that")
        return self

    def shape(self, sample: Sample, span: tuple[float, float]) -> dict[str, Any]:
        return {"window": self.window, "setting": self.bandwidth}

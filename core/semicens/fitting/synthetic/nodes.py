"""A kernel's nodes, and the rows' shares in them. They stand in for the n-by-n matrix of kernel weights."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from semicens.errors import DataError
from semicens.frame import Array
from semicens.numerics.design import Design, Indicators, Value
from semicens.terms.curves.kernel import Kernel, between

MOST_NODES = {"gaussian": 500, "epanechnikov": 750}
"""The window with corners needs more nodes for the same accuracy."""
_PER_DEVIATION = {"gaussian": 1.0, "epanechnikov": 5**0.5}
"""The bandwidth at which the window's standard deviation is 1."""


def with_nodes(kernel: Kernel, x: Array, weights: Array) -> Kernel:
    """Every distinct value; or, of many, values evenly spaced where the rows are dense and all where they are not."""
    nodes = distinct = np.unique(x)
    if len(distinct) > (most := MOST_NODES[kernel.window]):
        fine, coarse = 1e-12, 1.0
        for _ in range(16):
            middle = (fine * coarse) ** 0.5
            fine, coarse = (middle, coarse) if len(_thinned(distinct, middle)) > most else (fine, middle)
        nodes = _thinned(distinct, coarse)
    before, share = between(nodes, x)
    gaps = np.diff(nodes)[before]
    # Sharing a row between nodes a gap apart blurs it by a variance of gap²/6 on average.
    resolution = np.sqrt(6 * np.average(share * (1 - share) * gaps**2, weights=weights))
    widest = gaps[(share > 0) & (share < 1)].max(initial=0.0)
    found = {"nodes": tuple(nodes.tolist()), "resolution": float(resolution), "widest_shared": float(widest)}
    kernel = kernel.model_copy(update=found)
    if not isinstance(kernel.setting, str) and kernel.setting < finest_bandwidth(kernel):
        raise DataError(
            f'A bandwidth of {kernel.setting:g} is too narrow for "{kernel.column}": its {len(distinct):,} distinct '
            f"values are gathered on {len(nodes)} nodes, which are accurate from {1.01 * finest_bandwidth(kernel):.3g} "
            "up.\nWiden it, or take the log of a skewed column in `derive`."
        )
    return kernel


def _thinned(distinct: Array, step: float) -> Array:
    """The first value in each cell of that share of the range, and the last before an empty cell."""
    jumps = np.diff(np.floor((distinct - distinct[0]) / (step * (distinct[-1] - distinct[0]))))
    return np.asarray(distinct[np.append(True, jumps > 0) | np.append(jumps > 1, True)])


def finest_bandwidth(kernel: Kernel) -> float:
    """Below this, the nodes would blur the window."""
    return 2 * kernel.resolution * _PER_DEVIATION[kernel.window]


def bandwidth_range(kernel: Kernel) -> tuple[float, float]:
    """From all but no smoothing to all but a constant."""
    unit, gap = _PER_DEVIATION[kernel.window], float(np.median(np.diff(kernel.nodes)))
    widest = 10 * unit * (kernel.span[1] - kernel.span[0])
    return max(gap * unit / 4, finest_bandwidth(kernel), 1e-12 * widest), widest


@dataclass(frozen=True)
class Shares:
    """The matrix L, rows by nodes, that shares each row between the two nodes around it."""

    before: Array
    share: Array
    width: int

    @classmethod
    def of(cls, kernel: Kernel, x: Array) -> Self:
        return cls(*between(np.array(kernel.nodes), x), kernel.width)

    def take(self, index: Array | slice) -> "Shares":
        return Shares(self.before[index], self.share[index], self.width)

    def times(self, values: Array) -> Array:
        """Interpolate values at the nodes, or columns of them."""
        return np.asarray((values[self.before].T * (1 - self.share) + values[self.before + 1].T * self.share).T)

    def sides(self) -> list[tuple[Array, Design]]:
        """L as the sum of two factors, each with a multiplier for every row."""
        none = (np.empty((0, len(self.share))), np.empty(0, dtype=np.intp))
        return [
            (share, Design(*none, ((slice(None), Indicators(node, self.width)),)))
            for share, node in ((1 - self.share, self.before), (self.share, self.before + 1))
        ]

    def cross(self, weights: Array, other: Design) -> Array:
        """L' diag(w) Z."""
        return np.asarray(sum(side.cross(weights * share, other) for share, side in self.sides()))

    def gram(self, weights: Array) -> Array:
        return np.asarray(sum(self.cross(weights * share, side) for share, side in self.sides()))


@dataclass(frozen=True, kw_only=True)
class KernelDesign(Design):
    """A design with a kernel's columns, which are too many to lay out. The inherited fields are the other columns."""

    at: slice
    shares: Shares
    at_nodes: Array
    """The kernel's centred basis at its nodes."""

    @property
    def others(self) -> Design:
        return Design(self.dense, self.dense_at, self.factors, self.offset)

    @property
    def width(self) -> int:
        return self.others.width + self.shares.width

    def take(self, index: Array | slice) -> "KernelDesign":
        rest = self.others.take(index)
        return replace(self, dense=rest.dense, factors=rest.factors, offset=rest.offset, shares=self.shares.take(index))

    def times(self, coefficients: Array) -> Value:
        return self.product(coefficients)

    def product(self, matrix: Array) -> Array:
        curve = self.shares.times(self.at_nodes @ matrix[self.at])
        return np.asarray(self.others.product(np.delete(matrix, self.at, axis=0)) + curve)

    def matrix(self) -> Array:
        before, after = np.hsplit(self.others.matrix(), [self.at.start])
        return np.hstack([before, self.shares.times(self.at_nodes), after])

    def total(self, weights: Array) -> Array:
        return self.cross(weights, Design.ones(len(self)))[:, 0]

    def add_cross(self, total: Array, weights: Array, other: Design) -> None:
        if isinstance(other, KernelDesign):
            other = Design.of(other.matrix())
        before, after = np.vsplit(self.others.cross(weights, other), [self.at.start])
        total += np.vstack([before, self.at_nodes.T @ self.shares.cross(weights, other), after])

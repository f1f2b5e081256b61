"""A costly smooth function of a few variables on many rows, from its values at Chebyshev nodes."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from semicens.frame import Array
from semicens.numerics.design import Value, chunks

_FIRST_NODES, _OTHER_NODES = 24, 12
"""To start with, along the first variable and along each other."""
_MOST_ALONG, _MOST_NODES = 200, 5000
_LEAST_GAIN = 3
"""Rows to a node, below which the rows themselves are as cheap."""
FEWEST_ROWS = _LEAST_GAIN * _FIRST_NODES
_TOLERANCE = 1e-10
"""Of the last coefficients, as a share of the function's range."""
_ROUNDING = 1e-14
_RUN = 4096
"""Rows whose polynomials stay in the processor's cache."""


@cache
def _rule(count: int) -> tuple[Array, Array]:
    """Nodes from -1 to 1, and the matrix that takes a row of values there to a polynomial's coefficients."""
    nodes = np.polynomial.chebyshev.chebpts2(count)
    return nodes, np.linalg.inv(np.polynomial.chebyshev.chebvander(nodes, count - 1)).T


@dataclass(frozen=True)
class Grid:
    """Every combination of nodes over the variables' ranges. Values at the nodes lie along an array's last axis."""

    variables: list[Array]
    counts: tuple[int, ...]

    @classmethod
    def coarsest(cls, variables: list[Array]) -> "Grid":
        return cls(variables, (_FIRST_NODES, *[_OTHER_NODES] * (len(variables) - 1)))

    def finer(self, coarse: Array) -> "Grid":
        """Along the variables that are marked."""
        return Grid(self.variables, tuple(np.where(coarse, 2, 1) * self.counts))

    def __len__(self) -> int:
        return math.prod(self.counts)

    @property
    def pays(self) -> bool:
        """Whether it is cheaper than the rows, and can stand for them."""
        few = max(self.counts) <= _MOST_ALONG and len(self) <= min(_MOST_NODES, len(self.variables[0]) / _LEAST_GAIN)
        return few and bool(np.isfinite(self._ranges).all())

    @cached_property
    def _ranges(self) -> list[tuple[float, float]]:
        return [(x.min(), x.max()) for x in self.variables]

    def nodes(self) -> list[Array]:
        """Each variable's value at every node."""
        pairs = zip(self._ranges, self.counts, strict=True)
        axes = [low + (high - low) * (_rule(count)[0] + 1) / 2 for (low, high), count in pairs]
        return [each.ravel() for each in np.meshgrid(*axes, indexing="ij")]

    def _coefficients(self, values: Array) -> Array:
        """Functions by the degree in each variable."""
        found = values.reshape(-1, *self.counts)
        for count in self.counts:
            found = np.moveaxis(found, 1, -1) @ _rule(count)[1]
        return found

    def too_coarse(self, values: Array, averaged: bool) -> Array | None:
        """Along which variables more nodes are needed for these functions; None if no polynomial would serve.

        NaN may stand for a whole function, as where a mean is infinite. One NaN spoils an average, and an average
        needs the digits of only its greatest terms.
        """
        own = values.reshape(-1, len(self))
        own = own[~(np.isnan(own).any(axis=1) if averaged else np.isnan(own).all(axis=1))]
        if not np.isfinite(own).all():
            return None
        sizes, coefficients = np.abs(own), np.abs(self._coefficients(own))
        allowed = _TOLERANCE * np.ptp(own, axis=1) + _ROUNDING * sizes.max(axis=1)
        if not averaged:
            changes_sign = (own < 0).any(axis=1) & (own > 0).any(axis=1)
            of_least = 100 * _TOLERANCE * sizes.min(axis=1) - np.spacing(sizes.max(axis=1))
            allowed = np.where(changes_sign, allowed, np.minimum(allowed, of_least))
        if (allowed < 0).any():
            return None
        degrees = tuple(range(1, coefficients.ndim))
        errors = [coefficients.take([-3, -2, -1], axis).max(axis=degrees) for axis in degrees]
        return np.asarray((np.array(errors) > allowed).any(axis=1))

    def _polynomials(self, counts: tuple[int, ...]) -> Iterator[tuple[slice, Array, Array]]:
        """For each run of rows: so many polynomials in the first variable, and all the products of the others'."""
        for run in chunks(len(self.variables[0]), _RUN):
            first, *others = (
                np.polynomial.chebyshev.chebvander(2 * (x[run] - low) / ((high - low) or 1.0) - 1, count - 1).T
                for x, (low, high), count in zip(self.variables, self._ranges, counts, strict=True)
            )
            products = np.ones((1, first.shape[1]))
            for own in others:
                products = (products[:, None] * own).reshape(-1, first.shape[1])
            yield run, first, products

    def at_rows(self, values: Array) -> Array:
        """Functions by rows, from functions by nodes. Degrees that hold only rounding are left out."""
        coefficients, found = self._coefficients(values), np.empty((len(values), len(self.variables[0])))
        sizes = np.abs(coefficients)
        matter = ~(sizes <= _ROUNDING * sizes.max(axis=tuple(range(1, sizes.ndim)), keepdims=True))
        counts = tuple(1 + int(degrees.max(initial=0)) for degrees in np.nonzero(matter.any(axis=0)))
        kept = coefficients[:, *map(slice, counts)].reshape(len(values), counts[0], -1)
        for run, first, others in self._polynomials(counts):
            if len(others) == 1:
                found[:, run] = kept[..., 0] @ first
            else:
                found[:, run] = [np.einsum("dr,dr->r", own.T @ first, others) for own in kept]
        return found

    def sums(self, values: Array, columns: Value) -> Array:
        """`at_rows` times a matrix, which may be sparse, with no function taken to the rows."""
        moments = sum(
            np.stack([first @ (columns[run] * other[:, None]) for other in others], axis=1)
            for run, first, others in self._polynomials(self.counts)
        )
        return np.asarray(self._coefficients(values).reshape(values.shape) @ np.reshape(moments, (len(self), -1)))


def interpolated(function: Callable[[Array], Array], x: Array) -> Array:
    """A smooth function of one variable at each x: from a grid if one gives its digits, and otherwise directly."""
    grid = Grid.coarsest([x])
    while grid.pays:
        values = function(*grid.nodes())[None]
        if (coarse := grid.too_coarse(values, averaged=False)) is None:
            break
        if not coarse.any():
            return np.asarray(grid.at_rows(values)[0])
        grid = grid.finer(coarse)
    return function(x)

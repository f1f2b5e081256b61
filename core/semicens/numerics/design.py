"""A block's design matrix, and the few products that fitting needs of it."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from semicens.frame import Array

Value: TypeAlias = Any
"""A number, or an array with one for each row."""


@dataclass(frozen=True)
class Indicators:
    """Columns of zeros and ones, with at most one 1 in a row: its index, or -1 for none."""

    index: Array
    width: int

    def dense(self) -> Array:
        return np.asarray(self.index == np.arange(self.width)[:, None], dtype=float).T

    def entries(self) -> tuple[Array, Array]:
        """The columns in which each row is not 0, and its values there. Both are rows by entries."""
        return self.index[:, None], self.index[:, None] >= 0

    def take(self, rows: Array | slice) -> "Indicators":
        return Indicators(self.index[rows], self.width)

    def squared(self) -> "Indicators":
        return self

    def product(self, matrix: Array) -> Array:
        """XM, where M may be a vector."""
        return np.asarray(np.concatenate([matrix, np.zeros((1, *matrix.shape[1:]))])[self.index])

    def totals(self, weights: Array) -> Array:
        """WX, where each row of W has a weight for each row of X."""
        places = self.index + 1
        return np.reshape([np.bincount(places, each, self.width + 1)[1:] for each in weights], (-1, self.width))

    def add_cross(self, total: Array, weights: Array, other: "Sparse") -> None:
        """Add X' diag(w) Z to the total."""
        if other is self:
            total[np.diag_indices(self.width)] += self.totals(weights[None])[0]
            return
        places, values = other.entries()
        cells = (self.index[:, None] + 1) * (other.width + 1) + places + 1
        sums = np.bincount(cells.ravel(), (values * weights[:, None]).ravel(), (self.width + 1) * (other.width + 1))
        total += sums.reshape(self.width + 1, -1)[1:, 1:]


@dataclass(frozen=True)
class ByLevel:
    """A run of columns for each level of a factor, which are 0 in the rows of every other level.

    Its methods are those of `Indicators`.
    """

    index: Array
    """Each row's level."""
    values: Array
    """Each row's values in its own level's columns, followed by zeros where another level has more columns."""
    ends: Array
    """Where each level's columns start, and where the last one's stop."""

    @property
    def width(self) -> int:
        return int(self.ends[-1])

    @cached_property
    def _order(self) -> Array:
        return np.argsort(self.index, kind="stable")

    @cached_property
    def _levels(self) -> list[tuple[slice, slice, Array]]:
        """Each level's columns, its run of `_order`, and its rows' values."""
        runs = np.searchsorted(self.index[self._order], np.arange(len(self.ends))).tolist()
        return [
            (slice(start, stop), slice(*run), self.values[self._order[slice(*run)], : stop - start])
            for (start, stop), run in zip(pairwise(self.ends.tolist()), pairwise(runs), strict=True)
        ]

    def dense(self) -> Array:
        matrix = np.zeros((len(self.index), self.width))
        for at, run, values in self._levels:
            matrix[self._order[run], at] = values
        return matrix

    def entries(self) -> tuple[Array, Array]:
        places = self.ends[self.index, None] + np.arange(self.values.shape[1])
        return np.minimum(places, self.width - 1), self.values

    def take(self, rows: Array | slice) -> "ByLevel":
        return ByLevel(self.index[rows], self.values[rows], self.ends)

    def squared(self) -> "ByLevel":
        return replace(self, values=self.values**2)

    def product(self, matrix: Array) -> Array:
        product = np.empty((len(self.index), *matrix.shape[1:]))
        product[self._order] = np.concatenate([values.dot(matrix[at]) for at, _, values in self._levels])
        return product

    def totals(self, weights: Array) -> Array:
        ordered = weights.take(self._order, axis=1)
        return np.concatenate([ordered[:, run] @ values for _, run, values in self._levels], axis=1)

    def add_cross(self, total: Array, weights: Array, other: "Sparse") -> None:
        if isinstance(other, Indicators):
            other.add_cross(total.T, weights, self)
            return
        same_levels = len(self.ends) == len(other.ends) and np.array_equal(self.index, other.index)
        ordered = weights[self._order]
        for level, (at, run, values) in enumerate(self._levels):
            if same_levels:
                other_at, _, beside = other._levels[level]
            else:
                other_at, beside = slice(None), other.take(self._order[run]).dense()
            total[at, other_at] += (values.T * ordered[run]).dot(beside)


Sparse: TypeAlias = Indicators | ByLevel


@dataclass(frozen=True)
class Design:
    """Dense columns, and the sparse ones of factors with many levels, or of curves by a factor."""

    dense: Array
    """Columns by rows, so that each column is contiguous."""
    dense_at: Array | slice
    factors: tuple[tuple[slice, Sparse], ...] = ()
    offset: Array | None = None
    constant: bool = False
    """The intercept alone: its predictor is one number."""

    @classmethod
    def of(cls, matrix: Array) -> "Design":
        return cls(matrix.T, slice(None))

    @classmethod
    def ones(cls, rows: int) -> "Design":
        return cls(np.broadcast_to(1.0, (1, rows)), slice(None), constant=True)

    def __len__(self) -> int:
        return int(self.dense.shape[1])

    @property
    def width(self) -> int:
        return len(self.dense) + sum(factor.width for _, factor in self.factors)

    @cached_property
    def _dense_places(self) -> Array:
        return np.arange(self.width)[self.dense_at]

    def take(self, index: Array | slice) -> "Design":
        if self.constant:
            return Design.ones(self.dense[0, index].size)
        return Design(
            self.dense[:, index] if isinstance(index, slice) else self.dense.take(index, axis=1),
            self.dense_at,
            tuple((at, factor.take(index)) for at, factor in self.factors),
            None if self.offset is None else self.offset[index],
        )

    def with_columns(self, at: slice, columns: Array) -> "Design":
        """With these dense columns replaced. `columns` are rows by coefficients."""
        dense, places = self.dense.copy(), self._dense_places
        dense[(at.start <= places) & (places < at.stop)] = columns.T
        return replace(self, dense=dense)

    def times(self, coefficients: Array) -> Value:
        """Xβ."""
        if self.constant:
            return float(coefficients[0])
        product = coefficients[self.dense_at] @ self.dense
        for at, factor in self.factors:
            product += factor.product(coefficients[at])
        return product

    def product(self, matrix: Array) -> Array:
        """XM, for a matrix with a row for each coefficient."""
        product = self.dense.T @ matrix[self.dense_at]
        for at, factor in self.factors:
            product += factor.product(matrix[at])
        return np.asarray(product)

    def squared(self) -> "Design":
        """With each entry squared."""
        factors = tuple((at, factor.squared()) for at, factor in self.factors)
        return replace(self, dense=self.dense**2, factors=factors, offset=None)

    def row_products(self, matrix: Array, other: "Design") -> Value:
        """x'Mz for each row x of this design and z of the other."""
        if other.constant:
            return self.times(matrix[:, 0])
        if self.constant:
            return other.times(matrix[0])
        total = np.einsum("ij,ji->i", other.product(matrix[self.dense_at].T), self.dense)
        for at, factor in self.factors:
            total += np.einsum("ij,ji->i", factor.product(matrix[at, other.dense_at]), other.dense)
            places, values = factor.entries()
            for other_at, second in other.factors:
                other_places, other_values = second.entries()
                for place, value in zip(places.T, values.T, strict=True):
                    total += value * np.sum(matrix[at, other_at][place[:, None], other_places] * other_values, axis=1)
        return total

    def predict(self, coefficients: Array) -> Value:
        """Xβ plus the offset."""
        return self.times(coefficients) if self.offset is None else self.times(coefficients) + self.offset

    def total(self, weights: Array) -> Array:
        """X'w."""
        if self.constant:
            return np.asarray(np.add.reduce(weights, keepdims=True))
        if not self.factors:
            return np.asarray(self.dense @ weights)
        total = np.empty(self.width)
        total[self.dense_at] = self.dense @ weights
        for at, factor in self.factors:
            total[at] = factor.totals(weights[None])[0]
        return total

    def cross(self, weights: Array, other: "Design") -> Array:
        """X' diag(w) Z."""
        product = np.zeros((self.width, other.width))
        self.add_cross(product, weights, other)
        return product

    def add_cross(self, total: Array, weights: Array, other: "Design") -> None:
        """Add X' diag(w) Z to the total, of which sparse columns touch only a little."""
        if other.constant:
            total[:, 0] += self.total(weights)
            return
        if self.constant or len(self.dense) < len(other.dense):
            other.add_cross(total.T, weights, self)
            return
        weighted = other.dense * weights
        places = np.ix_(self._dense_places, other._dense_places) if self.factors or other.factors else ...
        total[places] += self.dense @ weighted.T
        for at, factor in self.factors:
            beside = factor.totals(weighted)
            total[at, other.dense_at] += beside.T
            if other is self:
                total[self.dense_at, at] += beside
            for other_at, second in other.factors:
                factor.add_cross(total[at, other_at], weights, second)
        for at, factor in () if other is self else other.factors:
            total[self.dense_at, at] += factor.totals(self.dense * weights)

    def level_totals(self, weights: Array, factor: Indicators) -> Array:
        """X'w within each level of a factor that every row has: levels by coefficients."""
        totals = np.zeros((self.width, factor.width))
        for place, column in zip(self._dense_places, self.dense, strict=True):
            totals[place] = np.bincount(factor.index, column * weights, factor.width)
        for at, own in self.factors:
            factor.add_cross(totals[at].T, weights, own)
        return totals.T

    def gram(self, weights: Array | None) -> Array:
        """X' diag(w) X, without a temporary the size of X."""
        if self.constant:
            return np.full((1, 1), float(len(self) if weights is None else weights.sum()))
        if weights is None and not self.factors:
            return np.asarray(self.dense @ self.dense.T)
        weights = np.ones(len(self)) if weights is None else weights
        gram = np.zeros((self.width, self.width))
        for rows in chunks(len(self)):
            part = self.take(rows)
            part.add_cross(gram, weights[rows], part)
        return gram

    def matrix(self) -> Array:
        """Rows by coefficients. Take some of the rows first if the design is large."""
        if not self.factors:
            return self.dense.T
        matrix = np.empty((len(self), self.width))
        matrix[:, self.dense_at] = self.dense.T
        for at, factor in self.factors:
            matrix[:, at] = factor.dense()
        return matrix


def chunks(rows: int, size: int = 8192) -> list[slice]:
    """Runs of rows few enough to stay in the processor's cache."""
    return [slice(start, start + size) for start in range(0, rows, size)]

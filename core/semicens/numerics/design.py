"""A block's design matrix, and the few products that fitting needs of it."""

from dataclasses import dataclass, replace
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


def _level_sums(factor: Indicators, weights: Array) -> Array:
    return np.bincount(factor.index + 1, weights, factor.width + 1)[1:]


@dataclass(frozen=True)
class Design:
    """Dense columns, and factors with many levels as one index for each row."""

    dense: Array
    """Columns by rows, so that each column is contiguous."""
    dense_at: Array | slice
    factors: tuple[tuple[slice, Indicators], ...] = ()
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

    def take(self, index: Array | slice) -> "Design":
        if self.constant:
            return Design.ones(self.dense[0, index].size)
        return Design(
            self.dense[:, index] if isinstance(index, slice) else self.dense.take(index, axis=1),
            self.dense_at,
            tuple((at, Indicators(factor.index[index], factor.width)) for at, factor in self.factors),
            None if self.offset is None else self.offset[index],
        )

    def with_columns(self, at: slice, columns: Array) -> "Design":
        """With these dense columns replaced. `columns` are rows by coefficients."""
        dense, places = self.dense.copy(), np.arange(self.width)[self.dense_at]
        dense[(at.start <= places) & (places < at.stop)] = columns.T
        return replace(self, dense=dense)

    def times(self, coefficients: Array) -> Value:
        """Xβ."""
        if self.constant:
            return float(coefficients[0])
        product = coefficients[self.dense_at] @ self.dense
        for at, factor in self.factors:
            product += np.append(coefficients[at], 0.0)[factor.index]
        return product

    def product(self, matrix: Array) -> Array:
        """XM, for a matrix with a row for each coefficient."""
        product = self.dense.T @ matrix[self.dense_at]
        for at, factor in self.factors:
            product += np.vstack([matrix[at], np.zeros(matrix.shape[1])])[factor.index]
        return np.asarray(product)

    def squared(self) -> "Design":
        """With each entry squared."""
        return replace(self, dense=self.dense**2, offset=None)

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
            total[at] = _level_sums(factor, weights)
        return total

    def cross(self, weights: Array, other: "Design") -> Array:
        """X' diag(w) Z."""
        if other.constant:
            return self.total(weights)[:, None]
        if self.constant:
            return other.total(weights)[None, :]
        if not (self.factors or other.factors):
            if len(self.dense) < len(other.dense):
                return np.asarray(other.dense @ (self.dense * weights).T).T
            return np.asarray(self.dense @ (other.dense * weights).T)
        product = np.empty((self.width, other.width))
        product[self.dense_at] = np.reshape([other.total(x * weights) for x in self.dense], (-1, other.width))
        for at, factor in self.factors:
            sums = [_level_sums(factor, z * weights) for z in other.dense]
            product[at, other.dense_at] = np.reshape(sums, (-1, factor.width)).T
            for other_at, second in other.factors:
                cell = (factor.index + 1) * (second.width + 1) + second.index + 1
                cells = np.bincount(cell, weights, (factor.width + 1) * (second.width + 1))
                product[at, other_at] = cells.reshape(factor.width + 1, -1)[1:, 1:]
        return product

    def level_totals(self, weights: Array, factor: Indicators) -> Array:
        """X'w within each level of a factor that every row has: levels by coefficients."""
        totals = np.empty((self.width, factor.width))
        for place, column in zip(np.arange(self.width)[self.dense_at], self.dense, strict=True):
            totals[place] = np.bincount(factor.index, column * weights, factor.width)
        for at, own in self.factors:
            cells = np.bincount((own.index + 1) * factor.width + factor.index, weights, (own.width + 1) * factor.width)
            totals[at] = cells.reshape(-1, factor.width)[1:]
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
            gram += part.cross(weights[rows], part)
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

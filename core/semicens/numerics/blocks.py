"""Symmetric matrices that fall into blocks on the diagonal, once their rows are put in order."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import scipy

from semicens.frame import Array

_DENSE_UP_TO = 100
"""A matrix of no more rows than this is quicker to invert whole."""


def components(links: Array, count: int) -> Array:
    """Codes from 0 for `count` nodes, the same for all that are joined. Each row of `links` joins its nodes."""
    ends = np.repeat(links[:, 0], links.shape[1]), links.ravel()
    graph = scipy.sparse.coo_array((np.ones(links.size), ends), shape=(count, count))
    return np.asarray(scipy.sparse.csgraph.connected_components(graph, directed=False)[1], dtype=np.intp)


@dataclass(frozen=True)
class BlockPattern:
    """Which rows make each block."""

    stacks: list[Array]
    """For each size of block: blocks by their rows."""

    @classmethod
    def of(cls, block_of: Array) -> Self:
        if len(block_of) <= _DENSE_UP_TO:
            return cls([np.arange(len(block_of))[None]])
        order = np.argsort(block_of, kind="stable")
        sizes = np.bincount(block_of)[block_of[order]]
        return cls([order[sizes == size].reshape(-1, size) for size in np.unique(sizes)])

    def _blocks(self, matrix: Any) -> Iterator[tuple[Array, Array]]:
        return ((stack, entries_of(matrix, stack[:, :, None], stack[:, None, :])) for stack in self.stacks)

    def drawn(self, precision: Any, rng: np.random.Generator) -> Array:
        """A normal vector with mean 0 and this precision."""
        draw = rng.standard_normal(precision.shape[0])
        for stack, blocks in self._blocks(precision):
            draw[stack] = np.linalg.solve(np.linalg.cholesky(blocks).transpose(0, 2, 1), draw[stack, None])[:, :, 0]
        return np.asarray(draw)

    def inverse(self, matrix: Any) -> tuple[Any, float]:
        """That of a matrix with this pattern, dense if it is one block, and the matrix's log determinant.

        It raises LinAlgError unless the matrix is positive definite.
        """
        if len(self.stacks) == 1 and len(self.stacks[0]) == 1:
            return _inverses(matrix if isinstance(matrix, np.ndarray) else matrix.toarray())
        rows, columns, values, log_determinant = [], [], [], 0.0
        for stack, blocks in self._blocks(matrix):
            size = stack.shape[1]
            rows.append(np.repeat(stack, size, axis=1).ravel())
            columns.append(np.tile(stack, size).ravel())
            inverses, logs = _inverses(blocks)
            values.append(inverses.ravel())
            log_determinant += logs
        entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
        return scipy.sparse.csr_array(entries, shape=matrix.shape), log_determinant


def _inverses(matrices: Array) -> tuple[Array, float]:
    pivots = np.linalg.cholesky(matrices).diagonal(axis1=-2, axis2=-1)
    return np.linalg.inv(matrices), 2 * float(np.log(pivots).sum())


def entries_of(matrix: Any, rows: Array, columns: Array) -> Array:
    """Of a dense or a sparse matrix, in the shape to which the two indices broadcast."""
    rows, columns = np.broadcast_arrays(rows, columns)
    return np.asarray(matrix[rows.ravel(), columns.ravel()]).reshape(rows.shape)

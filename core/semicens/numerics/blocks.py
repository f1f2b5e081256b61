"""Symmetric matrices that fall into blocks on the diagonal, once their rows are put in order."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Self

import numpy as np
import scipy

from semicens.frame import Array
from semicens.numerics.design import chunks

_DENSE_UP_TO = 100
"""A matrix of no more rows than this is quicker to invert whole."""
_WHOLE_UP_TO = 300
"""Nor does it pay to look for the zeros of one with no more rows than this."""
_NARROWEST, _COLUMNS_AT_ONCE = 4, 48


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


def separate_runs(matrix: Array) -> list[slice]:
    """Wide runs of a large dense matrix's columns that are orthogonal to each other, as curves by a factor are."""
    if len(matrix) <= _WHOLE_UP_TO:
        return []
    linked = matrix != 0
    # An intercept, or a scale, is tied to most columns, and must not join its neighbour's run.
    shared = np.count_nonzero(linked, axis=1) > len(matrix) / 2
    ends = [0, *(np.flatnonzero(~linked.diagonal(1) | shared[1:] | shared[:-1]) + 1).tolist(), len(matrix)]
    runs, taken = [], np.zeros(len(matrix), dtype=bool)
    for start, stop in pairwise(ends):
        if _NARROWEST <= stop - start <= len(matrix) / 2 and not (linked[start:stop].any(axis=0) & taken).any():
            runs.append(slice(start, stop))
            taken[start:stop] = True
    return runs if taken.mean() > 1 / 3 else []


def transposed_times(root: Array, matrix: Array) -> Array:
    """R'M, passing over the zeros of a large R, which is triangular or mostly blocks."""
    if len(root) <= _WHOLE_UP_TO:
        return np.asarray(root.T @ matrix)
    product = np.empty((root.shape[1], matrix.shape[1]))
    for run in chunks(root.shape[1], _COLUMNS_AT_ONCE):
        rows = np.flatnonzero(root[:, run].any(axis=1))
        product[run] = root[rows, run].T @ matrix[rows]
    return product


def whitened(matrix: Array, root: Array) -> Array:
    """R'MR."""
    return transposed_times(root, np.ascontiguousarray(transposed_times(root, matrix).T)).T

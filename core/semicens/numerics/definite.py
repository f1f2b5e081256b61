"""Roots and null spaces of symmetric matrices. Blocks on the diagonal, as a wide factor gives, are eliminated first."""

import numpy as np
import scipy

from semicens.frame import Array
from semicens.numerics.blocks import separate_runs
from semicens.numerics.covariance import MANY_LEVELS


def inverse_root(matrix: Array) -> Array | None:
    """R with RR' the inverse, or None if the matrix is not positive definite. Units of the columns do not matter."""
    if not matrix.size:
        return matrix
    if len(matrix) > MANY_LEVELS and not (matrix.diagonal() > 0).all():
        return None
    if (levels := _diagonal_block(matrix)) is not None:
        return _eliminating(matrix, levels)
    if runs := separate_runs(matrix):
        return _eliminating_runs(matrix, runs)
    with np.errstate(all="ignore"):
        try:
            factor = np.linalg.cholesky(matrix, upper=True)
        except np.linalg.LinAlgError:
            return None
        pivots = zip(factor.diagonal().tolist(), matrix.diagonal().tolist(), strict=True)
        if not all(pivot * pivot > 1e-14 * whole for pivot, whole in pivots):
            return None
        # Importing SciPy's triangular inverse takes longer than a small fit.
        return np.linalg.inv(factor) if len(factor) <= 24 else np.asarray(scipy.linalg.lapack.dtrtri(factor)[0])


def _diagonal_block(matrix: Array) -> slice | None:
    """The longest run of columns that are all orthogonal, as those of a factor's levels are, if it is long."""
    if len(matrix) <= MANY_LEVELS:
        return None
    ends = np.concatenate([[0], np.flatnonzero(matrix.diagonal(1)) + 1, [len(matrix)]])
    longest = np.argmax(np.diff(ends))
    # A neighbour may be orthogonal to the nearest level alone, so the ends are left among the other columns.
    run = slice(ends[longest] + 1, ends[longest + 1] - 1)
    width = run.stop - run.start
    is_diagonal = width >= MANY_LEVELS and np.count_nonzero(matrix[run, run] != 0) == width
    return run if is_diagonal else None


def _eliminating(matrix: Array, levels: slice) -> Array | None:
    """`inverse_root` through the Schur complement of a diagonal block. Each level's column has one entry."""
    places = np.arange(len(matrix))
    others, diagonal = np.delete(places, levels), matrix.diagonal()[levels]
    across = matrix[levels, others]
    slopes = across / diagonal[:, None]
    inner = inverse_root(matrix[np.ix_(others, others)] - across.T @ slopes)
    if inner is None or not (inner.diagonal() ** 2 * matrix.diagonal()[others] < 1e14).all():
        return None
    root = np.zeros(matrix.shape)
    root[places[levels], places[levels]] = diagonal**-0.5
    root[np.ix_(others, others)] = inner
    root[levels, others] = -slopes @ inner
    return root


def _eliminating_runs(matrix: Array, runs: list[slice]) -> Array | None:
    """The same, through the Schur complement of several blocks on the diagonal."""
    root, others = np.zeros(matrix.shape), np.delete(np.arange(len(matrix)), np.r_[*runs])
    across = []
    for run in runs:
        if (own := inverse_root(matrix[run, run])) is None:
            return None
        root[run, run] = own
        across.append(own.T @ matrix[run, others])
    stacked = np.vstack(across)
    inner = inverse_root(matrix[np.ix_(others, others)] - stacked.T @ stacked)
    if inner is None or not (inner.diagonal() ** 2 * matrix.diagonal()[others] < 1e14).all():
        return None
    root[np.ix_(others, others)] = inner
    for run, part in zip(runs, across, strict=True):
        root[run, others] = -root[run, run] @ part @ inner
    return root


def principal(matrix: Array, chosen: Array) -> Array:
    """These rows and columns, which are in order. All of them need no copy."""
    return matrix if len(chosen) == len(matrix) else matrix[np.ix_(chosen, chosen)]


def null_space(matrix: Array, tolerance: float) -> Array:
    """The orthonormal directions in which a positive semi-definite matrix is below this tolerance."""
    size, seen = len(matrix), np.flatnonzero(matrix.diagonal() > 0)
    part = principal(matrix, seen)
    levels = _diagonal_block(part) or slice(0)
    others = np.delete(np.arange(len(seen)), levels)
    slopes = part[levels, others] / part.diagonal()[levels, None]
    values, vectors = np.linalg.eigh(part[np.ix_(others, others)] - part[others, levels] @ slopes)
    vectors = vectors[:, values < tolerance]
    shared = np.zeros((size, vectors.shape[1]))
    shared[seen[others]], shared[seen[levels]] = vectors, -slopes @ vectors
    unseen = np.delete(np.arange(size), seen)
    return np.hstack([np.linalg.qr(shared)[0], np.arange(size)[:, None] == unseen])


def semidefinite_root(matrix: Array) -> Array:
    """R with RR' this matrix, which is positive semi-definite but for rounding. Units of the columns do not matter."""
    sizes = np.sqrt(np.where(matrix.diagonal() > 0, matrix.diagonal(), 1.0))
    values, vectors = np.linalg.eigh(matrix / sizes / sizes[:, None])
    return np.asarray(sizes[:, None] * vectors * np.sqrt(np.where(values > 0, values, 0.0)))

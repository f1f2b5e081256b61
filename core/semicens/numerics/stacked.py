"""Linear algebra on stacks of small matrices. A singular one gives NaN, and does not stop the others."""

import numpy as np

from semicens.frame import Array


def times(matrices: Array, vectors: Array) -> Array:
    """Each matrix times its vector."""
    return np.asarray(matrices @ vectors[..., None])[..., 0]


def solve(matrices: Array, vectors: Array) -> Array:
    """Each matrix's inverse times its vector."""
    return solve_columns(matrices, vectors[..., None])[..., 0]


def inverse(matrices: Array) -> Array:
    return solve_columns(matrices, np.eye(matrices.shape[-1]))


def solve_columns(matrices: Array, columns: Array) -> Array:
    """Each matrix's inverse times its matrix of columns."""
    try:
        return np.linalg.solve(matrices, columns)
    except np.linalg.LinAlgError:
        singular = ~np.isfinite(np.linalg.slogdet(matrices).logabsdet)[..., None, None]
        regular = np.where(singular, np.eye(matrices.shape[-1]), matrices)
        return np.where(singular, np.nan, np.linalg.solve(regular, columns))

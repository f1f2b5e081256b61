"""Linear algebra on stacks of small matrices. A singular one gives NaN, and does not stop the others."""

from collections.abc import Callable

import numpy as np

from semicens.frame import Array


def times(matrices: Array, vectors: Array) -> Array:
    """Each matrix times its vector."""
    return np.asarray(matrices @ vectors[..., None])[..., 0]


def solve(matrices: Array, vectors: Array) -> Array:
    """Each matrix's inverse times its vector."""
    return _unless_singular(np.linalg.solve, matrices, vectors[..., None])[..., 0]


def inverse(matrices: Array) -> Array:
    return _unless_singular(np.linalg.inv, matrices)


def _unless_singular(routine: Callable[..., Array], matrices: Array, *others: Array) -> Array:
    try:
        return routine(matrices, *others)
    except np.linalg.LinAlgError:
        singular = ~np.isfinite(np.linalg.slogdet(matrices).logabsdet)[..., None, None]
        regular = np.where(singular, np.eye(matrices.shape[-1]), matrices)
        return np.where(singular, np.nan, routine(regular, *others))

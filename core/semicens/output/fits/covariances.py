"""A covariance as fit.json holds it, and the arrays behind its degrees of freedom."""

from base64 import b64decode, b64encode
from typing import Any, TypeAlias

import numpy as np

from semicens.frame import Array
from semicens.numerics.covariance import Covariance, Eliminated
from semicens.record import Number, Record

Triangle: TypeAlias = list[list[Number | None]]
"""A lower triangle, by rows."""


class _Parts(Record):
    """Those of an `Eliminated` covariance. The shared root is saved by columns, which are few."""

    shared: list[list[Number]]
    own: list[Number]


SavedRoot: TypeAlias = Triangle | _Parts


class SavedArray(Record):
    """One in single precision may have a million numbers, so its values are their bytes, in Base64."""

    shape: list[int]
    values: list[Number] | str

    def restored(self) -> Array:
        values = np.frombuffer(b64decode(self.values), "<f4") if isinstance(self.values, str) else self.values
        return np.reshape(values, self.shape)


def saved_array(array: Array) -> dict[str, Any]:
    values = b64encode(array.astype("<f4").tobytes()).decode() if array.dtype == np.float32 else array.ravel()
    return {"shape": array.shape, "values": values}


def saved_root(covariance: Covariance) -> Any:
    if isinstance(covariance, Eliminated):
        return {"shared": covariance.shared.T, "own": covariance.own}
    return _triangle(covariance.root)


def restored(root: SavedRoot) -> Covariance:
    if isinstance(root, _Parts):
        return Eliminated(np.reshape(root.shared, (-1, len(root.own))).T, np.array(root.own))
    return Covariance(_square(root))


def has_size(root: SavedRoot, size: int) -> bool:
    """Whether it has the shape that so many coefficients need."""
    if isinstance(root, _Parts):
        return all(len(column) == size for column in (root.own, *root.shared))
    return [len(row) for row in root] == [*range(1, size + 1)]


def _triangle(root: Array) -> list[Array]:
    """A root with the same products, row by row. A row that is not finite stays so, and spoils no other."""
    known, lower = np.isfinite(root).all(axis=1, keepdims=True), np.zeros((len(root), len(root)))
    if root.size:
        lower[:, : min(root.shape)] = np.transpose(np.linalg.qr(np.where(known, root, 0.0).T, mode="r"))
    return [row[: index + 1] for index, row in enumerate(np.where(known, lower, np.nan))]


def _square(triangle: Triangle) -> Array:
    matrix = np.zeros((len(triangle), len(triangle)))
    for index, row in enumerate(triangle):
        matrix[index, : index + 1] = np.array(row, dtype=float)
    return matrix


def first_release_root(triangle: Triangle, sandwich: bool) -> Array:
    """From the covariance itself. A sandwich squared the condition number, so small eigenvalues are noise."""
    lower = _square(triangle)
    covariance = lower + np.tril(lower, -1).T
    known = covariance.diagonal() > 0
    sizes, root = np.sqrt(covariance.diagonal()[known]), np.zeros((len(known), known.sum() or 1))
    values, vectors = np.linalg.eigh(covariance[np.ix_(known, known)] / sizes / sizes[:, None])
    real = np.abs(values) > 1e-14 * len(values)
    if not (values[real] > 1e-7 * sandwich).all():
        return root + np.nan
    root[known, : real.sum()] = sizes[:, None] * vectors[:, real] * np.sqrt(values[real])
    root[np.isnan(covariance.diagonal())] = np.nan
    return root

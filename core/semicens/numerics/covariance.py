"""The covariance of a set of estimates."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from semicens.frame import Array

MANY_LEVELS = 100
"""From here on it pays to eliminate a factor."""
_ALL = slice(None)


@dataclass(frozen=True)
class Covariance:
    """V = RR', held as its root R. In nearly collinear columns, a date and its interaction say, only R is accurate.

    `at` always picks the coefficients that an argument speaks of.
    """

    root: Array
    """Coefficients by independent sources of error."""

    @classmethod
    def of_products(cls, parts: Iterable[Array], size: int) -> "Covariance":
        """The sum of the parts' cross-products. It never squares them, so it keeps all of their digits."""
        triangle = np.zeros((size, size))
        for part in parts:
            triangle = np.asarray(np.linalg.qr(np.vstack([triangle, part]), mode="r"))
        return cls(triangle.T)

    def parts(self) -> tuple[Array, Array]:
        """S and each coefficient's own error, with V = SS' + diag(own²)."""
        return self.root, np.zeros(len(self.root))

    def spread(self, rows: Array, at: slice | Array = _ALL) -> Array:
        """The standard deviation of each row's combination of the coefficients."""
        return np.asarray(np.linalg.norm(rows @ self.root[at], axis=-1))

    def errors(self) -> Array:
        """Each coefficient's own standard deviation."""
        return np.asarray(np.linalg.norm(self.root, axis=1))

    def solve(self, gradients: Array) -> Array:
        """V times each row. Where V is the inverse of an information, that solves for the row's Newton step."""
        return np.asarray(gradients @ self.root @ self.root.T)

    def matrix(self, at: slice | Array = _ALL) -> Array:
        return np.asarray(self.root[at] @ self.root[at].T)

    def log_determinant(self) -> float:
        """Of a covariance whose root is square."""
        return 2 * float(np.linalg.slogdet(self.root)[1])

    def widened(self, factor: float) -> "Covariance":
        """With every spread multiplied by this factor."""
        return Covariance(self.root * factor)

    def mapped(self, matrix: Array) -> "Covariance":
        """Of the combinations that are the rows of this matrix."""
        return Covariance(matrix @ self.root)

    def holding(self, known: Array) -> "Covariance":
        """With no error in the coefficients that are marked."""
        return Covariance(np.where(known[:, None], 0.0, self.root))


class Eliminated(Covariance):
    """V = SS' + diag(own²), as it is where a factor's levels share no row, and are eliminated one by one.

    Its size and its answers grow with the levels, not with their square. Its dense `root` is formed only if it is read.
    """

    shared: Array
    """S: coefficients by the few sources of error that they have in common."""
    own: Array
    """The error that each level has to itself; 0 for the other coefficients."""

    def __init__(self, shared: Array, own: Array) -> None:
        vars(self).update(shared=shared, own=own)

    @cached_property
    def root(self) -> Array:
        return np.hstack([self.shared, np.diag(self.own)[:, self.own != 0]])

    def parts(self) -> tuple[Array, Array]:
        return self.shared, self.own

    def spread(self, rows: Array, at: slice | Array = _ALL) -> Array:
        own = np.einsum("...j,...j,j->...", rows, rows, self.own[at] ** 2)
        return np.asarray(np.sqrt(np.sum((rows @ self.shared[at]) ** 2, axis=-1) + own))

    def errors(self) -> Array:
        return np.asarray(np.hypot(np.linalg.norm(self.shared, axis=1), self.own))

    def solve(self, gradients: Array) -> Array:
        return np.asarray(gradients @ self.shared @ self.shared.T + gradients * self.own**2)

    def matrix(self, at: slice | Array = _ALL) -> Array:
        return np.asarray(self.shared[at] @ self.shared[at].T + np.diag(self.own[at] ** 2))

    def widened(self, factor: float) -> "Eliminated":
        return Eliminated(self.shared * factor, self.own * factor)

    def holding(self, known: Array) -> "Eliminated":
        return Eliminated(np.where(known[:, None], 0.0, self.shared), np.where(known, 0.0, self.own))

    def distance(self, values: Array, at: slice | Array) -> float:
        """Wald's v'V⁻¹v: the least sum of squares of independent errors that give these values."""
        shared, own = self.shared[at], self.own[at]
        # A coefficient with no error of its own binds the shared ones. It is given one that is too small to matter.
        own = np.where(own != 0, own, 1e-6 * np.linalg.norm(shared, axis=1))
        stacked = np.vstack([shared / own[:, None], np.eye(shared.shape[1])])
        padded = np.append(values / own, np.zeros(shared.shape[1]))
        basis = np.linalg.qr(stacked)[0]
        return float(np.sum((padded - basis @ (padded @ basis)) ** 2))


def covariance_with(root: Array) -> Covariance:
    """The covariance that has this root, in the compact form if `inverse_root` eliminated a factor to find it."""
    if len(root) < MANY_LEVELS or root.shape[0] != root.shape[1]:
        return Covariance(root)
    alone = ((root != 0).sum(axis=0) == 1) & (root.diagonal() != 0)
    if np.count_nonzero(alone) < MANY_LEVELS:
        return Covariance(root)
    return Eliminated(root[:, ~alone], np.where(alone, root.diagonal(), 0.0))

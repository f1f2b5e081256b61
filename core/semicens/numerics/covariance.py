"""The covariance of a set of estimates."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from semicens.frame import Array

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

    def spread(self, rows: Array, at: slice | Array = _ALL) -> Array:
        """The standard deviation of each row's combination of the coefficients."""
        return np.asarray(np.linalg.norm(rows @ self.root[at], axis=-1))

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

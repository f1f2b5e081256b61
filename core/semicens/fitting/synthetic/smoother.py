"""The hat matrix of penalised least squares and of Speckman's (1988) estimator, in factors.

With working columns C = [X, L] and weights D, the kernel's weights are W = L S L'D. The coefficients minimise
|(I - W)(y - Xβ)|² + β'Pβ, and H = W + (I - W)X (X'(I - W)'(I - W)X + P)⁻¹ X'(I - W)'(I - W). Without a kernel, W = 0.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from semicens.fitting.synthetic.system import System
from semicens.frame import Array
from semicens.numerics.definite import inverse_root

_ABSORBED = 1e-11
"""The share of a column's sum of squares that the kernel must leave unexplained."""


@dataclass(frozen=True)
class Smoother:
    """H = W + C `spread` `gather`' C'D."""

    system: System
    columns: Array
    """Which working columns are X."""
    penalty: Array
    """For each working column."""
    local: Array | None
    """S, nodes by nodes."""
    spread: Array
    gather: Array

    def coefficient_map(self) -> Array:
        """The matrix that takes C'Dy to β."""
        return np.asarray(self.spread[self.columns] @ self.gather.T)

    @cached_property
    def hat(self) -> Array:
        """The matrix that takes C'Dy to the fitted values' coefficients in C."""
        hat = self.spread @ self.gather.T
        if self.local is not None:
            hat[self.system.nodes, self.system.nodes] += self.local
        return np.asarray(hat)

    @cached_property
    def fall(self) -> Array:
        """The quadratic form in C'Dy by which the fit lowers the sum of squares."""
        return np.asarray(self.hat + self.hat.T - self.hat.T @ self.system.gram @ self.hat)

    @cached_property
    def rss(self) -> float:
        system = self.system
        fitted = self.spread @ (system.totals @ self.gather)
        if self.local is not None:
            fitted[system.nodes] += self.local @ system.totals[system.nodes]
        # Only rounding takes it below 0, where the curve passes through every row.
        return max(float(system.squares - fitted @ (2 * system.totals - system.gram @ fitted)), 0.0)

    @cached_property
    def edf(self) -> float:
        """tr H."""
        return self._trace(self.system.gram)

    @cached_property
    def df(self) -> float:
        """tr(2H - H'H), so that n - df is tr((I - H)'(I - H))."""
        return self.explained(self.system.gram)

    def gcv(self) -> float:
        rows = self.system.problem.data.size
        return rows * self.rss / (rows - self.edf) ** 2 if rows - self.edf > 0.5 else np.inf

    def explained(self, variance: Array) -> float:
        """How much of the errors' sum of squares the fit is expected to take up, if C'De has this variance."""
        gram, nodes = self.system.gram, self.system.nodes
        spread, gather = gram @ self.spread, variance @ self.gather
        squared = np.sum((self.spread.T @ spread) * (self.gather.T @ gather))
        if self.local is not None:
            squared += 2 * np.sum(spread[nodes] * (self.local @ gather[nodes]))
            squared += np.sum((gram[nodes, nodes] @ self.local) * (self.local @ variance[nodes, nodes]))
        return float(2 * self._trace(variance) - squared)

    def _trace(self, variance: Array) -> float:
        nodes = self.system.nodes
        trace = np.sum(self.gather * (variance @ self.spread))
        return float(trace if self.local is None else trace + np.sum(self.local * variance[nodes, nodes]))


def smoother(system: System, columns: Array, penalty: Array, local: Array | None) -> Smoother | None:
    """None if the coefficients are not determined."""
    gram, nodes = system.gram, system.nodes
    # (I - W)X is C times `spread`, and D⁻¹(I - W)'D(I - W)X is C times `gather`.
    spread = np.zeros((len(gram), len(columns)))
    spread[columns, np.arange(len(columns))] = 1
    gather, products = spread.copy(), gram[:, columns]
    if local is not None:
        spread[nodes] = -local @ products[nodes]
        products = gram @ spread
        gather[nodes] = spread[nodes] - local.T @ products[nodes]
    root = inverse_root(spread.T @ products + np.diag(penalty[columns]))
    if root is None:
        return None
    if local is not None and (root.diagonal() ** 2 * gram.diagonal()[columns] > 1 / _ABSORBED).any():
        return None
    return Smoother(system, columns, penalty, local, spread @ root, gather @ root)

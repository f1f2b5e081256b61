"""Linear constraints on the coefficients, and the quadratic programme that keeps a step within them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from semicens.frame import Array
from semicens.numerics.design import Design

_BATCH = 64
_FEW_ROUNDS, _FEW_BINDING = 60, 8


@dataclass(frozen=True)
class Bound:
    """sign × (the design's predictor - limit) ≥ 0, at every row of the design."""

    cause: Literal["monotone", "floor", "range", "edge", "transform"]
    name: str
    """The term's label, or the block's name."""
    design: Design
    at: slice
    limit: float = 0.0
    sign: float = 1.0

    def least(self, theta: Array) -> float:
        """The slack of the tightest row."""
        values = self.design.predict(theta[self.at])
        tightest = (np.minimum if self.sign > 0 else np.maximum).reduce(values, None, initial=self.sign * np.inf)
        return self.sign * (float(tightest) - self.limit)


@dataclass(frozen=True)
class Constraints:
    """The rows of all the bounds, numbered in order."""

    bounds: tuple[Bound, ...] = ()

    def slack(self, theta: Array) -> Array:
        parts = [b.sign * (b.design.predict(theta[b.at]) - b.limit) for b in self.bounds]
        return np.concatenate(parts, axis=None) if parts else np.empty(0)

    def allow(self, theta: Array) -> bool:
        return all(b.least(theta) >= 0 for b in self.bounds)

    def split(self, index: Array) -> list[tuple[Bound, Array]]:
        """The bounds that these ascending rows belong to, each with its own row numbers."""
        parts, start = [], 0
        for bound in self.bounds:
            rows = index[(index >= start) & (index < start + len(bound.design))] - start
            start += len(bound.design)
            if rows.size:
                parts.append((bound, rows))
        return parts

    def rows(self, index: Array, size: int) -> Array:
        """These ascending rows of A, where the constraints are Aθ ≥ b."""
        matrix, start = np.zeros((len(index), size)), 0
        for bound, rows in self.split(index):
            matrix[start : start + len(rows), bound.at] = bound.sign * bound.design.take(rows).matrix()
            start += len(rows)
        return matrix

    def step(self, theta: Array, gradient: Array, root: Array, likely: Array) -> tuple[Array, Array, Array]:
        """Maximise g'd - d'Hd/2 with θ + d feasible, where `root` times its transpose is H⁻¹.

        Returns d, the rows that bind, and the projected gradient in units where H is the identity. Few of the
        rows ever bind, so they join the programme only once they are broken, starting from the `likely` ones.
        """
        free = gradient.dot(root)
        step, working, active = free, likely, np.empty(0, dtype=np.intp)
        moved = theta + (whole := root.dot(free))
        if not any(bound.least(moved) < 0 for bound in self.bounds):
            return whole, active, step
        slack = unconstrained = self.slack(moved)
        while True:
            is_broken = slack < 0
            is_broken[working] = False
            broken = np.flatnonzero(is_broken)
            if not broken.size and step is not free:
                return root @ step, active, step
            if len(broken) > _BATCH:
                spread_out = broken[:: len(broken) // _BATCH]
                broken = np.append(spread_out, broken[np.argmin(slack[broken])])
            working = np.union1d(working, broken)
            push, binding = _least_distance(self.rows(working, len(theta)) @ root, -unconstrained[working])
            step, active = free + push, working[binding]
            slack = self.slack(theta + root @ step)
            # Rows that repeat a binding row are broken only by rounding.
            slack = slack - 2 * min(slack[working].min(), 0.0)


def _least_distance(rows: Array, needed: Array) -> tuple[Array, Array]:
    """The shortest y with rows @ y ≥ needed, and which rows bind (Lawson and Hanson 1974, chapter 23)."""
    lengths = np.maximum(np.sqrt(np.einsum("ij,ij->i", rows, rows)), 1e-300)
    rows, needed = rows / lengths[:, None], needed / lengths
    unit = needed.max()
    if not unit > 0:
        return np.zeros(rows.shape[1]), np.zeros(len(rows), dtype=bool)
    system = np.vstack([rows.T, np.maximum(needed / unit, -1e12)])
    if (binding := _few_positive(system)) is None:
        from scipy.optimize import nnls

        binding = nnls(system, np.eye(len(system))[-1], maxiter=50 * len(rows))[0] > 0
    # Solving again on the binding rows puts the step on them to full precision.
    return np.linalg.lstsq(rows[binding], needed[binding], rcond=1e-13)[0], binding


def _few_positive(system: Array) -> Array | None:
    """The positive weights in the non-negative least squares fit of (0, ..., 0, 1); None unless a few rounds do.

    They mostly do, and SciPy's solver takes longer to import than a search takes to fit a dozen models.
    """
    target, weights = np.eye(len(system))[-1], np.zeros(system.shape[1])
    chosen, pull, settled = weights > 0, system[-1], True
    for _ in range(_FEW_ROUNDS):
        if settled:
            if np.count_nonzero(chosen) >= _FEW_BINDING:
                break
            chosen[pull.argmax()] = True
        tried, now = np.linalg.lstsq(system[:, chosen], target)[0], weights[chosen]
        if settled := bool(tried.min() > 0):
            weights[chosen] = tried
            residual = target - system @ weights
            if (pull := np.where(chosen, 0.0, residual @ system)).max() <= 1e-13 * residual[-1]:
                return chosen
        else:
            # Go only as far as the first weight that reaches 0, and let that one go.
            shares = np.where(tried > 0, np.inf, now / np.maximum(now - tried, 1e-300))
            weights[chosen] = np.where(shares > shares.min(), now + shares.min() * (tried - now), 0.0)
            if not (chosen := weights > 0).any():
                break
    return None

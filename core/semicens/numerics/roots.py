"""Root finding, for many rows at once."""

import numpy as np

from semicens.frame import Array
from semicens.numerics.quadrature import Integrand


def invert_cdf(law: Integrand, share: Array) -> Array:
    """Quantiles, by Newton's method on the nearer log tail in asinh(z), kept within a shrinking bracket."""
    share = np.broadcast_arrays(np.atleast_1d(share), *law.values)[0]
    result = np.where(share <= 0, -np.inf, np.where(share >= 1, np.inf, np.nan))
    for upper, chosen in ((False, (share > 0) & (share <= 0.5)), (True, (share > 0.5) & (share < 1))):
        rows = np.flatnonzero(chosen)
        target, sign = (np.log1p(-share[rows]), -1) if upper else (np.log(share[rows]), 1)
        at, low, high = np.zeros(len(rows)), np.full(len(rows), -300.0), np.full(len(rows), 300.0)
        for _ in range(200):
            if not rows.size:
                break
            part, z = law.take(rows), np.sinh(at)
            with np.errstate(all="ignore"):
                tail = part.log_tail(z, upper)
                excess = sign * (tail - target)
                step = np.clip(excess / np.exp(part.log_density(z) - tail) / np.cosh(at), -3, 3)
            low, high = np.where(excess < 0, at, low), np.where(excess < 0, high, at)
            moved = np.where((at - step >= low) & (at - step <= high), at - step, (low + high) / 2)
            result[rows] = np.sinh(moved)
            going = np.abs(moved - at) > 1e-11
            rows, target, at, low, high = (array[going] for array in (rows, target, moved, low, high))
    return result

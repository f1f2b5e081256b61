"""Root finding, for many rows at once."""

from collections.abc import Callable

import numpy as np

from semicens.frame import Array
from semicens.numerics.quadrature import Integrand

_MOST_STEPS = 200
_LONGEST_STEP = 3.0
"""In asinh(z). Far out in a tail, a whole Newton step would overflow."""


def find_roots(
    newton: Callable[[Array, Array], tuple[Array, Array]], start: Array, low: Array, high: Array, tolerance: Array
) -> Array:
    """Where increasing functions cross 0, by Newton's method kept within a shrinking bracket.

    `newton(at, rows)` gives those rows' values, and each value over its slope. SciPy's bracketing `find_root` cannot
    use a slope, and its `newton` keeps no bracket.
    """
    roots = np.array(start, dtype=float)
    rows = np.arange(len(roots))
    for _ in range(_MOST_STEPS):
        if not rows.size:
            break
        at = roots[rows]
        with np.errstate(all="ignore"):
            value, step = newton(at, rows)
        low = np.where(value < 0, at, low)
        high = np.where(value < 0, high, at)
        moved = np.where((at - step >= low) & (at - step <= high), at - step, (low + high) / 2)
        roots[rows] = moved
        going = np.abs(moved - at) > tolerance[rows] + 4 * np.spacing(np.abs(moved))
        rows, low, high = rows[going], low[going], high[going]
    return roots


def invert_tail(law: Integrand, log_tail: Array, upper: bool) -> Array:
    """The points whose lower or upper tails have these logs. In asinh(z), heavy tails are nearly straight."""
    sign = -1 if upper else 1

    def newton(at: Array, rows: Array) -> tuple[Array, Array]:
        part, z = law.take(rows), np.sinh(at)
        tail = part.log_tail(z, upper)
        excess = sign * (tail - log_tail[rows])
        slope = np.exp(part.log_density(z) - tail) * np.cosh(at)
        return excess, np.clip(excess / slope, -_LONGEST_STEP, _LONGEST_STEP)

    ones = np.ones(len(log_tail))
    return np.sinh(find_roots(newton, 0 * ones, -300 * ones, 300 * ones, 1e-11 * ones))


def invert_cdf(law: Integrand, share: Array) -> Array:
    """Quantiles, each from the nearer tail."""
    share = np.broadcast_arrays(np.atleast_1d(share), *law.values)[0]
    result = np.where(share <= 0, -np.inf, np.where(share >= 1, np.inf, np.nan))
    below = np.flatnonzero((share > 0) & (share <= 0.5))
    result[below] = invert_tail(law.take(below), np.log(share[below]), upper=False)
    above = np.flatnonzero((share > 0.5) & (share < 1))
    result[above] = invert_tail(law.take(above), np.log1p(-share[above]), upper=True)
    return result

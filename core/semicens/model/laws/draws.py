"""Draws from a family, within bounds that may lie far out in its tails."""

import numpy as np

from semicens.families.base import Family
from semicens.frame import Array
from semicens.numerics.roots import invert_tail


def draw_errors(rng: np.random.Generator, family: Family, count: int, within: tuple[Array, Array] | None) -> Array:
    """So many errors, each between its lower and upper bound if there are any."""
    errors = np.array(family.draw(rng, count))
    if within is not None:
        a, b = within
        rows = np.flatnonzero((errors <= a) | (errors >= b))
        errors[rows] = _draw_between(rng, family.take(rows), a[rows], b[rows])
    return errors


def _draw_between(rng: np.random.Generator, family: Family, a: Array, b: Array) -> Array:
    """By rejection while that pays, then by inversion in logs, which holds far out in a tail."""
    errors, rows = np.empty(len(a)), np.arange(len(a))
    for _ in range(200):
        errors[rows] = family.take(rows).draw(rng, len(rows))
        rows = rows[(errors[rows] <= a[rows]) | (errors[rows] >= b[rows])]
        if not rows.size:
            return errors
    family, a, b = family.take(rows), a[rows], b[rows]
    log_between, above = family.log_probability(a, b), rng.random(len(rows))
    # Each draw's place is counted from the nearer tail, where its log keeps its digits.
    for upper in (False, True):
        at = np.flatnonzero((a >= 0) == upper)
        law, far = family.take(at), np.full(len(at), np.inf)
        beyond = law.log_probability(b[at], far) if upper else law.log_probability(-far, a[at])
        within = log_between[at] + np.log(above[at] if upper else 1 - above[at])
        errors[rows[at]] = invert_tail(law, np.logaddexp(beyond, within), upper)
    return errors

"""Covariances with the score at the estimate, for a stack of standardised fits. r* needs them at many points."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
from scipy import special

from semicens.data.response import Intervals
from semicens.families.base import Family
from semicens.families.normal import Normal
from semicens.fitting.ml.concave.stack import Regression
from semicens.frame import Array

_NEGLIGIBLE = 1e-9
"""The chance of each tail that is left out."""
_NODES = 24
_NORMAL_NODES = np.array([-1.0, 0.0, 1.0])
_FROM_MOMENTS = np.linalg.inv(np.vander(_NORMAL_NODES, increasing=True).T)


@dataclass(frozen=True)
class Expectations:
    """A row's outcomes are nodes between its limits, and then each limit. Arrays are fits by ... by rows."""

    family: Family
    x: Array
    errors: Array
    """By outcomes."""
    sides: tuple[bool, ...]
    """For each outcome that is censored, whether it lies above its limit."""
    weights: Array
    """By the scores of the location and of τ, by outcomes. A sum with them is a covariance with that score."""

    @staticmethod
    def width(family: Family) -> int:
        """About how many numbers each row takes, at each point."""
        return 3 * (4 if isinstance(family, Normal) else _NODES)

    @classmethod
    def of(cls, family: Family, regressions: Sequence[Regression], limits: Sequence[Intervals]) -> Self:
        shape = len(regressions), max(len(each.values) for each in regressions)
        x, counts = np.zeros((shape[0], regressions[0].design.width, shape[1])), np.zeros(shape)
        lower, upper = np.full(shape, -np.inf), np.full(shape, np.inf)
        for place, ((design, _, weights), own) in enumerate(zip(regressions, limits, strict=True)):
            rows = slice(len(own))
            x[place, :, rows], counts[place, rows] = design.dense, 1.0 if weights is None else weights
            lower[place, rows], upper[place, rows] = own.lower, own.upper
        sides = tuple(above for above, ends in ((False, lower), (True, upper)) if np.isfinite(ends).any())
        lower, upper = (ends.clip(*_range(type(family)))[:, None] for ends in (lower, upper))
        between = _normal_rule(lower, upper) if isinstance(family, Normal) else _quadrature(family, lower, upper)
        parts = [between, *(_censored(family, upper if above else lower, above) for above in sides)]
        errors, chances, scores = (np.concatenate(each, axis=-2) for each in zip(*parts, strict=True))
        # Centring takes out the error of the quadrature, which would swamp a correction near the estimate.
        means = scores.sum(axis=-2, keepdims=True) / chances.sum(axis=-2, keepdims=True)
        return cls(family, x, errors, sides, (scores - means * chances).swapaxes(0, 1) * counts[:, None, None])

    def with_scores(self, points: Array, owners: Array) -> tuple[Array, Array]:
        """The covariances of the score at the estimate with the score at each point, and with the log-likelihood."""
        own = slice(None) if len(self.x) == 1 else owners
        x, errors, tau = self.x[own], self.errors[own], points[:, -1:, None]
        z = points[:, None, :-1] @ x + tau * errors
        # By the slope in the location, that in τ, and the log-likelihood.
        terms, exact = np.empty((3, *z.shape)), z.shape[1] - len(self.sides)
        terms[2], terms[0], _ = self.family.density(z)
        for place, above in enumerate(self.sides, exact):
            tail = self.family.tail(z[:, place], above, terms[2, :, place], terms[0, :, place])
            terms[2, :, place], terms[0, :, place] = tail.log, tail.slope
        np.multiply(terms[0], errors, out=terms[1])
        terms[1, :, :exact] += 1 / tau
        terms[2, :, :exact] += np.log(tau)
        rows = np.einsum("psor,tpor->pstr", self.weights[own], terms)
        size = points.shape[1]
        found = np.empty((len(points), size, size + 1))
        found[:, :-1, :-2] = (x * rows[:, 0, :1]) @ x.mT
        found[:, :-1, -2:] = x @ rows[:, 0, 1:].mT
        found[:, -1:, :-2] = rows[:, 1, :1] @ x.mT
        found[:, -1, -2:] = rows[:, 1, 1:].sum(axis=-1)
        return found[..., :-1], found[..., -1]


@cache
def _range(family: type[Family]) -> tuple[float, float]:
    low, high = family().quantile(np.array([_NEGLIGIBLE, 1 - _NEGLIGIBLE])).tolist()
    return low, high


@cache
def _legendre() -> tuple[Array, Array]:
    nodes, weights = special.roots_legendre(_NODES)
    return nodes[:, None], weights[:, None]


def _censored(family: Family, limit: Array, above: bool) -> tuple[Array, Array, Array]:
    """Outcomes, their chances, and their two scores times those chances."""
    density = family.density(limit)
    tail = family.tail(limit, above, density.log, density.slope)
    chance = np.exp(tail.log)
    return limit, chance, chance * np.array([tail.slope, tail.slope * limit])


def _quadrature(family: Family, lower: Array, upper: Array) -> tuple[Array, Array, Array]:
    """Gauss and Legendre's rule in asinh of the error, which brings the tails near."""
    (nodes, weights), low, high = _legendre(), np.arcsinh(lower), np.arcsinh(upper)
    squeezed = (low + high + nodes * (high - low)) / 2
    errors = np.sinh(squeezed)
    log, slope, _ = family.density(errors)
    chances = weights * (high - low) / 2 * np.cosh(squeezed) * np.exp(log)
    return errors, chances, chances * np.array([slope, 1 + slope * errors])


def _normal_rule(lower: Array, upper: Array) -> tuple[Array, Array, Array]:
    """Normal scores and log densities are quadratic in the error, so three nodes are exact, with signed weights."""
    at_lower, at_upper = (np.exp(Normal().log_density(end)) for end in (lower, upper))
    moments = [special.ndtr(upper) - special.ndtr(lower), at_lower - at_upper]
    for power in range(2, 5):
        at_lower, at_upper = at_lower * lower, at_upper * upper
        moments.append((power - 1) * moments[-2] + at_lower - at_upper)
    plain = np.concatenate(moments, axis=1)
    # The scores are -e and 1 - e².
    scores = np.array([-plain[:, 1:4], plain[:, :3] - plain[:, 2:]])
    errors = np.broadcast_to(_NORMAL_NODES[:, None], plain[:, :3].shape)
    return errors, _FROM_MOMENTS @ plain[:, :3], _FROM_MOMENTS @ scores

"""A ladder of ever finer product rules, for integrals over one to three dimensions of something like a bell."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from semicens.frame import Array

POINTS = (3, 5, 7, 11, 15, 21, 31, 45, 65, 91, 129, 183, 257, 513, 1025, 2049, 4097)
"""On each axis, by rung."""
LAST_HERMITE = POINTS.index(31)
"""Above this rung the rules are trapezoids, which reach far tails and a second mode, and resolve a sharp edge."""
_MOST_NODES = 100_000
_FIRST_ROUND = 15
"""From so many points on, the corners of the cube hold nothing, and are left out."""
_BEND = 2.0


@dataclass(frozen=True)
class Rule:
    """∫ f(t) dt ≈ Σ exp(log_weights) f(nodes)."""

    nodes: Array
    """Nodes by dimensions."""
    log_weights: Array

    @cached_property
    def basis(self) -> Array:
        """(1, t), by nodes."""
        return np.vstack([np.ones(len(self.nodes)), self.nodes.T])

    @cached_property
    def products(self) -> Array:
        """The entries of (1, t)(1, t)', by nodes."""
        return np.asarray(self.basis[:, None] * self.basis).reshape(-1, len(self.nodes))


def rungs(dimensions: int) -> int:
    return sum(points**dimensions <= _MOST_NODES for points in POINTS)


@lru_cache(maxsize=64)
def rule(dimensions: int, rung: int, reach: float) -> Rule:
    """For an integrand of unit curvature at 0. A trapezoid's nodes spread out as sinh does, as far as `reach`."""
    if rung <= LAST_HERMITE:
        nodes, weights = special.roots_hermitenorm(POINTS[rung])
        log_weights = np.log(weights) + nodes**2 / 2
    else:
        even, step = np.linspace(-1, 1, POINTS[rung], retstep=True)
        end = np.arcsinh(reach / _BEND)
        nodes, log_weights = _BEND * np.sinh(end * even), np.log(_BEND * end * step * np.cosh(end * even))
    index = np.indices((len(nodes),) * dimensions).reshape(dimensions, -1).T
    if len(nodes) >= _FIRST_ROUND:
        index = index[np.linalg.norm(nodes[index], axis=1) <= 1.05 * nodes[-1]]
    return Rule(nodes[index], log_weights[index].sum(axis=1))

"""Quadratic B-splines scaled to be densities, and their integrals over intervals."""

from typing import Any, NamedTuple

import numpy as np

from semicens.frame import Array

DEGREE = 2
_NODES, _WEIGHTS = (np.array(np.polynomial.legendre.leggauss(5)) + np.array([[1.0], [0.0]])) / 2


class Nodes(NamedTuple):
    """For each interval, Σ parts × f(values) ≈ ∫ f × each density. A point has one node, and the densities there."""

    owner: Array
    """Each node's interval, in ascending order."""
    values: Array
    parts: Any
    """Sparse: nodes by densities."""


def most_nodes(pieces: Array) -> int:
    return int(len(_NODES) * np.sum(pieces))


def nodes_within(breaks: Array, pieces: Array, lower: Array, upper: Array) -> Nodes:
    """Each stretch between breaks is cut into `pieces`. An interval that misses them all has a weightless node."""
    from scipy.interpolate import BSpline

    cuts = np.interp(np.arange(np.sum(pieces) + 1), np.append(0, np.cumsum(pieces)), breaks)
    low, high = np.clip(lower, cuts[0], cuts[-1]), np.clip(upper, cuts[0], cuts[-1])
    first, wide = np.searchsorted(cuts[1:-1], low, "right"), low < high
    counts = np.where(wide, (np.searchsorted(cuts[1:-1], high) + 1 - first) * len(_NODES), 1)
    owner = np.repeat(np.arange(len(low)), counts)
    piece, node = np.divmod(np.arange(len(owner)) - np.repeat(np.cumsum(counts) - counts, counts), len(_NODES))
    start = np.maximum(low[owner], cuts[first[owner] + piece])
    width = np.minimum(high[owner], cuts[first[owner] + piece + 1]) - start
    values, inside = start + width * _NODES[node], (lower <= cuts[-1]) & (upper >= cuts[0])
    weights = np.where(wide[owner], width * _WEIGHTS[node], inside[owner])
    knots = np.pad(breaks, DEGREE, mode="edge")
    parts = BSpline.design_matrix(values, knots, DEGREE)
    areas = (knots[DEGREE + 1 :] - knots[: -DEGREE - 1]) / (DEGREE + 1)
    parts.data *= np.repeat(weights, DEGREE + 1) / areas[parts.indices]
    return Nodes(owner, values, parts)

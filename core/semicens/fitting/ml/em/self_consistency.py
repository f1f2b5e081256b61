"""The masses of a censored covariate by Turnbull's self-consistency equations, as in Topp (2002)."""

import numpy as np

from semicens.frame import Array
from semicens.npmle.algebra import Dense
from semicens.npmle.masses import Masses, maximise, turnbull_steps

_ROUNDS = 100


def self_consistent(incidence: Dense, weights: Array, support: Array) -> Masses:
    """Each mass becomes the mean of the rows' chances of lying there, from equal masses on every point.

    That takes for ever to bring a mass to 0, so the NPMLE's own solver finishes, and proves the maximum.
    """
    cells = len(incidence.matrix)
    masses = turnbull_steps(incidence, weights / weights.sum(), np.full(cells, 1 / cells), _ROUNDS)
    kept = np.union1d(support, np.flatnonzero(masses > 1e-6))
    start = np.maximum(masses[kept], 1e-6)
    return maximise(incidence, weights, kept, start / start.sum())

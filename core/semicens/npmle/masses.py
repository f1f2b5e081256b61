"""The masses p that maximise Σ wᵢ log (Ap)ᵢ, by the constrained Newton method of Wang (2008).

Each row of A is an observation and each column a cell that may carry mass. With weights that add up to 1,
subtracting Σp from the objective makes its maximum add up to 1 too, so the only constraint is p ≥ 0.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from semicens.frame import Array

_PIVOTS = 12
_DAMPINGS = (0.0, 1e-8, 1e-6, 1e-4, 1e-2, 1.0, 1e2, 1e4)
_NEGLIGIBLE = 1e-12
"""A mass is rounding error if it moves the rows' probabilities by less than this, relatively."""


class Curvature(Protocol):
    """A' diag(c) A."""

    @property
    def diagonal(self) -> Array: ...

    def times(self, vector: Array) -> Array: ...

    def solve(self, free: Array, target: Array) -> Array:
        """With the rows and columns where `free` is true."""

    def damped(self, share: float) -> "Curvature":
        """With the diagonal larger by this share."""


class Candidates(Protocol):
    """Some of the columns of A."""

    def times(self, masses: Array) -> Array: ...

    def totals(self, values: Array) -> Array:
        """A'v."""

    def curvature(self, weights: Array) -> Curvature: ...


class Incidence(Protocol):
    """The whole of A, which need never be formed."""

    def totals(self, values: Array) -> Array: ...

    def columns(self, cells: Array) -> Candidates: ...

    def neighbourhoods(self, support: Array, cells: Array) -> Array:
        """A label for each of the cells. One step brings in at most one cell with each label."""


@dataclass(frozen=True)
class Masses:
    support: Array
    """The cells that carry mass, ascending."""
    masses: Array
    probabilities: Array
    """Of the rows."""
    derivatives: Array
    """Towards each cell, for each unit of weight. At the maximum none is positive."""
    loglik: float
    gap: float
    """The largest directional derivative. No distribution's log-likelihood is higher by more than this."""
    iterations: int
    converged: bool


def maximise(
    incidence: Incidence,
    weights: Array,
    support: Array,
    masses: Array | None = None,
    tolerance: float = 1e-10,
    max_iterations: int = 200,
) -> Masses:
    """From a support that gives every row some probability. `tolerance` is the gap for each unit of weight."""
    total = float(weights.sum())
    shares, columns = weights / total, incidence.columns(support)
    if masses is None:
        masses = turnbull_steps(columns, shares, np.full(len(support), 1 / len(support)), 10)
    iterations, level, polished = 0, 0, False
    while True:
        probabilities = columns.times(masses)
        derivatives = incidence.totals(shares / probabilities) - 1
        gap = max(float(derivatives.max()), 0.0)
        # One step past the tolerance squares the error, and so clears away masses that are only rounding.
        if iterations >= max_iterations or (gap <= tolerance and (polished or gap < 1e-14)):
            break
        polished = gap <= tolerance
        cells = np.sort(np.append(support, _entering(incidence, support, derivatives)))
        start = np.zeros(len(cells))
        start[np.searchsorted(cells, support)] = masses
        columns = incidence.columns(cells)
        curvature = columns.curvature(shares / probabilities / probabilities)
        step, level = _newton_step(curvature, start, derivatives[cells], max(level - 1, 0))
        share = _line_search(shares, columns.times(step) / probabilities, float(derivatives[cells] @ step))
        if not (share and step.any()):
            break
        moved = start + share * step
        support, iterations = cells[moved > 0], iterations + 1
        columns = incidence.columns(support)
        masses = turnbull_steps(columns, shares, moved[moved > 0], 1)
    loglik = float(weights @ np.log(probabilities))
    return Masses(support, masses, probabilities, derivatives, loglik, gap * total, iterations, gap <= tolerance)


def turnbull_steps(columns: Candidates, shares: Array, masses: Array, steps: int) -> Array:
    """Turnbull's EM step. It restores at once a mass that is far too small, which Newton can only double."""
    for _ in range(steps):
        masses = masses * columns.totals(shares / columns.times(masses))
    return np.asarray(masses / masses.sum())


def _entering(incidence: Incidence, support: Array, derivatives: Array) -> Array:
    """The cell with the steepest rise in each neighbourhood."""
    rising = derivatives > 1e-13
    rising[support] = False
    cells = np.flatnonzero(rising)
    cells = cells[np.argsort(-derivatives[cells], kind="stable")]
    return np.asarray(cells[np.unique(incidence.neighbourhoods(support, cells), return_index=True)[1]])


def _newton_step(curvature: Curvature, masses: Array, slope: Array, least: int) -> tuple[Array, int]:
    """The maximum of the quadratic approximation over masses of 0 or more, and which damping it took.

    Damping brings the matrix nearer to a diagonal one, for which pivoting settles at once.
    """
    for level, damping in enumerate(_DAMPINGS[least:], least):
        if (step := _by_pivoting(curvature.damped(damping), masses, slope)) is not None:
            return step, level
    return np.zeros(len(masses)), least


def _line_search(shares: Array, change: Array, promised: float) -> float:
    """How much to take of a step that changes the rows' probabilities by these factors; 0 if none gains."""
    for share in 0.5 ** np.arange(40):
        if share * change.min() > -0.99:
            # The gain is summed from small terms: a difference of log-likelihoods would lose it to rounding.
            gain = share * promised + shares @ (np.log1p(share * change) - share * change)
            if gain >= share * promised / 4 - 1e-24:
                return float(share)
    return 0.0


def _on_face(curvature: Curvature, masses: Array, slope: Array, free: Array) -> Array:
    """The best step among those that empty every cell that is not free."""
    step = np.where(free, 0.0, -masses)
    if free.any():
        step[free] = curvature.solve(free, (slope - curvature.times(step))[free])
    return step


def _by_pivoting(curvature: Curvature, masses: Array, slope: Array) -> Array | None:
    """Block pivoting (Júdice and Pires 1994) moves thousands of cells at once, but need not settle."""
    free, least = np.ones(len(masses), dtype=bool), _NEGLIGIBLE / np.sqrt(curvature.diagonal)
    best, most = None, 0.0
    for pivot in range(3 * _PIVOTS):
        step = _on_face(curvature, masses, slope, free)
        emptied = free & (masses + step < least)
        if emptied.any():
            free &= ~emptied
            continue
        remaining = slope - curvature.times(step)
        gain = float(step @ (slope + remaining)) / 2
        # A cell comes back only if it would add something to the gain.
        wanted = ~free & (remaining > np.sqrt(1e-6 * max(gain, 0.0) * curvature.diagonal) + 1e-11)
        if not wanted.any():
            return step
        if gain > most:
            best, most = step, gain
        if pivot >= _PIVOTS:
            break
        free |= wanted
    return best

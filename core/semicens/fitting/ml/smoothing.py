"""The choice of smoothing parameters, all together.

A criterion may have several minima, so each λ is scanned over its whole range on the likelihood's quadratic
approximation, and all leap to where the scans are lowest. Newton's method in the log λ then settles them, and any
other dip of a scan that may be lower is tried. Every move is judged by a refit.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from semicens.fitting.maximum import Maximum
from semicens.fitting.ml.criteria import Criteria, Trial
from semicens.frame import Array
from semicens.model.blocks import Model
from semicens.model.penalties import Penalties
from semicens.numerics.newton import Solution, ascend

_GRID_STEP, _NEAR, _LONGEST_STEP = 0.1, 0.5, 3.0
"""In log λ: between the points of a scan; what is left to Newton's method; and the most that it moves at once."""
_SETTLED = 5e-4
"""A step of Newton's is the last if no criterion gains so much for each λ, since each costs the next an evaluation."""
_MARGIN, _MOST_RIVALS = 4.0, 4
"""A scan's other dips are tried if they lie within this of the minimum, but only so many, the lowest first."""
_AIC_WIDENING, _AIC_STRIDE = 4, 15
"""AIC also dips where a curve sinks among censored rows, which no scan foresees. So it has so many times the margin
and the rivals, and one point of a scan in so many counts as a dip."""
_MOST_MOVES = 50
_ROWS_FOR_AIC = 5
"""For each coefficient. With fewer, AIC has a false minimum where the curve closes in on the rows and σ collapses."""


@np.errstate(invalid="ignore")
def select(start: Maximum, penalties: Penalties, effects: Array) -> tuple[Array, Solution]:
    """The λs, and the solution there. `effects` has a design effect for each penalty."""
    chosen, rows = penalties.chosen, start.problem.data.informative_rows
    aic = np.array([penalties.settings[index] == "aic" for index in chosen])
    few_rows = rows if rows < _ROWS_FOR_AIC * start.problem.model.size else np.inf
    criteria = Criteria(aic, effects[chosen], few_rows, () if aic.any() else _irregular(start.problem.model))
    low, high = penalties.log_ranges(start.task.objective.metric(start.solution.theta))[chosen].T
    search = _Search(start, penalties, criteria, low, high)
    at = search.trial(np.log(start.lambdas[chosen]), start.solution)
    if at is None:
        return start.lambdas, start.solution
    for _ in range(_MOST_MOVES):
        if not (better := search.leap(at)):
            at = search.descend(at)
            if not (better := search.leap(at, thorough=True)):
                break
        at = better
    return search.lambdas(at.logs), at.solution


def _irregular(model: Model) -> tuple[int, ...]:
    """The random effects' spreads and the family's constants, which REML does not integrate over.

    Their curvature vanishes where a variance leaves 0 or a family nears the normal. Laplace's approximation has a
    false minimum there, and λ would be drawn to it.
    """
    irregular = model.spreads.copy()
    for block, at in zip(model.blocks, model.slices, strict=True):
        irregular[at] |= block.constant and at.start in model.family_coefficients
    return tuple(np.flatnonzero(irregular).tolist())


class _Dip(NamedTuple):
    """A point of a scan that may be lower than the fit: a local minimum, or the stiff end."""

    rise: float
    """Of the criterion, from the fit at which the scan was made."""
    shift: Array
    """Of all the log λ."""


@dataclass(frozen=True)
class _Search:
    """Its log λ are those of the penalties that a criterion chooses."""

    start: Maximum
    penalties: Penalties
    criteria: Criteria
    low: Array
    high: Array
    _tried: list[Array] = field(default_factory=list)

    def lambdas(self, logs: Array) -> Array:
        lambdas = self.start.lambdas.copy()
        lambdas[self.penalties.chosen] = np.exp(logs)
        return lambdas

    def trial(self, logs: Array, near: Solution) -> Trial | None:
        """None where the likelihood has no maximum."""
        self._tried.append(logs := np.clip(logs, self.low, self.high))
        task = replace(self.start.task, penalty=self.penalties.diagonal(self.lambdas(logs)), held=near.held)
        found = ascend(task, near.theta, near.at)
        parts = np.exp(logs)[:, None] * self.penalties.diagonals[self.penalties.chosen]
        return Trial(self.criteria, logs, parts, task, found) if found.ending == "converged" else None

    def _first_better(self, at: Trial, shifts: Iterable[Array]) -> Trial | None:
        for shift in shifts:
            if (found := self.trial(at.logs + shift, at.solution)) is None:
                continue
            # Where the λs have different criteria, the way to their joint solution may raise them all.
            gains = (at.values - found.values)[shift != 0]
            if (gains > 0).any() or (np.ptp(at.values) > 0 and np.abs(shift).max() < _NEAR / 2):
                return found
        return None

    def descend(self, at: Trial) -> Trial:
        """By Newton's method."""
        for _ in range(_MOST_MOVES):
            slope, curvature = at.derivatives()
            free = np.where(slope > 0, at.logs - self.low, self.high - at.logs) > 1e-9
            if not np.isfinite(curvature).all() or not free.any():
                break
            values, vectors = np.linalg.eigh((curvature + curvature.T)[np.ix_(free, free)] / 2)
            lengths, step = -(slope[free] @ vectors) / np.maximum(np.abs(values), 1e-7), np.zeros(len(slope))
            step[free] = vectors @ np.clip(lengths, -_LONGEST_STEP, _LONGEST_STEP)
            if (gain := np.abs(step * slope).max() / 2) < _SETTLED / 100:
                break
            last = gain < _SETTLED * len(step)
            better = self._first_better(at, (step / 2**halvings for halvings in range(1 if last else 5)))
            if better is None or last:
                return better or at
            at = better
        return at

    def leap(self, at: Trial, thorough: bool = False) -> Trial | None:
        """A better fit far from this one. If `thorough`, every dip that may be lower is tried by itself too."""
        scans = list(self._scans(at))
        lowest = [min(dips, key=lambda dip: dip.rise) for dips in scans[: len(at.logs)] if dips]
        together = sum((dip.shift for dip in lowest if dip.rise < -1e-5), np.zeros(len(at.logs)))
        rivals = [dip.shift for dip in sorted(chain(*scans), key=lambda dip: dip.rise)] if thorough else []
        fresh = (each for each in (together, *rivals) if np.abs(at.logs + each - self._tried).max(axis=1).min() > _NEAR)
        most = _MOST_RIVALS * (_AIC_WIDENING if self.criteria.aic.any() else 1)
        return self._first_better(at, islice(fresh, most))

    def _scans(self, at: Trial) -> Iterator[list[_Dip]]:
        """Along each λ; then along all those of a term at once, since a surface may need to bend both ways to gain."""
        model, rows = self.start.problem.model, self.start.problem.data.informative_rows
        terms = [self.penalties.terms[index] for index in self.penalties.chosen]
        starts = np.array([placed.at.start for placed in terms])
        of_terms = [np.flatnonzero(starts == start) for start in np.unique(starts)]
        scanners = {}
        for block in {placed.block for placed in terms}:
            # The likelihood is far from quadratic in a curve and the spread about it at once.
            held = np.ones(model.size, dtype=bool)
            held[model.at[block]] = model.spreads[model.at[block]]
            scanners[block] = at.scanner(held)
        for moved in (*np.arange(len(terms))[:, None], *(each for each in of_terms if len(each) > 1)):
            down, up = (self.low - at.logs)[moved].max(), (self.high - at.logs)[moved].min()
            shifts = np.linspace(down, up, 2 + int((up - down) / _GRID_STEP))
            rises, misfits = scanners[terms[moved[0]].block].along(moved, shifts)
            padded = np.concatenate([[np.inf], rises, [np.inf]])
            dips = (rises < padded[:-2]) & (rises <= padded[2:])
            dips[-1] |= up > _LONGEST_STEP
            margin = _MARGIN
            if self.criteria.aic[moved[0]]:
                margin *= _AIC_WIDENING
                dips[::_AIC_STRIDE] |= rises[::_AIC_STRIDE] > 0.1
            # What the approximation leaves out, such as σ's change, grows with this square.
            dips &= rises < margin + misfits**2 / max(rows, 1)
            line = np.isin(np.arange(len(terms)), moved)
            yield [_Dip(rise, shift * line) for rise, shift in zip(rises[dips], shifts[dips], strict=True)]

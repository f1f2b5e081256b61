"""REML and AIC at a penalised fit: their values, their derivatives in log λ, and their course along one λ.

Each λ has a criterion of its own, on the scale of minus twice the log-likelihood. V is the inverse of the penalised
information, S is the whole penalty, and a `part` of S is the diagonal that one λ contributes.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from semicens.frame import Array
from semicens.numerics.definite import inverse_root
from semicens.numerics.design import Value
from semicens.numerics.newton import Solution, Task, metric_root

_NUDGE = 0.03
"""In standard errors: the step over which the information's change is measured."""


class Criteria(NamedTuple):
    """What chooses each λ."""

    aic: Array
    """Whether AIC does. Otherwise it is REML, in the Laplace approximation of Wood, Pya and Säfken (2016)."""
    effects: Array
    """The design effects: clustered rows say so much less than the likelihood claims."""
    rows: float
    """Those in AIC's correction by Hurvich, Simonoff and Tsai (1998); infinite for no correction."""
    given: tuple[int, ...] = ()
    """Coefficients that are maximised over, like λ itself, and left out of V."""

    def price(self, edf: Value) -> Array:
        """What AIC adds to the deviance."""
        left = 1 - (edf + 1) / self.rows
        return np.where((edf > 0) & (left > 0), 2 * edf / np.maximum(left, 1e-300), np.inf)


@dataclass(frozen=True)
class Trial:
    """The fit at one set of λ."""

    criteria: Criteria
    logs: Array
    parts: Array
    """Chosen λs by coefficients."""
    task: Task
    solution: Solution

    @cached_property
    def _curvature(self) -> tuple[Array, Array]:
        """The information and V's root. At a bound the information may be indefinite, and the metric stands in."""
        theta, information = self.solution.theta, self.solution.at.information
        task = replace(self.task, held=(*self.task.held, *self.criteria.given))
        if (root := inverse_root(task.curvature(information))) is None:
            return task.objective.metric(theta), metric_root(task, theta)
        return information, root

    @cached_property
    def _inverse(self) -> Array:
        root = self._curvature[1]
        inverse, given = root @ root.T, [*self.task.held, *self.criteria.given]
        inverse[given, given] = 0.0
        return np.asarray(inverse)

    def _free_inverse(self) -> Array:
        """What turns a pull on the estimate into its move. The given coefficients move too, and binding bounds hold."""
        solution, root, inverse = self.solution, self._curvature[1], self._inverse
        if self.criteria.given and (whole := inverse_root(self.task.curvature(solution.at.information))) is not None:
            root, inverse = whole, whole @ whole.T
        return _holding(inverse, root, self.task.constraints.rows(solution.active, len(root)))

    @cached_property
    def _edf(self) -> float:
        root = self._curvature[1]
        return float(len(root) - self.task.penalty @ np.einsum("ij,ij->i", root, root))

    @cached_property
    def values(self) -> Array:
        """Each λ's criterion."""
        criteria, penalty, value = self.criteria, self.task.penalty, self.solution.at.value
        log_ratio = np.log(penalty[penalty > 0]).sum() + 2 * np.log(self._curvature[1].diagonal()).sum()
        reml = -2 * self.task.penalised(self.solution.theta, value) / criteria.effects - log_ratio
        return np.where(criteria.aic, -2 * value / criteria.effects + criteria.price(self._edf), reml)

    def derivatives(self) -> tuple[Array, Array]:
        """The slope of each λ's criterion in its own log λ, and the slopes of those in every log λ.

        The information moves with the estimate. The slopes allow for that, and the second derivatives do not.
        """
        theta, penalty, parts, inverse = self.solution.theta, self.task.penalty, self.parts, self._inverse
        aic, effects, rows, _ = self.criteria
        free = self._free_inverse()
        pulls, shares = parts * theta, parts / np.where(penalty > 0, penalty, 1.0)
        moves = -pulls @ free
        traces, overlaps = parts @ inverse.diagonal(), parts @ inverse**2 @ parts.T
        slope = pulls @ theta / effects - shares.sum(axis=1) + traces
        curvature = 2 * pulls @ moves.T / effects[:, None] + shares @ shares.T - overlaps
        by_information = [inverse] * len(parts)
        if aic.any():
            pull, squeezed = penalty * theta, (inverse * penalty) @ inverse
            mixed = parts * (free @ pull) @ moves.T
            deviance = 2 * (moves @ self._curvature[0] @ moves.T + mixed + mixed.T)
            edf_slope = parts @ squeezed.diagonal() - traces
            edf_curvature = 2 * (overlaps - parts @ (inverse * squeezed) @ parts.T)
            left = 1 - (self._edf + 1) / rows
            rate = 2 * (1 - 1 / rows) / left**2
            price = rate * (edf_curvature + 2 * np.outer(edf_slope, edf_slope) / (left * rows))
            slope = np.where(aic, -2 * moves @ pull / effects + rate * edf_slope, slope)
            curvature = np.where(aic[:, None], deviance / effects[:, None] + price, curvature)
            squeezed = rate * squeezed
            by_information = [squeezed if each else inverse for each in aic]
        sizes = np.sqrt(np.abs(np.vecdot(pulls, moves)))
        slope += [self._drift(*each) for each in zip(moves, sizes, by_information, strict=True)]
        return slope, np.diag(slope) + curvature

    def _drift(self, move: Array, size: float, weights: Array) -> float:
        """The slope of a weighted sum of the information's entries, along a move of so many standard errors."""
        if size < 1e-4:
            return 0.0
        step = _NUDGE / size
        moved = self.task.objective.evaluate(self.solution.theta + step * move)
        change = float(np.vdot(weights, moved.information)) - float(np.vdot(weights, self.solution.at.information))
        return change / step if np.isfinite(change) else 0.0

    def scanner(self, held: Array) -> "Scanner":
        """With the coefficients that are marked held where they are."""
        held = held & (self._inverse.diagonal() > 0)
        rows = np.zeros((np.count_nonzero(held), len(held)))
        rows[:, held] = np.eye(len(rows))
        information, root = self._curvature
        return Scanner(self, information, _holding(self._inverse, root, rows), self._edf)


def _holding(inverse: Array, root: Array, rows: Array) -> Array:
    """The inverse that has this root, were these combinations of the coefficients known."""
    if not len(rows):
        return inverse
    known = root @ np.linalg.qr((rows @ root).T)[0]
    return np.asarray(inverse - known @ known.T)


class Scanner(NamedTuple):
    """The criteria far from a fit, were the log-likelihood quadratic. They then have a closed form in any one λ."""

    fit: Trial
    information: Array
    inverse: Array
    edf: float

    def along(self, moved: Array, shifts: Array) -> tuple[Array, Array]:
        """The changes in the criterion, and in its term for the fit, when these log λ all move by each shift."""
        fit, criteria, part = self.fit, self.fit.criteria, self.fit.parts[moved].sum(axis=0)
        own, rest = np.flatnonzero(part), fit.task.penalty - part
        sizes, lines = np.sqrt(part[own]), self.inverse[own]
        # Along these axes the penalty acts alone. `kept` is each one's share of precision that has another source.
        others = lines @ self.information[:, own] + lines[:, own] * rest[own]
        kept, axes = np.linalg.eigh(sizes[:, None] * others / sizes)
        kept, axes = np.minimum(np.abs(kept), 1.0), axes.T * sizes
        estimates, factors = axes @ fit.solution.theta[own], np.exp(shifts)[:, None]
        precisions = kept + factors * (1 - kept)
        steps = (factors - 1) * estimates / precisions
        if not criteria.aic[moved[0]]:
            misfit = steps @ estimates / criteria.effects[moved[0]]
            prior = np.log((rest[own] + factors * part[own]) / (rest[own] + part[own])).sum(axis=1)
            return misfit + np.log(precisions).sum(axis=1) - prior, misfit
        directions = axes @ lines
        elsewhere = (directions * rest) @ directions.T
        slopes = (1 - kept) * estimates + directions @ (rest * fit.solution.theta)
        misfit = 2 * steps @ slopes + np.vecdot(steps * kept * (1 - kept) - steps @ elsewhere, steps)
        misfit /= criteria.effects[moved[0]]
        edf = self.edf + np.sum((kept + (factors - 1) * elsewhere.diagonal()) / precisions - kept, axis=1)
        return misfit + criteria.price(edf) - criteria.price(self.edf), misfit

"""Refits of Tobit and its kin, without the general fitter's overhead, which is most of a small refit's cost.

With a log-concave family and a constant scale, the likelihood is concave in Olsen's (1978) parameters, so a point
where Newton's method stops with plenty of information left is the maximum. Any other ending is left to `refit`.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.linalg import lapack

from semicens.analysis.bootstrap.resampling import Resample
from semicens.data.response import Kind
from semicens.families.base import Family
from semicens.fitting.fit import Fit
from semicens.frame import Array

_MOST_STEPS = 10
_LEAST_INFORMATION = 0.01
"""The share of the original fit's information that a sample must keep in every direction."""


@dataclass(frozen=True)
class Shortcut:
    """A row's standardised error is τr + x'δ, with r its standardised residual from the original fit."""

    fit: Fit
    family: Family
    location: Array
    sigma: float
    columns: Array
    """x, then r, for the original rows."""
    least_information: Array

    @classmethod
    def of(cls, fit: Fit) -> Self | None:
        if fit.status != "converged" or fit.maximum is None:
            return None
        law, task, design = fit.conditional(), fit.maximum.task, fit.problem.design("location")
        response, solver = fit.data.response, fit.spec.solver
        plain_model = law.family.concave and fit.model.scale.constant and fit.model.size == design.width + 1
        plain_terms = not (task.constraints.bounds or fit.lambdas.size or design.factors) and fit.likelihood.direct
        plain_rows = response.truncation is None and not (response.values.kind == Kind.INTERVAL).any()
        if not (plain_model and plain_terms and plain_rows) or solver.algorithm != "newton" or solver.max_iterations:
            return None
        units = np.append(np.full(design.width, law.scale), 1.0)
        information = fit.maximum.solution.at.information * units * units[:, None]
        location = np.broadcast_to(law.location, len(fit.data))
        columns = np.vstack([design.dense, (response.modelled.typical() - location) / law.scale])
        return cls(fit, law.family, location, float(law.scale), columns, _LEAST_INFORMATION * information)

    def theta(self, sample: Resample) -> Array | None:
        """What `refit` would estimate, or None if that is in any doubt."""
        problem = self.fit.problem
        rows = np.arange(len(problem)) if sample.rows is None else sample.rows
        kind = problem.data.response.modelled.kind[rows] if sample.response is None else sample.response.modelled.kind
        order = kind.argsort(kind="stable")
        weights = (problem.weights[rows] if sample.weights is None else sample.weights)[order]
        columns = self.columns.take(rows[order], axis=1)
        if sample.response is not None:
            columns[-1] = ((sample.response.modelled.typical() - self.location[rows]) / self.sigma)[order]
        with np.errstate(all="ignore"):
            found = self._climb(columns, weights, np.bincount(kind, minlength=3).cumsum().tolist())
        if found is None:
            return None
        change = found * (self.sigma / found[-1])
        change[-1] = math.log(found[-1])
        return np.asarray(self.fit.theta - change)

    def _climb(self, columns: Array, weights: Array, ends: list[int]) -> Array | None:
        """(δ, τ). The rows are exact, then left-censored, then right-censored."""
        point, exact, weighted = np.zeros(len(columns)), float(weights[: ends[0]].sum()), columns * weights
        point[-1] = tau = 1.0
        for _ in range(_MOST_STEPS):
            slope, curvature = self._derivatives(point.dot(columns), ends)
            gradient, information = weighted.dot(slope), (weighted * -curvature).dot(columns.T)
            gradient[-1] += exact / tau
            information[-1, -1] += exact / tau**2
            _, step, failed = lapack.dposv(information, gradient)
            point += step
            if failed or not 0.1 < (tau := float(point[-1])) < 10:
                return None
            if gradient.dot(step) <= self.fit.spec.solver.tolerance:
                return None if lapack.dpotrf(information - self.least_information)[1] else point
        return None

    def _derivatives(self, z: Array, ends: list[int]) -> tuple[Array, Array]:
        """Of each row's log density or log tail, in z."""
        density = self.family.density(z)
        slope, curvature = density.slope, density.curvature + np.zeros(len(z))
        for upper, rows in ((False, slice(ends[0], ends[1])), (True, slice(ends[1], ends[2]))):
            if rows.stop > rows.start:
                _, slope[rows], curvature[rows] = self.family.tail(z[rows], upper, density.log[rows], slope[rows])
        return slope, curvature

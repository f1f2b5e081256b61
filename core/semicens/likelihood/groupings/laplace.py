"""Laplace's approximation over v: f(θ, v) - ½ log det H at the mode, where H is minus f's Hessian in v.

f is the log-likelihood given v, with the inner effects integrated out, plus v's own log density.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from semicens.frame import Array
from semicens.likelihood.grouped import GroupedLikelihood
from semicens.likelihood.grouped.derivatives import GroupDerivatives, GroupNodes, group_derivatives
from semicens.likelihood.grouped.integrals import Integrals
from semicens.likelihood.groupings.curvature import InnerBatch
from semicens.likelihood.groupings.outer import Outer
from semicens.model.blocks import LOCATION


class Approximation(NamedTuple):
    """The approximate log-likelihood and its first derivatives."""

    value: float
    scores: Array
    """Rows by coefficients. Over rows that share no effect with any other, they add up to those rows' gradient."""
    mixed: Array
    """f's second derivatives, entries of v by coefficients."""
    bend: Array
    """The determinant's part of the gradient."""
    move: Array
    """From v to its mean, which its skewness sets apart from the mode."""
    variances: Array
    """Those of `Bends`, for every row."""


@dataclass(frozen=True)
class LaplaceExpansion:
    """f to second order in v, about one point."""

    outer: Outer
    inner: GroupedLikelihood
    """Given this v."""
    integrals: Integrals
    theta: Array
    v: Array

    @cached_property
    def height(self) -> float:
        return float(sum(run.nodes.logs.sum() for run in self.runs) - self.v @ self.v / 2)

    @cached_property
    def loadings(self) -> Array:
        return self.outer.loadings(self.theta)

    @cached_property
    def matrix(self) -> Any:
        return self.outer.matrix(self.loadings)

    @cached_property
    def runs(self) -> list[InnerBatch]:
        runs = []
        for groups, part, rule in self.integrals.runs(width=len(self.theta)):
            peaks = self.integrals.peaks.take(groups)
            nodes, outer = GroupNodes.of(part, peaks, rule), self.outer.matrix(self.loadings, part.rows)
            runs.append(InnerBatch(groups, part, peaks, rule, nodes, outer))
        return runs

    @cached_property
    def row_slopes(self) -> Array:
        """f's derivative in each row's location."""
        slopes = np.empty(len(self.loadings))
        for run in self.runs:
            slopes[run.part.rows] = run.mean(run.first(LOCATION))
        return slopes

    @cached_property
    def slope(self) -> Array:
        return np.asarray(self.row_slopes @ self.matrix - self.v)

    @cached_property
    def precision(self) -> Any:
        return sum((run.precision[0] for run in self.runs), self.outer.identity)

    @cached_property
    def _inverse(self) -> tuple[Any, float]:
        try:
            return self.outer.pattern.inverse(self.precision)
        except np.linalg.LinAlgError:
            # Away from its mode, f may be convex under heavy tails. A bound on H's eigenvalues still leads uphill.
            return self.outer.identity / (1 + abs(self.precision).sum(axis=1).max()), np.nan

    @property
    def covariance(self) -> Any:
        """Σ, the inverse of H."""
        return self._inverse[0]

    @property
    def log_determinant(self) -> float:
        """Of H; NaN unless it is positive definite."""
        return self._inverse[1]

    @cached_property
    def step(self) -> Array:
        """Newton's, towards the mode."""
        return np.asarray(self.covariance @ self.slope)

    @property
    def gain(self) -> float:
        return float(self.slope @ self.step)

    @cached_property
    def approximation(self) -> Approximation:
        """It takes the last step to the mode, to first order."""
        outer, parts = self.outer, self.inner.parts
        scores, mixed = np.empty((2, len(self.loadings), len(self.theta)))
        bends, variances = np.empty((2, len(self.loadings)))
        plain = np.zeros(len(self.theta))
        for run in self.runs:
            rows = run.part.rows
            columns = self.inner.columns(rows)
            own = run.scores(columns, parts)
            plain += own.sum(axis=0)
            found = run.bends(self.covariance, outer.places[rows], self.loadings[rows], parts)
            for part, bend in zip(parts, found.of_parts, strict=True):
                own[:, part.at] += columns[:, part.at] * bend[:, None]
            own[:, outer.at] += outer.z[rows] * found.of_loadings[:, outer.slots]
            scores[rows], mixed[rows] = own, run.mixed(columns, parts)
            bends[rows], variances[rows] = found.of_parts[0], found.variances
        # The mode moves with θ, and the determinant with the mode.
        bend_of_v = bends @ self.matrix
        move = self.step + self.covariance @ bend_of_v
        direct, places = outer.z * self.row_slopes[:, None], outer.places[:, outer.slots]
        scores += mixed * (self.matrix @ move)[:, None]
        scores[:, outer.at] += direct * move[places]
        of_v = self.matrix.T @ mixed
        for at, place, column in zip(outer.at, places.T, direct.T, strict=True):
            of_v[:, at] += np.bincount(place, column, len(self.v))
        value = self.height + self.gain / 2 - self.log_determinant / 2 + bend_of_v @ self.step
        bend = scores.sum(axis=0) - plain - self.step @ of_v
        return Approximation(float(value), scores, of_v, bend, move, variances)

    @property
    def mean(self) -> Array:
        return np.asarray(self.v + self.approximation.move)

    @cached_property
    def drift(self) -> Array:
        """The mode's derivatives: entries of v by coefficients."""
        return np.asarray(self.covariance @ self.approximation.mixed)

    @cached_property
    def given_v(self) -> list[GroupDerivatives]:
        """For each of the `runs`."""
        found = []
        for run in self.runs:
            columns, weights = self.inner.columns(run.part.rows), np.ones(len(run.groups))
            found.append(
                group_derivatives(run.part, run.peaks, run.rule, run.nodes, columns, self.inner.parts, weights)
            )
        return found

    @cached_property
    def hessian(self) -> Array:
        """That of f at its mode, which leaves out the determinant."""
        hessian = self.approximation.mixed.T @ self.drift + sum(each.hessian for each in self.given_v)
        return np.asarray((hessian + hessian.T) / 2)

    def mode_at(self, theta: Array) -> Array:
        """To first order."""
        return np.asarray(self.v + self.step + self.drift @ (theta - self.theta))

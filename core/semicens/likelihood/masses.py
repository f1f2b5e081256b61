"""The masses of a censored covariate that are best at some coefficients: one set for all rows, or one for each."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy import special

from semicens.frame import Array
from semicens.npmle.algebra import Dense
from semicens.npmle.masses import Masses
from semicens.numerics.constraints import Constraints
from semicens.numerics.newton import Evaluation, Task, newton
from semicens.numerics.quadrature import LOG_ROOT_2PI
from semicens.terms.censored.given import probit_masses
from semicens.terms.censored.term import Censored

_PRIOR_ROWS = 0.005
"""So many rows are added at each mass. None is then 0, and the cuts stay apart."""
_RIDGE = 0.01
"""On slopes in standardised columns. It keeps them finite where a column orders the intervals perfectly."""


class BestMasses(Protocol):
    """The masses have parameters, and are at their maximum in them."""

    @property
    def loglik(self) -> float: ...

    @property
    def support(self) -> Array:
        """The points with mass."""

    @property
    def ratios(self) -> Array:
        """Each row's likelihood at each of those, over its whole likelihood; points by rows."""

    def of_rows(self, rows: slice | Array) -> Array:
        """These rows by the points with mass."""

    def row_scores(self, rows: slice) -> Array:
        """These rows by the parameters."""

    def pair_scores(self, rows: Array, shares: Any) -> Any:
        """Likewise, were it known which of the points each comes from, by `shares`. It may be sparse."""

    def solve(self, targets: Array) -> Array:
        """By the information about the parameters."""

    def saved_in(self, term: Censored) -> Censored: ...


@dataclass(frozen=True)
class CommonMasses:
    """For a covariate that is independent of the others. Its parameters are the positive masses themselves."""

    found: Masses
    ratios: Array
    weights: Array

    @property
    def loglik(self) -> float:
        return self.found.loglik

    @property
    def support(self) -> Array:
        return self.found.support

    def of_rows(self, rows: slice | Array) -> Array:
        return np.broadcast_to(self.found.masses, (len(self.weights[rows]), len(self.support)))

    def row_scores(self, rows: slice) -> Array:
        return self.ratios[:, rows].T

    def pair_scores(self, rows: Array, shares: Any) -> Any:
        return shares * (1 / self.found.masses)

    def solve(self, targets: Array) -> Array:
        """Masses at 0 stay there under a small change."""
        return Dense(self.ratios).curvature(self.weights).solve(np.ones(len(targets), dtype=bool), targets)

    def saved_in(self, term: Censored) -> Censored:
        masses = np.bincount(self.support, self.found.masses, len(term.masses))
        return term.model_copy(update={"masses": tuple(masses.tolist())})


@dataclass(frozen=True)
class _CumulativeProbit:
    """The log-likelihood in the cuts and then the slopes."""

    likelihoods: Array
    """Rows by points."""
    x: Array
    weights: Array

    def parts(self, parameters: Array, rows: slice | Array = slice(None)) -> tuple[Array, Array]:
        """The rows' masses, and their standardised cuts."""
        cuts, slopes = np.split(parameters, [self.likelihoods.shape[1] - 1])
        shifts = self.x[rows] @ slopes
        return probit_masses(cuts, shifts), cuts - shifts[:, None]

    def scores(self, ratios: Array, ends: Array, rows: slice | Array = slice(None)) -> Array:
        in_cuts = -np.exp(-ends * ends / 2 - LOG_ROOT_2PI) * np.diff(ratios)
        return np.hstack([in_cuts, -in_cuts.sum(axis=1, keepdims=True) * self.x[rows]])

    def value(self, theta: Array) -> float:
        return float(self.weights @ np.log(np.einsum("ij,ij->i", self.likelihoods, self.parts(theta)[0])))

    def evaluate(self, theta: Array) -> Evaluation:
        masses, ends = self.parts(theta)
        totals, cuts = np.einsum("ij,ij->i", self.likelihoods, masses), ends.shape[1]
        scores = self.scores(self.likelihoods / totals[:, None], ends)
        information = (scores.T * self.weights) @ scores
        bends = ends * scores[:, :cuts] * self.weights[:, None]
        mixed = -bends.T @ self.x
        information += np.block(
            [[np.diag(bends.sum(axis=0)), mixed], [mixed.T, (self.x.T * bends.sum(axis=1)) @ self.x]]
        )
        return Evaluation(float(self.weights @ np.log(totals)), self.weights @ scores, information)

    def metric(self, theta: Array) -> Array:
        """The information, were each row's point known."""
        masses, ends = self.parts(theta)
        heights, cuts = np.exp(-ends * ends / 2 - LOG_ROOT_2PI), ends.shape[1]
        weighted = self.weights[:, None] / masses
        beside = -(heights[:, 1:] * heights[:, :-1] * weighted[:, 1:-1]).sum(axis=0)
        own = (heights**2 * (weighted[:, 1:] + weighted[:, :-1])).sum(axis=0)
        metric = np.zeros((len(theta),) * 2)
        metric[:cuts, :cuts] = np.diag(own) + np.diag(beside, 1) + np.diag(beside, -1)
        metric[cuts:, cuts:] = (self.x.T * self.weights) @ self.x
        return metric

    def reach(self, theta: Array, step: Array) -> float:
        """A gap between cuts may close to a twentieth, and nothing moves by more than 2."""
        cuts = self.likelihoods.shape[1] - 1
        closing = np.max(-np.diff(step[:cuts]) / np.diff(theta[:cuts]), initial=0.0)
        return 1 / max(1.0, closing / 0.95, float(np.abs(step).max()) / 2)

    def degenerate(self, theta: Array) -> None:
        return None

    def grain(self, theta: Array) -> float:
        return 0.0


@dataclass(frozen=True)
class ShiftedMasses:
    """For a covariate that depends on others. Its parameters are those of the cumulative probit."""

    model: _CumulativeProbit
    sizes: Array
    """By which the columns were divided."""
    parameters: Array
    loglik: float
    information: Array

    @classmethod
    def best(cls, likelihoods: Array, x: Array, weights: Array, start: Array) -> "ShiftedMasses | None":
        """`likelihoods` are rows by points, and `start` is parameters."""
        points, sizes = likelihoods.shape[1], np.sqrt(weights @ x**2 / weights.sum()).clip(min=1e-300)
        model = _CumulativeProbit(
            np.vstack([likelihoods, points * np.eye(points)]),
            np.vstack([x / sizes, np.zeros((points, x.shape[1]))]),
            np.append(weights, np.full(points, _PRIOR_ROWS)),
        )
        ridge = np.append(np.zeros(points - 1), np.full(x.shape[1], _RIDGE))
        task = Task(model, Constraints(), ridge, tolerance=1e-11, max_iterations=500)
        if (found := newton(task, start)).ending != "converged":
            return None
        return cls(model, sizes, found.theta, found.objective, task.curvature(found.at.information))

    @staticmethod
    def start(likelihoods: Array, columns: int, weights: Array) -> Array:
        """No dependence, and the masses after one step of Turnbull's from equal ones."""
        masses = weights @ (likelihoods / likelihoods.sum(axis=1, keepdims=True)) + 0.1
        return np.append(special.ndtri(np.cumsum(masses)[:-1] / masses.sum()), np.zeros(columns))

    @property
    def support(self) -> Array:
        return np.arange(self.model.likelihoods.shape[1])

    @cached_property
    def _masses(self) -> Array:
        return self.model.parts(self.parameters, slice(-len(self.support)))[0]

    @cached_property
    def ratios(self) -> Array:
        likelihoods = self.model.likelihoods[: len(self._masses)]
        return np.asarray(likelihoods.T / np.einsum("ij,ij->i", likelihoods, self._masses))

    def of_rows(self, rows: slice | Array) -> Array:
        return self._masses[rows]

    def row_scores(self, rows: slice) -> Array:
        index = np.arange(len(self._masses))[rows]
        return self.model.scores(self.ratios[:, index].T, self.model.parts(self.parameters, index)[1], index)

    def pair_scores(self, rows: Array, shares: Any) -> Array:
        cuts, slopes = np.split(self.parameters, [len(self.support) - 1])
        ends = cuts - (self.model.x[rows] @ slopes)[:, None]
        return self.model.scores(shares.toarray() / self._masses[rows], ends, rows)

    def solve(self, targets: Array) -> Array:
        return np.linalg.solve(self.information, targets)

    def saved_in(self, term: Censored) -> Censored:
        """Its `masses` are the mean of the rows'."""
        assert term.dependence is not None
        cuts, slopes = np.split(self.parameters, [len(self.support) - 1])
        fitted = {"cuts": tuple(cuts.tolist()), "slopes": tuple((slopes / self.sizes).tolist())}
        masses = np.average(self._masses, axis=0, weights=self.model.weights[: len(self._masses)])
        update = {"masses": tuple(masses.tolist()), "dependence": term.dependence.model_copy(update=fitted)}
        return term.model_copy(update=update)

"""The restricted likelihood (Patterson and Thompson 1971), which allows for the location having been estimated."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from semicens.frame import Array
from semicens.likelihood.independent import Likelihood
from semicens.model.penalties import Penalties
from semicens.numerics.definite import inverse_root
from semicens.numerics.differences import central_differences
from semicens.numerics.newton import Evaluation
from semicens.numerics.quadrature import LOG_ROOT_2PI

_STEP = 0.003
"""For differences, in standard errors."""
_WEAKEST = 10.0
"""A standard error of so many times what the metric expects is no unit for a difference."""
_MOST_CROSSED = 10
"""With more variance parameters than this, the small mixed second derivatives of the adjustment are left out."""


@dataclass(frozen=True)
class Restricted:
    """An objective: the log-likelihood less ½ log det X'V⁻¹X, over the location's unpenalised columns.

    V is the covariance that the rows would have if they were normal and none were censored. With such rows this is
    REML. With others it gives back the same degrees of freedom to each variance, and leaves the location's equations
    those of the likelihood.
    """

    likelihood: Likelihood

    @cached_property
    def _columns(self) -> tuple[Array, float]:
        """An orthonormal basis of X, in which the determinant keeps its digits, and what that leaves out of it."""
        problem = self.likelihood.problem
        model = problem.model
        means = (Penalties.of(model).unpenalised() & ~model.spreads)[model.at["location"]]
        basis, triangle = np.linalg.qr(problem.design("location").matrix()[:, means])
        return basis, float(np.sum(LOG_ROOT_2PI - np.log(np.abs(triangle.diagonal()))))

    @cached_property
    def _variances(self) -> Array:
        """The places of the coefficients that V depends on."""
        model = self.likelihood.problem.model
        return np.append(np.flatnonzero(model.spreads), np.arange(model.size)[model.at["scale"]])

    def _adjustment(self, theta: Array) -> float:
        basis, constant = self._columns
        with np.errstate(all="ignore"):
            return constant - float(np.linalg.slogdet(self.likelihood.gls(theta, basis))[1]) / 2

    def value(self, theta: Array) -> float:
        value = self.likelihood.value(theta)
        return value + self._adjustment(theta) if np.isfinite(value) else value

    def evaluate(self, theta: Array) -> Evaluation:
        at, places = self.likelihood.evaluate(theta), self._variances
        if not at.is_finite():
            return at
        # In directions that the likelihood makes independent, every second derivative of the adjustment is small.
        own = np.ix_(places, places)
        root = inverse_root(at.information[own])
        sizes = self.metric(theta).diagonal()[places] ** -0.5
        if root is None or (np.linalg.norm(root, axis=1) > _WEAKEST * sizes).any():
            root = np.diag(sizes)
        middle = self._adjustment(theta)
        first, second = np.zeros(len(places)), np.zeros(root.shape)
        for some in np.split(np.arange(len(places)), 1 if len(places) <= _MOST_CROSSED else len(places)):
            moves = np.eye(len(theta))[:, places] @ root[:, some]
            first[some], bends = central_differences(
                partial(self._moved, theta, moves), np.asarray(middle), len(some), _STEP
            )
            for (j, k), bend in bends.items():
                second[some[j], some[k]] = second[some[k], some[j]] = bend
        gradient, information = at.gradient.copy(), at.information.copy()
        back = np.linalg.inv(root)
        gradient[places] += first @ back
        information[own] -= back.T @ second @ back
        return Evaluation(at.value + middle, gradient, information)

    def _moved(self, theta: Array, moves: Array, shift: Array) -> Array:
        return np.asarray(self._adjustment(theta + moves @ shift))

    def metric(self, theta: Array) -> Array:
        return self.likelihood.metric(theta)

    def reach(self, theta: Array, step: Array) -> float:
        return self.likelihood.reach(theta, step)

    def degenerate(self, theta: Array) -> str | None:
        return self.likelihood.degenerate(theta)

    def grain(self, theta: Array) -> float:
        """The differences leave a little noise in the gradient."""
        return self.likelihood.grain(theta) + 1e-9

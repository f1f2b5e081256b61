"""What an estimator returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from semicens.data.dataset import Dataset
from semicens.errors import Notice
from semicens.fitting.ml.maximum import Maximum
from semicens.fitting.ml.verdict import Status
from semicens.fitting.synthetic.solution import LeastSquares
from semicens.frame import Array
from semicens.model.blocks import Conditional, Model
from semicens.model.problem import Problem
from semicens.spec.model import Spec

CRITERIA = ("aic", "aicc", "bic", "hqc")


def _nothing() -> Array:
    return np.empty(0)


@dataclass(frozen=True)
class Fit:
    """The estimates are empty unless the fit `succeeded`."""

    spec: Spec
    problem: Problem
    status: Status
    reason: str | None = None
    notices: tuple[Notice, ...] = ()
    solver: Mapping[str, Any] = field(default_factory=dict)
    theta: Array = field(default_factory=_nothing)
    """The coefficients of the centred columns, on the scale of their links; `coefficients` reports them."""
    covariance: Array = field(default_factory=_nothing)
    on_boundary: Array = field(default_factory=_nothing)
    """Which coefficients have no valid standard error."""
    hat: Array = field(default_factory=_nothing)
    """(I + P)⁻¹ I. Its diagonal gives each coefficient's effective degrees of freedom."""
    lambdas: Array = field(default_factory=_nothing)
    """One for each penalised term."""
    loglik: float = np.nan
    edf: float = np.nan
    maximum: Maximum | None = None
    """The likelihood estimator's working state."""
    least_squares: LeastSquares | None = None
    """The synthetic estimator's."""

    @property
    def succeeded(self) -> bool:
        return self.status in ("converged", "boundary")

    @property
    def model(self) -> Model:
        return self.problem.model

    @property
    def data(self) -> Dataset:
        return self.problem.data

    @property
    def synthetic(self) -> Array:
        """The synthetic responses, on the transformed scale; empty for the likelihood estimator."""
        return _nothing() if self.least_squares is None else self.least_squares.responses

    def conditional(self) -> Conditional:
        return self.problem.conditional(self.theta)

    def criteria(self) -> dict[str, float]:
        """NaN where there is none."""
        rows, edf, deviance = self.data.size, self.edf, -2 * self.loglik
        correction = 2 * edf * (edf + 1) / (rows - edf - 1) if rows > edf + 1 else np.nan
        hqc = 2 * np.log(np.log(rows)) if rows > 2 else np.nan
        prices = (2 * edf, 2 * edf + correction, edf * np.log(rows), edf * hqc)
        return {name: float(deviance + price) for name, price in zip(CRITERIA, prices, strict=True)}

"""What every estimator returns. Each has a subclass that answers in its own way; a failure is a plain `Fit`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Literal, TypeAlias

import numpy as np

from semicens.data.dataset import Dataset
from semicens.data.response import Intervals
from semicens.errors import Notice
from semicens.fitting.deletions import Deletions
from semicens.fitting.maximum import Maximum
from semicens.fitting.separation import estimable, stay_put
from semicens.frame import Array
from semicens.likelihood import likelihood_of
from semicens.likelihood.independent import Likelihood
from semicens.model.blocks import Model, Placed
from semicens.model.laws.conditional import Conditional
from semicens.model.problem import Problem
from semicens.numerics.covariance import Covariance
from semicens.numerics.design import chunks
from semicens.sampling import sampling_of
from semicens.sampling.base import Sampling
from semicens.spec.model import Spec

Status: TypeAlias = Literal["converged", "boundary", "no-estimate", "not-converged"]

CRITERIA = ("aic", "aicc", "bic", "hqc")


def _nothing() -> Array:
    return np.empty(0)


@dataclass(frozen=True)
class Fit:
    """The estimates are empty unless the fit `succeeded`."""

    default_criterion: ClassVar[str] = "reml"
    """What chooses a λ of which the spec says nothing."""

    spec: Spec
    problem: Problem
    status: Status
    reason: str | None = None
    notices: tuple[Notice, ...] = ()
    solver: Mapping[str, Any] = field(default_factory=dict)
    theta: Array = field(default_factory=_nothing)
    """The coefficients of the centred columns, on the scale of their links; `coefficients` reports them."""
    covariance: Covariance = field(default_factory=lambda: Covariance(np.empty((0, 0))))
    """Of `theta`."""
    on_boundary: Array = field(default_factory=_nothing)
    """Which coefficients have no valid standard error."""
    hat: Array = field(default_factory=_nothing)
    """(I + P)⁻¹ I. Its diagonal gives each coefficient's effective degrees of freedom."""
    lambdas: Array = field(default_factory=_nothing)
    """One for each penalty."""
    loglik: float = np.nan
    edf: float = np.nan
    gcv: float | None = None
    maximum: Maximum | None = None
    """The working state, where a likelihood was maximised."""
    errors: str = "observed"
    """The kind of standard errors that `covariance` gives."""
    unbounded: Array | None = None
    """Coefficients by the directions in which the estimate is infinite. Along them `theta` means nothing."""

    @property
    def succeeded(self) -> bool:
        return self.status in ("converged", "boundary")

    @property
    def model(self) -> Model:
        return self.problem.model

    @property
    def data(self) -> Dataset:
        return self.problem.data

    @cached_property
    def sampling(self) -> Sampling:
        return sampling_of(self.data, self.errors)

    @property
    def robust(self) -> bool:
        """Whether the standard errors do without the likelihood being true."""
        return self.sampling.robust

    @cached_property
    def deletions(self) -> Deletions:
        assert self.maximum is not None
        return Deletions.of(self.maximum, self.sampling)

    @property
    def jackknife(self) -> Covariance:
        """Of `theta`, from the estimates that each leave out one unit."""
        return self.deletions.jackknife

    @cached_property
    def references(self) -> dict[str, object]:
        """What `inference.reference` has found so far, by the method of intervals."""
        return {}

    @cached_property
    def ratios(self) -> dict[tuple[int, int], float]:
        """The likelihood ratios found so far, by the run of coefficients that was held at 0."""
        return {}

    @cached_property
    def searched(self) -> list[Placed]:
        """The terms whose form a search chose from these rows. No test of them has its usual size."""
        named = set(self.spec.searched)
        return [each for each in self.model.terms if named & {f"{each.block}.{name}" for name in each.term.uses()}]

    def estimable(self, rows: Array, at: slice | Array = slice(None)) -> Array:
        """Which combinations of the coefficients `at` have a finite estimate."""
        return estimable(rows, None if self.unbounded is None else self.unbounded[at])

    def finite_rows(self) -> Array:
        """Which rows have a finite fitted location."""
        if self.unbounded is None:
            return np.ones(len(self.data), dtype=bool)
        design, at = self.problem.design("location"), self.model.at["location"]
        directions = self.unbounded[at]
        parts = (design.take(rows) for rows in chunks(len(design)))
        return np.concatenate(
            [stay_put(part.product(directions), np.sqrt(part.squared().product(directions**2))) for part in parts]
        )

    @property
    def likelihood(self) -> Likelihood:
        return self.maximum.likelihood if self.maximum else likelihood_of(self.problem)

    def conditional(self) -> Conditional:
        return self.problem.conditional(self.theta)

    def drawn_location(self, rng: np.random.Generator) -> Array:
        """Each row's location, with one draw of whatever is unseen."""
        location = np.broadcast_to(self.conditional().location, len(self.data))
        if self.model.latent is None:
            return location
        (_, term, at), frame = self.model.latent, self.data.frame
        return np.asarray(
            location + (term.revealed().matrix(term.drawn(frame, rng)) - term.matrix(frame)) @ self.theta[at]
        )

    def medians(self) -> Array:
        """The middle of each row's fitted law, apart from any point mass, on the scale of the location."""
        return np.broadcast_to(self.conditional().linear_law().quantile(0.5), len(self.data))

    def linearised(self) -> Intervals:
        """The responses on that same scale."""
        law, values = self.problem.first_law(self.theta), self.data.response.modelled
        return Intervals(law.linearised(values.lower), law.linearised(values.upper))

    def residuals(self) -> Intervals:
        """What the estimator saw of each row, less the row's middle."""
        values, middle = self.linearised(), self.medians()
        return Intervals(values.lower - middle, values.upper - middle)

    def row_columns(self) -> dict[str, Array]:
        """The estimator's columns of `fitted.csv`."""
        return {}

    def family_fields(self) -> dict[str, Any] | None:
        """The family's name and constant parameters; None if the estimator assumes no family."""
        return None

    def term_fields(self, placed: Placed) -> dict[str, Any]:
        """What the estimator adds to a term's record, or finds in its own way."""
        return {}

    def criteria(self) -> dict[str, float]:
        """NaN where there is none."""
        return dict.fromkeys(CRITERIA, np.nan)

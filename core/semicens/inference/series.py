"""Serial correlation in a model of independent rows: the test for it, and errors that allow for it.

Both work on the rows' scores for the location, which stand in for the errors of censored rows too.
"""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
import scipy

from semicens.fitting.fit import Fit
from semicens.frame import Array
from semicens.model.blocks import LOCATION
from semicens.model.problem import Problem
from semicens.numerics.covariance import Covariance
from semicens.terms.correlation import Autoregressive, carried
from semicens.terms.correlation_spec import autoregressive

STRONG = 2.576
"""The z of the test from which limits allow for the correlation: p = 0.01."""
FEWEST_TIMES = 12
_TIME = re.compile(r"(^|[\W_])(time|date|hour|day|week|month|quarter|year)s?($|[\W_])", re.IGNORECASE)
_HIGHEST = 0.98
"""The most correlation that rows a typical gap apart are taken to have."""


def date_column(problem: Problem) -> str | None:
    """A date that is a covariate, or that one is derived from."""
    frame = problem.data.frame
    return next((name for name in frame.columns if name in frame.dates and frame.is_finite(name)), None)


def time_column(problem: Problem) -> str | None:
    """The date, or else the numeric covariate with most values among those named as times are."""
    frame = problem.data.frame
    named = [name for name, use in problem.model.uses().items() if use == "number" and _TIME.search(name)]
    return date_column(problem) or max(named, key=lambda name: len(np.unique(frame.numbers(name))), default=None)


def is_one_series(problem: Problem) -> bool:
    """Whether the rows have dates of which none occurs twice, and the model says nothing of their dependence."""
    column, data = date_column(problem), problem.data
    if column is None or problem.model.latent or data.weights is not None or len(data) < FEWEST_TIMES:
        return False
    return len(np.unique(data.frame.numbers(column))) == len(data)


@dataclass(frozen=True)
class Scores:
    """A fit's rows in the order of time. The scores of rows with the same time are taken together."""

    times: Array
    errors: Array
    """The scores, in units of σ."""
    columns: Array
    """Those of the location, over σ, in the directions of the fit's independent errors."""
    shares: Array
    """The information that each has, where an exact normal row has 1."""

    @classmethod
    def of(cls, fit: Fit, column: str) -> Self:
        root, parts = (fit.maximum or fit.covariance).root[fit.model.at["location"]], []
        with np.errstate(all="ignore"):
            for chunk, law in fit.likelihood.laws(fit.theta):
                found = chunk.derivatives(law, of_family=False)
                shares = (-found.second[LOCATION, LOCATION] * law.scale**2).clip(0.0)
                columns = ((chunk.designs[LOCATION].matrix() @ root).T / law.scale).T
                parts.append(np.column_stack([found.first[LOCATION] * law.scale, shares, columns]))
        times, time_of, counts = np.unique(fit.data.frame.numbers(column), return_inverse=True, return_counts=True)
        sums = np.add.reduceat(np.vstack(parts)[np.argsort(time_of, kind="stable")], np.cumsum(counts) - counts)
        sums /= np.sqrt(counts)[:, None]
        return cls(times, sums[:, 0], sums[:, 2:], sums[:, 1] / np.sqrt(counts))

    @cached_property
    def weighted(self) -> Array:
        """Q, with QQ' the hat matrix."""
        return np.asarray(self.columns * np.sqrt(self.shares)[:, None])

    def z(self) -> float:
        """The score test of no correlation between neighbours. Fitting the location makes them look less alike."""
        products = self.errors[1:] * self.errors[:-1]
        expected = -np.mean(self.errors**2) * np.sum(self.weighted[1:] * self.weighted[:-1])
        return float((products.sum() - expected) / (np.linalg.norm(products) or np.inf))


def remembers(fit: Fit) -> bool:
    """Whether the rows of a likelihood's fit are one series, with strong evidence that neighbours are alike."""
    column = date_column(fit.problem)
    if column is None or not (is_one_series(fit.problem) and fit.likelihood.direct and fit.edf < len(fit.data) / 2):
        return False
    return Scores.of(fit, column).z() > STRONG


@dataclass(frozen=True)
class SerialDegrees:
    """Satterthwaite's degrees of freedom, where the scores' variance and their correlation are both estimates."""

    kind: ClassVar[str] = "serial"

    root: Array
    rate: Array
    """The change in the covariance, in the directions of `root`, for one standard error of the correlation."""

    def of_rows(self, rows: Array, at: slice | Array, most_df: float) -> tuple[Array, Array]:
        whitened = rows @ self.root[at]
        changes = np.sum(whitened @ self.rate * whitened, axis=-1) / np.sum(whitened**2, axis=-1).clip(1e-300)
        return np.ones(changes.shape), np.maximum(2 / (2 / most_df + changes**2), 1.0)

    def axes(self, rows: Array, at: slice | Array) -> Array:
        whitened = rows @ self.root[at]
        return np.asarray(whitened @ self.rate @ whitened.T)


@dataclass(frozen=True)
class Series:
    """The scores as an AR(1) series, fitted by restricted likelihood. Its coefficient is an inverse tanh."""

    fit: Fit
    scores: Scores
    term: Autoregressive

    @classmethod
    def of(cls, fit: Fit) -> Self | None:
        """None unless the fit `remembers`."""
        if fit.maximum is None or not remembers(fit) or (column := date_column(fit.problem)) is None:
            return None
        return cls(fit, Scores.of(fit, column), autoregressive(fit.data.frame, column))

    @cached_property
    def _places(self) -> tuple[Array, Array]:
        """In steps, and which is the first."""
        return self.scores.times / self.term.step, np.arange(len(self.scores.times)) == 0

    @cached_property
    def _basis(self) -> Array:
        return np.asarray(scipy.linalg.orth(self.scores.columns, 1e-7))

    def _neighbours(self, coefficient: float) -> Array:
        return self.term.neighbours(np.array([coefficient]), *self._places)

    def _restricted(self, coefficient: float) -> tuple[float, float]:
        """The restricted log-likelihood, and the variance at which it is highest."""
        columns = np.column_stack([self._basis, self.scores.errors])
        whitened = self.term.whitened(np.array([coefficient]), *self._places, columns)
        pivots, spare = np.abs(np.diagonal(np.linalg.qr(whitened, mode="r"))), len(columns) - self._basis.shape[1]
        log_determinant = np.log1p(-(self._neighbours(coefficient) ** 2)).sum()
        loglik = -spare * np.log(pivots[-1]) - np.log(pivots[:-1]).sum() - log_determinant / 2
        return float(loglik), float(pivots[-1] ** 2 / spare)

    @cached_property
    def coefficient(self) -> float:
        gap = np.median(np.diff(self._places[0]))
        grid = np.arctanh(np.tanh(np.linspace(0.02, np.arctanh(_HIGHEST), 16)) ** (1 / gap))
        best = int(np.argmax([self._restricted(each)[0] for each in grid]))
        ends = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
        return float(scipy.optimize.minimize_scalar(lambda each: -self._restricted(each)[0], bounds=ends).x)

    @property
    def rho(self) -> float:
        """Between rows that are the term's `lag` apart."""
        return float(self.term.link.natural(self.coefficient))

    def _inflation(self, coefficient: float) -> Array:
        """The covariance of the estimates, in the directions in which that of independent rows is the identity."""
        fit, scores, r = self.fit, self.scores, self._neighbours(coefficient)
        assert fit.maximum is not None
        q = scores.weighted
        earlier = q.T @ (carried(r, q) - q) * scores.shares.mean() / np.sqrt(scores.shares).mean() ** 2
        variance = self._restricted(coefficient)[1] / np.mean(scores.errors**2)
        added = variance * (earlier + earlier.T) + (variance - 1) * q.T @ q
        # The scores of σ and of the family's parameters are about the squares of these.
        others = np.linalg.qr(fit.maximum.root[fit.model.at["location"].stop :].T).Q
        added += 2 * np.mean(carried(r * r, np.ones(len(r))) - 1) * others @ others.T
        values, vectors = np.linalg.eigh(added)
        return np.asarray((vectors * (1 + values.clip(0.0))) @ vectors.T)

    def errors(self) -> tuple[Covariance, SerialDegrees]:
        """No combination is given a smaller error than independent rows would give it."""
        assert self.fit.maximum is not None
        middle, step = self.coefficient, 1e-3
        below, at, above = (self._restricted(middle + shift)[0] for shift in (-step, 0.0, step))
        se = max((2 * at - below - above) / step**2, 1.0) ** -0.5
        inflation = self._inflation(middle)
        triangle = np.linalg.cholesky(inflation)
        whitener = np.linalg.inv(triangle)
        rate = whitener @ (self._inflation(middle + step) - inflation) @ whitener.T * se / step
        root = self.fit.maximum.root @ triangle
        return Covariance(root), SerialDegrees(root, rate)

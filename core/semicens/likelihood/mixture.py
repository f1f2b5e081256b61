"""The likelihood with a censored covariate (Topp 2002), with that covariate's masses profiled out.

Row i contributes log Σⱼ pⱼ f(yᵢ | z = sⱼ), over the support points sⱼ in its interval. A row together with one
of its points is a *pair*, and a pair is an ordinary row of the ordinary likelihood.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
import scipy

from semicens.frame import Array
from semicens.likelihood.chunks import Chunk, Pairs
from semicens.likelihood.independent import Likelihood, MixedLaws, symmetric
from semicens.likelihood.masses import BestMasses, CommonMasses, ShiftedMasses
from semicens.model.blocks import LOCATION
from semicens.model.laws.conditional import Conditional
from semicens.model.laws.rows import Rows
from semicens.npmle.algebra import Dense
from semicens.npmle.masses import Masses, maximise
from semicens.npmle.univariate import Runs
from semicens.numerics.design import chunks
from semicens.numerics.newton import Evaluation
from semicens.terms.censored.term import Censored

_PAIRS_AT_ONCE = 65_536


class MassProfile(NamedTuple):
    """The log-likelihood at some coefficients, and the masses that are best there."""

    value: float
    masses: BestMasses


@dataclass(frozen=True)
class MixtureLikelihood(Likelihood):
    """The problem's design holds a stand-in for the covariate, which serves only the starts and the metric."""

    direct: ClassVar[bool] = False

    term: Censored
    at: slice
    find_masses: Callable[[Dense, Array, Array], Masses] = maximise
    _latest: dict[bytes, MassProfile | None] = field(default_factory=dict, repr=False, compare=False)
    _parameters: list[Array] = field(default_factory=list, repr=False, compare=False)
    """Those of the latest shifted masses, from which the next start."""

    @property
    def place(self) -> int:
        return int(self.at.start)

    @cached_property
    def _runs(self) -> tuple[Array, Array]:
        return self.term.runs(self.problem.data.frame)

    @cached_property
    def _support(self) -> Array:
        return np.array(self.term.support)

    def _laws(self, theta: Array, rows: slice, row: Array, covariate: Array) -> tuple[Rows, Conditional]:
        """The responses of some pairs, and their laws."""
        problem, others = self.problem, theta.copy()
        others[self.place] = 0.0
        places = zip(problem.designs, problem.model.slices, strict=True)
        predictors = [design.take(rows).predict(others[at]) for design, at in places]
        predictors = [value[row] if np.ndim(value) else value for value in predictors]
        predictors[LOCATION] = predictors[LOCATION] + theta[self.place] * (covariate - sum(self.term.centre))
        return Rows.of(problem.data.response.modelled[rows][row]), problem.model.conditional(predictors)

    def _row_runs(self, points: int) -> list[slice]:
        return chunks(len(self.problem), max(_PAIRS_AT_ONCE // points, 1))

    def _pair_logliks(self, theta: Array) -> Array:
        """Points by rows; -inf outside a row's interval."""
        (start, stop), cells = self._runs, np.arange(len(self.term.support))
        logs = np.full((len(cells), len(self.problem)), -np.inf)
        for rows in self._row_runs(len(cells)):
            row, cell = np.nonzero((start[rows, None] <= cells) & (cells < stop[rows, None]))
            values, law = self._laws(theta, rows, row, self._support[cell])
            logs[cell, rows.start + row] = Chunk(self.problem.model, rows, (), values, None, None).logliks(law)
        return logs

    def profile(self, theta: Array) -> MassProfile | None:
        """None where the likelihood is 0 or undefined, or its masses cannot be certified."""
        if (key := theta.tobytes()) not in self._latest:
            self._latest.clear()
            with np.errstate(all="ignore"):
                self._latest[key] = self._profile(theta)
        return self._latest[key]

    def _profile(self, theta: Array) -> MassProfile | None:
        matrix, weights = self._pair_logliks(theta), self.problem.weights
        peaks = matrix.max(axis=0)
        if not np.isfinite(peaks).all():
            return None
        matrix -= peaks
        np.exp(matrix, out=matrix)
        found = self._shifted(matrix.T) if self.term.dependence else self._common(matrix)
        return None if found is None else MassProfile(found.loglik + float(weights @ peaks), found)

    def _common(self, matrix: Array) -> BestMasses | None:
        # Always the same start, so that the objective depends on theta alone: a likely point for every row.
        likely = matrix > 0.2
        start = Runs(likely.argmax(axis=0), len(matrix) - likely[::-1].argmax(axis=0), len(matrix)).cover()
        found = self.find_masses(Dense(matrix), self.problem.weights, start)
        if not found.converged:
            return None
        return CommonMasses(found, matrix[found.support] / found.probabilities, self.problem.weights)

    @cached_property
    def _given(self) -> Array:
        assert self.term.dependence is not None
        return self.term.dependence.columns(self.problem.data.frame)

    def _shifted(self, likelihoods: Array) -> BestMasses | None:
        weights = self.problem.weights
        for start in (*self._parameters, ShiftedMasses.start(likelihoods, self._given.shape[1], weights)):
            if found := ShiftedMasses.best(likelihoods, self._given, weights, start):
                self._parameters[:] = [found.parameters]
                return found
        return None

    def pairs(self, theta: Array) -> Iterator[Pairs]:
        profile = self.profile(theta)
        assert profile is not None
        for rows in self._row_runs(len(profile.masses.support)):
            posterior = profile.masses.ratios[:, rows].T * profile.masses.of_rows(rows)
            row, point = np.nonzero(posterior > 1e-20)
            shares = scipy.sparse.csr_array(
                (np.ones(len(row)), point, np.arange(len(row) + 1)), (len(row), posterior.shape[1])
            )
            yield self._pairs(
                theta, rows, row, self._support[profile.masses.support[point]], posterior[row, point], shares
            )

    def _pairs(self, theta: Array, rows: slice, row: Array, covariate: Array, posterior: Array, shares: Any) -> Pairs:
        problem, (values, law) = self.problem, self._laws(theta, rows, row, covariate)
        location, *others = (design.take(rows).take(row) for design in problem.designs)
        designs = (location.with_columns(self.at, covariate - sum(self.term.centre)), *others)
        chunk = Chunk(problem.model, rows, designs, values, None, problem.weights[rows][row] * posterior)
        return Pairs(rows, row, shares, covariate, posterior, chunk, law)

    def expected(self, theta: Array, of: Callable[[Conditional, Array], Array]) -> Array:
        return np.concatenate([pairs.mean(of(pairs.law, pairs.rows.start + pairs.row)) for pairs in self.pairs(theta)])

    def separate_laws(self, theta: Array, rng: np.random.Generator) -> Iterator[MixedLaws]:
        term = self.fitted_term(theta)
        for rows in self._row_runs(term.lines()):
            row, covariate, chance = term.chances(self.problem.data.frame.take(rows))
            yield MixedLaws(rows.start + row, self._laws(theta, rows, row, covariate)[1], chance)

    def effort(self, theta: Array) -> float:
        return 2 * sum(len(pairs.row) for pairs in self.pairs(theta)) / len(self.problem)

    def completions(self, theta: Array) -> Iterator[tuple[Pairs, Array]]:
        """The scores are those of the profile likelihood: a row moves the coefficients through the masses too."""
        profile, drift = self.drift(theta)
        for pairs in self.pairs(theta):
            through_masses = profile.masses.pair_scores(pairs.rows.start + pairs.row, pairs.shares) @ drift
            yield pairs, pairs.chunk.expand(pairs.chunk.derivatives(pairs.law).first) + through_masses

    def value(self, theta: Array) -> float:
        profile = self.profile(theta)
        return np.nan if profile is None else profile.value

    def evaluate(self, theta: Array) -> Evaluation:
        if (profile := self.profile(theta)) is None:
            return Evaluation(np.nan, np.full(len(theta), np.nan), np.full((len(theta), len(theta)), np.nan))
        with np.errstate(all="ignore"):
            return self._derivatives(theta, profile)[0]

    def _derivatives(self, theta: Array, profile: MassProfile) -> tuple[Evaluation, Array]:
        """The profile likelihood's evaluation, and how the best masses move with the coefficients."""
        size = len(theta)
        gradient, crosses = np.zeros(size), []
        complete, missing = np.zeros((size, size)), np.zeros((size, size))
        for pairs in self.pairs(theta):
            derivatives = pairs.chunk.derivatives(pairs.law)
            scores, departures = pairs.scores(derivatives)
            gradient += self.problem.weights[pairs.rows] @ scores
            # Louis's (1982) identity: the information were the covariate known, less the scores' variance.
            pairs.chunk.add_cross_products(complete, derivatives.second)
            weighted = pairs.chunk.weighted(departures.T)
            missing += weighted @ departures
            crosses.append(profile.masses.pair_scores(pairs.rows.start + pairs.row, pairs.shares).T @ weighted.T)
        # The Schur complement over the masses' parameters.
        cross = np.sum(crosses, axis=0)
        drift = profile.masses.solve(cross)
        information = -symmetric(complete + missing + cross.T @ drift)
        return Evaluation(profile.value, gradient, information), drift

    def fitted_term(self, theta: Array) -> Censored:
        profile = self.profile(theta)
        assert profile is not None
        return profile.masses.saved_in(self.term)

    def drift(self, theta: Array) -> tuple[MassProfile, Array]:
        """The best masses, and how they move with the coefficients."""
        profile = self.profile(theta)
        assert profile is not None
        return profile, self._derivatives(theta, profile)[1]

    def scores(self, theta: Array) -> Iterator[tuple[Chunk, list[Array]]]:
        """With the masses held. They do not give the censored covariate's own score: see `row_scores`."""
        parts = [[pairs.mean(d) for d in pairs.chunk.derivatives(pairs.law).first] for pairs in self.pairs(theta)]
        first = [np.concatenate(each) for each in zip(*parts, strict=True)]
        return ((chunk, [each[chunk.rows] for each in first]) for chunk in self.chunks)

    def row_scores(self, theta: Array) -> Iterator[tuple[slice, Array]]:
        """Efficient scores: a row moves the coefficients through the masses too."""
        profile, drift = self.drift(theta)
        for pairs in self.pairs(theta):
            scores = pairs.scores(pairs.chunk.derivatives(pairs.law))[0]
            yield pairs.rows, scores + profile.masses.row_scores(pairs.rows) @ drift

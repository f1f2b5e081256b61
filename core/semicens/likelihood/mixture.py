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
from semicens.model.blocks import LOCATION
from semicens.model.laws.conditional import Conditional
from semicens.model.laws.rows import Rows
from semicens.npmle.algebra import Dense
from semicens.npmle.masses import Masses, maximise
from semicens.npmle.univariate import Runs
from semicens.numerics.design import chunks
from semicens.numerics.newton import Evaluation
from semicens.terms.censored import Censored

_PAIRS_AT_ONCE = 65_536


class BestMasses(NamedTuple):
    """The best masses at some coefficients."""

    value: float
    masses: Masses
    ratios: Array
    """Each row's likelihood at each point with mass, over its whole likelihood; points by rows."""


@dataclass(frozen=True)
class MixtureLikelihood(Likelihood):
    """The problem's design holds a stand-in for the covariate, which serves only the starts and the metric."""

    direct: ClassVar[bool] = False

    term: Censored
    at: slice
    find_masses: Callable[[Dense, Array, Array], Masses] = maximise
    _latest: dict[bytes, BestMasses | None] = field(default_factory=dict, repr=False, compare=False)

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

    def profile(self, theta: Array) -> BestMasses | None:
        """None where the likelihood is 0 or undefined, or its masses cannot be certified."""
        if (key := theta.tobytes()) not in self._latest:
            self._latest.clear()
            with np.errstate(all="ignore"):
                self._latest[key] = self._profile(theta)
        return self._latest[key]

    def _profile(self, theta: Array) -> BestMasses | None:
        matrix, weights = self._pair_logliks(theta), self.problem.weights
        peaks = matrix.max(axis=0)
        if not np.isfinite(peaks).all():
            return None
        matrix -= peaks
        np.exp(matrix, out=matrix)
        # Always the same start, so that the objective depends on theta alone: a likely point for every row.
        likely = matrix > 0.2
        start = Runs(likely.argmax(axis=0), len(matrix) - likely[::-1].argmax(axis=0), len(matrix)).cover()
        found = self.find_masses(Dense(matrix), weights, start)
        if not found.converged:
            return None
        return BestMasses(found.loglik + float(weights @ peaks), found, matrix[found.support] / found.probabilities)

    def pairs(self, theta: Array) -> Iterator[Pairs]:
        profile = self.profile(theta)
        assert profile is not None
        for rows in self._row_runs(len(profile.ratios)):
            posterior = profile.ratios[:, rows].T * profile.masses.masses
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
        pulls = drift / profile.masses.masses[:, None]
        for pairs in self.pairs(theta):
            yield pairs, pairs.chunk.expand(pairs.chunk.derivatives(pairs.law).first) + pairs.shares @ pulls

    def value(self, theta: Array) -> float:
        profile = self.profile(theta)
        return np.nan if profile is None else profile.value

    def evaluate(self, theta: Array) -> Evaluation:
        if (profile := self.profile(theta)) is None:
            return Evaluation(np.nan, np.full(len(theta), np.nan), np.full((len(theta), len(theta)), np.nan))
        with np.errstate(all="ignore"):
            return self._derivatives(theta, profile)[0]

    def _derivatives(self, theta: Array, profile: BestMasses) -> tuple[Evaluation, Array]:
        """The profile likelihood's evaluation, and how the best masses move with the coefficients."""
        size, points = len(theta), len(profile.ratios)
        gradient, cross = np.zeros(size), np.zeros((points, size))
        complete, missing = np.zeros((size, size)), np.zeros((size, size))
        for pairs in self.pairs(theta):
            derivatives = pairs.chunk.derivatives(pairs.law)
            scores, departures = pairs.scores(derivatives)
            gradient += self.problem.weights[pairs.rows] @ scores
            # Louis's (1982) identity: the information were the covariate known, less the scores' variance.
            pairs.chunk.add_cross_products(complete, derivatives.second)
            weighted = pairs.chunk.weighted(departures.T)
            missing += weighted @ departures
            cross += pairs.shares.T @ weighted.T
        cross /= profile.masses.masses[:, None]
        # The Schur complement over the positive masses. Those at 0 stay there under a small change.
        gram = Dense(profile.ratios).curvature(self.problem.weights)
        drift = gram.solve(np.ones(points, dtype=bool), cross)
        information = -symmetric(complete + missing + cross.T @ drift)
        return Evaluation(profile.value, gradient, information), drift

    def fitted_term(self, theta: Array) -> Censored:
        profile = self.profile(theta)
        assert profile is not None
        masses = np.bincount(profile.masses.support, profile.masses.masses, len(self.term.masses))
        return self.term.model_copy(update={"masses": tuple(masses.tolist())})

    def drift(self, theta: Array) -> tuple[BestMasses, Array]:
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
            yield pairs.rows, scores + profile.ratios[:, pairs.rows].T @ drift

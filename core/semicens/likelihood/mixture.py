"""The likelihood with a censored covariate (Topp 2002), with that covariate's masses profiled out.

Row i contributes log Σⱼ pⱼ f(yᵢ | z = sⱼ), over the support points sⱼ in its interval. A row together with one
of its points is a *pair*, and a pair is an ordinary row of the ordinary likelihood.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from semicens.frame import Array
from semicens.likelihood.censoring import RowDerivatives, Rows
from semicens.likelihood.independent import Chunk, Likelihood, symmetric
from semicens.model.blocks import LOCATION, Conditional, Model
from semicens.npmle.algebra import Dense
from semicens.npmle.masses import Masses, maximise
from semicens.npmle.univariate import Runs
from semicens.numerics.design import Design, chunks
from semicens.numerics.newton import Evaluation
from semicens.terms.censored import Censored

_PAIRS_AT_ONCE = 65_536


def censored_term(model: Model) -> tuple[Censored, int] | None:
    """The model's censored covariate, and the place of its coefficient."""
    return next(((term, at.start) for _, term, at in model.terms if isinstance(term, Censored)), None)


def with_column(design: Design, place: int, values: Array) -> Design:
    dense = design.dense.copy()
    dense[np.arange(design.width)[design.dense_at] == place] = values
    return replace(design, dense=dense)


class Profile(NamedTuple):
    """The best masses at some coefficients."""

    value: float
    masses: Masses
    ratios: Array
    """Each row's likelihood at each point with mass, over its whole likelihood; points by rows."""


@dataclass(frozen=True)
class Pairs:
    """The pairs of a run of rows that have any posterior probability, in order of row."""

    rows: slice
    row: Array
    """Counted from the start of the run."""
    point: Array
    """Counted among the points with mass."""
    covariate: Array
    posterior: Array
    chunk: Chunk
    """Its weights are the rows' weights times the posterior."""
    law: Conditional

    @cached_property
    def _firsts(self) -> Array:
        return np.flatnonzero(np.diff(self.row, prepend=-1))

    def mean(self, values: Array) -> Array:
        """Each row's posterior mean of a value, or of a vector, that every pair has."""
        return np.add.reduceat((values.T * self.posterior).T, self._firsts)

    def scores(self, derivatives: RowDerivatives) -> tuple[Array, Array]:
        """Each row's gradient with the masses held, and each pair's departure from its row's."""
        of_pairs = self.chunk.expand(derivatives.first)
        of_rows = self.mean(of_pairs)
        return of_rows, of_pairs - of_rows[self.row]


@dataclass(frozen=True)
class MixtureLikelihood(Likelihood):
    """The problem's design holds a stand-in for the covariate, which serves only the starts and the metric."""

    term: Censored
    place: int
    _latest: dict[bytes, Profile | None] = field(default_factory=dict, repr=False, compare=False)

    @cached_property
    def _runs(self) -> tuple[Array, Array]:
        return self.term.runs(self.problem.data.frame)

    @cached_property
    def _centred_support(self) -> Array:
        return np.asarray(np.array(self.term.support) - sum(self.term.centre))

    def _laws(self, theta: Array, rows: slice, row: Array, cell: Array) -> tuple[Rows, Conditional]:
        """The responses of some pairs, and their laws."""
        problem, others = self.problem, theta.copy()
        others[self.place] = 0.0
        places = zip(problem.designs, problem.model.slices, strict=True)
        predictors = [design.take(rows).predict(others[at]) for design, at in places]
        predictors = [value[row] if np.ndim(value) else value for value in predictors]
        predictors[LOCATION] = predictors[LOCATION] + theta[self.place] * self._centred_support[cell]
        return Rows.of(problem.data.response.modelled[rows][row]), problem.model.conditional(predictors)

    def _row_runs(self, points: int) -> list[slice]:
        return chunks(len(self.problem), max(_PAIRS_AT_ONCE // points, 1))

    def _pair_logliks(self, theta: Array) -> Array:
        """Points by rows; -inf outside a row's interval."""
        (start, stop), cells = self._runs, np.arange(len(self.term.support))
        logs = np.full((len(cells), len(self.problem)), -np.inf)
        for rows in self._row_runs(len(cells)):
            row, cell = np.nonzero((start[rows, None] <= cells) & (cells < stop[rows, None]))
            values, law = self._laws(theta, rows, row, cell)
            logs[cell, rows.start + row] = Chunk(self.problem.model, rows, (), values, None, None).logliks(law)
        return logs

    def profile(self, theta: Array) -> Profile | None:
        """None where the likelihood is 0 or undefined, or its masses cannot be certified."""
        if (key := theta.tobytes()) not in self._latest:
            self._latest.clear()
            with np.errstate(all="ignore"):
                self._latest[key] = self._profile(theta)
        return self._latest[key]

    def _profile(self, theta: Array) -> Profile | None:
        matrix, weights = self._pair_logliks(theta), self.problem.weights
        peaks = matrix.max(axis=0)
        if not np.isfinite(peaks).all():
            return None
        matrix -= peaks
        np.exp(matrix, out=matrix)
        # Always the same start, so that the objective depends on theta alone: a likely point for every row.
        likely = matrix > 0.2
        start = Runs(likely.argmax(axis=0), len(matrix) - likely[::-1].argmax(axis=0), len(matrix)).cover()
        found = maximise(Dense(matrix), weights, start)
        if not found.converged:
            return None
        return Profile(found.loglik + float(weights @ peaks), found, matrix[found.support] / found.probabilities)

    def pairs(self, theta: Array) -> Iterator[Pairs]:
        problem, profile = self.problem, self.profile(theta)
        assert profile is not None
        for rows in self._row_runs(len(profile.ratios)):
            posterior = profile.ratios[:, rows].T * profile.masses.masses
            row, point = np.nonzero(posterior > 1e-20)
            cell, posterior = profile.masses.support[point], posterior[row, point]
            values, law = self._laws(theta, rows, row, cell)
            location, *others = (design.take(rows).take(row) for design in problem.designs)
            designs = (with_column(location, self.place, self._centred_support[cell]), *others)
            chunk = Chunk(problem.model, rows, designs, values, None, problem.weights[rows][row] * posterior)
            yield Pairs(rows, row, point, np.array(self.term.support)[cell], posterior, chunk, law)

    def value(self, theta: Array) -> float:
        profile = self.profile(theta)
        return np.nan if profile is None else profile.value

    def evaluate(self, theta: Array) -> Evaluation:
        if (profile := self.profile(theta)) is None:
            return Evaluation(np.nan, np.full(len(theta), np.nan), np.full((len(theta), len(theta)), np.nan))
        with np.errstate(all="ignore"):
            return self._derivatives(theta, profile)[0]

    def _derivatives(self, theta: Array, profile: Profile) -> tuple[Evaluation, Array]:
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
            cross += np.transpose([np.bincount(pairs.point, column, points) for column in weighted])
        cross /= profile.masses.masses[:, None]
        # The Schur complement over the positive masses. Those at 0 stay there under a small change.
        gram = Dense(profile.ratios).curvature(self.problem.weights)
        drift = gram.solve(np.ones(points, dtype=bool), cross)
        information = -symmetric(complete + missing + cross.T @ drift)
        return Evaluation(profile.value, gradient, information), drift

    def drift(self, theta: Array) -> tuple[Profile, Array]:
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

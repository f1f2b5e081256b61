"""The likelihood of normal rows whose errors are correlated, within subjects or along a series."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np

from semicens.frame import Array
from semicens.likelihood.correlated.stacks import Sets, Stack
from semicens.likelihood.independent import Likelihood, MixedLaws
from semicens.model.blocks import LOCATION
from semicens.model.laws.conditional import Conditional
from semicens.numerics import rectangles
from semicens.numerics.design import chunks
from semicens.numerics.newton import Evaluation
from semicens.terms.correlation import Correlation

MOST_TOGETHER = 120
"""The most censored rows of one subject, or in an unbroken run of a series."""
_CELLS = 2**19
"""The numbers in the largest array of one stack."""
_SINGULAR = 1e-6
"""A row with no more than this share of its variance left by the others has no error of its own."""


@dataclass(frozen=True)
class CorrelatedLikelihood(Likelihood):
    """A sum over sets of rows, which the term's `factors` choose."""

    direct: ClassVar[bool] = False
    dear: ClassVar[bool] = True

    term: Correlation
    at: slice
    fineness: int = 0
    """How often the number of Sobol points is doubled."""
    _latest: dict[bytes, Evaluation] = field(default_factory=dict, repr=False, compare=False)

    @cached_property
    def _ordered(self) -> tuple[Array, Array, Array]:
        data = self.problem.data
        assert data.groups is not None
        return self.term.ordered(data.frame, data.groups)

    @cached_property
    def _exact(self) -> Array:
        values = self.problem.data.response.modelled
        return np.asarray(values.lower == values.upper)

    @cached_property
    def _stacks(self) -> list[Stack]:
        """Their rows are ranks in the order."""
        order, _, first = self._ordered
        exact = self._exact[order]
        starts, sizes, signs = self.term.factors(first, exact)
        totals = np.append(0, np.cumsum(exact))
        kinds, kind_of = np.unique([sizes, totals[starts + sizes] - totals[starts]], axis=1, return_inverse=True)
        stacks: list[Stack] = []
        for kind, (size, known) in enumerate(kinds.T.tolist()):
            chosen = np.flatnonzero(kind_of == kind)
            ranks = starts[chosen, None] + np.arange(size)
            ranks = np.take_along_axis(ranks, np.argsort(~exact[ranks], axis=1, kind="stable"), axis=1)
            points = rectangles.point_count(size - known, self.fineness) if known < size else 1
            width = len(self.term.names) * size * max(points, size) + self.problem.model.size * size
            for run in chunks(len(chosen), max(_CELLS // width, 1)):
                count = len(chosen[run])
                rule = rectangles.points(size - known, count, self.fineness, len(stacks)) if known < size else None
                stacks.append(Stack(ranks[run], known, signs[chosen[run]], rule))
        return stacks

    def _law(self, theta: Array) -> tuple[Conditional, Array]:
        """That of each row on its own, and its σ."""
        law = self.problem.conditional(theta).for_rows(len(self.problem))
        return law, np.broadcast_to(law.scale, len(self.problem))

    def _sets(self, theta: Array) -> Iterator[tuple[Array, Sets]]:
        """Each stack's rows in the problem, and its algebra."""
        order, places, _ = self._ordered
        lower, upper = self._law(theta)[0].error_bounds(self.problem.data.response.modelled)
        for stack in self._stacks:
            rows = order[stack.rows]
            matrices = self.term.matrices(theta[self.at], places[stack.rows], stack.rows)
            yield rows, Sets(stack, lower[rows], upper[rows], matrices)

    def _jacobian(self, rows: Array, sigma: Array) -> Array:
        """From the coefficients to the coordinates of `Sets.scores`: sets by those by coefficients."""
        problem, (count, size) = self.problem, rows.shape
        model, own = problem.model, len(self.term.names)
        jacobian = np.zeros((count, 2 * size + own, model.size))
        location, scale = (design.take(rows.ravel()).matrix() for design in problem.designs)
        jacobian[:, :size, model.at["location"]] = location.reshape(count, size, -1) / sigma[rows, None]
        jacobian[:, size : 2 * size, model.at["scale"]] = scale.reshape(count, size, scale.shape[1])
        jacobian[:, 2 * size :, self.at] = np.eye(own)
        return jacobian

    def value(self, theta: Array) -> float:
        if not self.term.is_possible(theta[self.at]):
            return np.nan
        with np.errstate(all="ignore"):
            logs = sum(sets.stack.signs @ sets.logs() for _, sets in self._sets(theta))
            return float(logs - np.log(self._law(theta)[1][self._exact]).sum())

    def evaluate(self, theta: Array) -> Evaluation:
        if (key := theta.tobytes()) not in self._latest:
            self._latest.clear()
            with np.errstate(all="ignore"):
                self._latest[key] = self._evaluate(theta)
        return self._latest[key]

    def _evaluate(self, theta: Array) -> Evaluation:
        gradient, information = np.zeros(len(theta)), np.zeros((len(theta), len(theta)))
        if not self.term.is_possible(theta[self.at]):
            return Evaluation(np.nan, gradient, information)
        sigma = self._law(theta)[1]
        value = -np.log(sigma[self._exact]).sum()
        for rows, sets in self._sets(theta):
            jacobian = self._jacobian(rows, sigma)
            signed = (jacobian * sets.stack.signs[:, None, None]).reshape(-1, len(theta))
            value += sets.stack.signs @ sets.logs()
            gradient += sets.scores().ravel() @ signed
            information += signed.T @ (sets.information() @ jacobian).reshape(signed.shape)
        return Evaluation(float(value), gradient, (information + information.T) / 2)

    def _subject_scores(self, theta: Array) -> Array:
        groups, sigma = self.problem.data.groups, self._law(theta)[1]
        assert groups is not None
        scores = np.zeros((groups.max() + 1, len(theta)))
        with np.errstate(all="ignore"):
            for rows, sets in self._sets(theta):
                own = np.einsum("b,bj,bjk->bk", sets.stack.signs, sets.scores(), self._jacobian(rows, sigma))
                np.add.at(scores, groups[rows[:, 0]], own)
        return scores

    def row_scores(self, theta: Array) -> Iterator[tuple[slice, Array]]:
        """A row has no score of its own, so each has an equal share of its subject's."""
        groups = self.problem.data.groups
        assert groups is not None
        shares = self._subject_scores(theta) / np.bincount(groups).clip(1)[:, None]
        return ((rows, shares[groups[rows]]) for rows in chunks(len(groups)))

    def information_of(self, rows: Array, theta: Array) -> Array:
        return CorrelatedLikelihood(self.problem.take(rows), self.term, self.at).evaluate(theta).information

    def gradient_error(self, theta: Array) -> Array | None:
        """The change with twice as many Sobol points, which are shifted afresh."""
        if all(stack.rows.shape[1] - stack.exact < 3 for stack in self._stacks):
            return None
        finer = CorrelatedLikelihood(self.problem, self.term, self.at, self.fineness + 1)
        return np.asarray(finer._subject_scores(theta).sum(axis=0) - self._subject_scores(theta).sum(axis=0))

    def gls(self, theta: Array, columns: Array) -> Array:
        order, places, first = self._ordered
        if not self.term.is_possible(theta[self.at]):
            return np.full((columns.shape[1],) * 2, np.nan)
        whitened = self.term.whitened(theta[self.at], places, first, (columns.T / self.problem.scale(theta)).T[order])
        return np.asarray(whitened.T @ whitened)

    def metric(self, theta: Array) -> Array:
        metric, location = super().metric(theta), self.problem.model.at["location"]
        metric[location, location] = self.gls(theta, self.problem.design("location").matrix())
        # A pair of rows tells as much of a coefficient as one row does of a mean.
        pairs = np.count_nonzero(~self._ordered[2])
        metric[self.at, self.at] = np.eye(len(self.term.names)) * pairs / len(self.term.names)
        return metric

    def warm_starts(self, theta: Array, penalty: Array) -> list[Array]:
        order, places, first = self._ordered
        scores = np.concatenate([each[LOCATION] for _, each in Likelihood(self.problem).scores(theta)])
        starts = []
        for own in self.term.starts(places, first, (scores * self._law(theta)[1])[order]):
            starts.append(theta.copy())
            starts[-1][self.at] = own
        return [max(starts, key=lambda start: np.nan_to_num(self.value(start), nan=-np.inf))]

    def reach(self, theta: Array, step: Array) -> float:
        return min(super().reach(theta, step), 1 / max(np.abs(step[self.at]).max(), 1.0))

    def effort(self, theta: Array) -> float:
        points = sum(stack.rows.size * len(stack.rule.log_weights) for stack in self._stacks if stack.rule)
        return 10 + points / len(self.problem)

    def _given_others(self, theta: Array) -> tuple[Array, Array]:
        """Each error's mean and precision given all the others, with the mean taken over those that are censored."""
        pulls, precisions, means = np.zeros((3, len(self.problem)))
        for rows, sets in self._sets(theta):
            signs, means[rows] = sets.stack.signs[:, None], sets.moments[0]
            np.add.at(pulls, rows, signs * np.einsum("bij,bj->bi", sets.precision, sets.moments[0]))
            np.add.at(precisions, rows, signs * sets.precision.diagonal(axis1=1, axis2=2))
        return means - pulls / precisions, precisions

    def _moved(self, law: Conditional, mean: Array, sd: Array) -> Conditional:
        """The law of rows whose standardised errors have this mean and standard deviation."""
        return replace(law, location=law.value_at(mean), scale=law.scale * sd)

    def expected(self, theta: Array, of: Callable[[Conditional, Array], Array]) -> Array:
        """A row's law is that given all the others."""
        law = self._law(theta)[0]
        with np.errstate(all="ignore"):
            means, precisions = self._given_others(theta)
            found = np.array(of(self._moved(law, means, precisions**-0.5), np.arange(len(means))))
            for rows, sets in self._sets(theta):
                if sets.rectangles:
                    own = rows[:, sets.stack.exact :]
                    e, r = (each[:, sets.stack.exact :] for each in sets.at_points())
                    lines = np.repeat(own.ravel(), e.shape[2])
                    given = self._moved(
                        law.take(lines), e.ravel() - r.ravel() / precisions[lines], precisions[lines] ** -0.5
                    )
                    found[own] = np.einsum("bik,bk->bi", of(given, lines).reshape(e.shape), sets.rectangles.chances)
        return found

    def _drawn_errors(self, theta: Array, rng: np.random.Generator) -> Array:
        """Standardised, and within their bounds: one of many fresh points for each set, by its chance."""
        errors = self._law(theta)[0].error_at(self.problem.data.response.modelled.typical())
        with np.errstate(all="ignore"):
            for rows, sets in self._sets(theta):
                if sets.stack.rule:
                    count, size = rows.shape
                    fresh = replace(
                        sets, stack=sets.stack._replace(rule=rectangles.drawn(size - sets.stack.exact, count, rng))
                    )
                    assert fresh.rectangles
                    chances = fresh.rectangles.chances
                    chosen = np.argmax(chances / rng.standard_exponential(chances.shape), axis=1)
                    errors[rows] = fresh.at_points()[0][np.arange(count), :, chosen]
        return errors

    def drawn_law(self, theta: Array, rng: np.random.Generator) -> Conditional:
        """What is unseen is the censored values themselves, so each law is all but a point."""
        return self._moved(self._law(theta)[0], self._drawn_errors(theta, rng), np.full(len(self.problem), 1e-9))

    def separate_laws(self, theta: Array, rng: np.random.Generator) -> Iterator[MixedLaws]:
        """Each row's law given those before it, whose censored values are drawn."""
        order, places, first = self._ordered
        errors = self._drawn_errors(theta, rng)
        innovations, sd = np.empty((2, len(order)))
        innovations[order] = self.term.whitened(theta[self.at], places, first, errors[order, None])[:, 0]
        sd[order] = self._innovation_sds(theta)
        yield MixedLaws(np.arange(len(order)), self._moved(self._law(theta)[0], errors - sd * innovations, sd), 1.0)

    def _innovation_sds(self, theta: Array) -> Array:
        """Of each error in the order, given those before it."""
        places, sd = self._ordered[1], np.ones(len(self.problem))
        for stack in self._stacks:
            ranks = np.sort(stack.rows, axis=1)
            roots = np.linalg.cholesky(self.term.matrices(theta[self.at], places[ranks], ranks).value)
            sd[ranks[:, 1:]] = roots.diagonal(axis1=1, axis2=2)[:, 1:]
        return sd

    def _singular(self, theta: Array) -> bool:
        return self.term.least_variance(theta[self.at]) < _SINGULAR

    def degenerate(self, theta: Array) -> str | None:
        return "collapsed" if self._singular(theta) else super().degenerate(theta)

    def grain(self, theta: Array) -> float:
        """The information is less precise than the gradient, so the last digits would take many steps."""
        return super().grain(theta) + 1e-9

    def obstacle(self) -> str | None:
        order, _, first = self._ordered
        starts, sizes, _ = self.term.factors(first, self._exact[order])
        totals = np.append(0, np.cumsum(~self._exact[order]))
        if (most := (totals[starts + sizes] - totals[starts]).max()) <= MOST_TOGETHER:
            return None
        return (
            f"{most:,} censored rows follow each other with no exact one between, and `correlation` takes up to "
            f"{MOST_TOGETHER}. Leave out a series that has no exact value, or use a `random` term."
        )

    def fault(self, theta: Array) -> tuple[Literal["no-estimate", "not-converged"], str] | None:
        if self.term.least_variance(theta[self.at]) > 100 * _SINGULAR:
            return None
        return "no-estimate", (
            "The errors become perfectly correlated: some rows follow from the others, or there are too few exact "
            "ones for so many correlations. Use fewer visits, a simpler `correlation`, or a `random` term."
        )

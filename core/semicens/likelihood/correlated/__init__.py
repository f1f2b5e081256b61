"""The likelihood of normal rows whose errors are correlated, within subjects or along a series."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import ClassVar, Literal

import numpy as np

from semicens.frame import Array
from semicens.likelihood.correlated.laws import means_of, with_errors
from semicens.likelihood.correlated.stacks import Sets, SetStack
from semicens.likelihood.independent import Likelihood, MixedLaws
from semicens.model.blocks import LOCATION
from semicens.model.laws.conditional import Conditional
from semicens.numerics import rectangles
from semicens.numerics.definite import inverse_root
from semicens.numerics.design import chunks
from semicens.numerics.newton import Evaluation
from semicens.terms.correlation import Correlation

MOST_TOGETHER = 120
"""The most censored rows of one subject, or in an unbroken run of a series."""
_CELLS = 2**19
"""The numbers in the largest array of one stack."""
_MANY_SETS = 100
_TRUSTED = 0.12
"""The information that one sampled set may take away in a direction, over what is left. Errors of many average out."""
_STEP = 1e-4
"""For differences, in standard errors."""
_SINGULAR = 1e-6
"""A row with no more than this share of its variance left by the others has no error of its own."""


@dataclass(frozen=True)
class CorrelatedLikelihood(Likelihood):
    """A sum over sets of rows, which the term's `factors` choose."""

    direct: ClassVar[bool] = False

    term: Correlation
    at: slice
    fineness: int = 0
    """How many more times the number of Sobol points is doubled."""
    _latest: dict[bytes, Evaluation] = field(default_factory=dict, repr=False, compare=False)

    @property
    def dear(self) -> bool:
        return True

    @property
    def _sampled_sets(self) -> int:
        return sum(len(stack.rows) for stack in self._stacks if stack.is_sampled)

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
    def _stacks(self) -> list[SetStack]:
        """Their rows are ranks in the order."""
        order, _, first = self._ordered
        exact = self._exact[order]
        starts, sizes, signs = self.term.factors(first, exact)
        totals = np.append(0, np.cumsum(exact))
        kinds, kind_of = np.unique([sizes, totals[starts + sizes] - totals[starts]], axis=1, return_inverse=True)
        # The sets' errors average out, so each needs fewer points where there are many.
        sampled = np.count_nonzero((kinds[0] - kinds[1] >= rectangles.FEWEST_SAMPLED)[kind_of])
        fineness = self.fineness - int(sampled > _MANY_SETS)
        stacks: list[SetStack] = []
        for kind, (size, known) in enumerate(kinds.T.tolist()):
            chosen = np.flatnonzero(kind_of == kind)
            ranks = starts[chosen, None] + np.arange(size)
            ranks = np.take_along_axis(ranks, np.argsort(~exact[ranks], axis=1, kind="stable"), axis=1)
            points = rectangles.point_count(size - known, fineness) if known < size else 1
            own = len(self.term.names)
            width = (size * size + own) * max(points, own) + self.problem.model.size * size
            for run in chunks(len(chosen), max(_CELLS // width, 1)):
                count = len(chosen[run])
                rule = rectangles.points(size - known, count, fineness, len(stacks)) if known < size else None
                stacks.append(SetStack(ranks[run], known, signs[chosen[run]], rule))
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
        gradient = np.zeros(len(theta))
        # The missing information that Sobol points give is kept apart, since it is less precise.
        known, sampled = np.zeros((2, len(theta), len(theta)))
        if not self.term.is_possible(theta[self.at]):
            return Evaluation(np.nan, gradient, known)
        sigma = self._law(theta)[1]
        value = -np.log(sigma[self._exact]).sum()
        for rows, sets in self._sets(theta):
            jacobian = self._jacobian(rows, sigma)
            signed = (jacobian * sets.stack.signs[:, None, None]).reshape(-1, len(theta))
            value += sets.stack.signs @ sets.logs()
            gradient += sets.scores().ravel() @ signed
            information = sets.complete_information()
            if sets.stack.is_sampled:
                sampled += signed.T @ (sets.missing_information() @ jacobian).reshape(signed.shape)
            elif sets.rectangles:
                information -= sets.missing_information()
            known += signed.T @ (information @ jacobian).reshape(signed.shape)
        found = Evaluation(float(value), gradient, (known + known.T - sampled - sampled.T) / 2)
        return self._sharpened(theta, found, sampled) if sampled.any() and found.is_finite() else found

    def _sharpened(self, theta: Array, found: Evaluation, sampled: Array) -> Evaluation:
        """Where the sampled part is much of the information, the rest is mostly its noise. Differences serve there."""
        root = inverse_root(found.information + sampled)
        if root is None:
            root = np.diag(self.metric(theta).diagonal().clip(1e-300) ** -0.5)
        shares, vectors = np.linalg.eigh(root.T @ sampled @ root)
        odds = _TRUSTED * self._sampled_sets**0.5
        if not (doubtful := np.flatnonzero(shares > odds / (1 + odds))).size:
            return found
        directions = root @ vectors
        information = directions.T @ found.information @ directions
        for index in doubtful:
            moved = theta + _STEP * directions[:, index]
            if self.term.is_possible(moved[self.at]):
                change = found.gradient - self._subject_scores(moved).sum(axis=0)
                information[index] = information[:, index] = change @ directions / _STEP
        back = np.linalg.inv(directions)
        return found._replace(information=back.T @ information @ back)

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
        if not self._sampled_sets:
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

    def expected(self, theta: Array, of: Callable[[Conditional, Array], Array]) -> Array:
        """A row's law is that given all the others."""
        with np.errstate(all="ignore"):
            return means_of(of, self._law(theta)[0], partial(self._sets, theta))

    def _drawn_errors(self, theta: Array, rng: np.random.Generator) -> Array:
        errors = self._law(theta)[0].error_at(self.problem.data.response.modelled.typical())
        with np.errstate(all="ignore"):
            for rows, sets in self._sets(theta):
                if sets.stack.rule:
                    errors[rows] = sets.drawn(rng)
        return errors

    def drawn_law(self, theta: Array, rng: np.random.Generator) -> Conditional:
        """What is unseen is the censored values themselves, so each law is all but a point."""
        return with_errors(self._law(theta)[0], self._drawn_errors(theta, rng), np.full(len(self.problem), 1e-9))

    def separate_laws(self, theta: Array, rng: np.random.Generator) -> Iterator[MixedLaws]:
        """Each row's law given those before it, whose censored values are drawn."""
        order, places, first = self._ordered
        errors = self._drawn_errors(theta, rng)
        innovations, sd = np.empty((2, len(order)))
        innovations[order] = self.term.whitened(theta[self.at], places, first, errors[order, None])[:, 0]
        sd[order] = self._innovation_sds(theta)
        yield MixedLaws(np.arange(len(order)), with_errors(self._law(theta)[0], errors - sd * innovations, sd), 1.0)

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
        """The information is less precise than the gradient, so the last digits would take many steps.

        With Sobol points, their own error leaves the estimate far less sure than this.
        """
        return super().grain(theta) + (1e-5 if self._sampled_sets else 1e-9)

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

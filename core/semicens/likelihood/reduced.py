"""A faster likelihood for normal errors of constant scale: the exact rows are reduced once to sums of squares."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from operator import add

import numpy as np

from semicens.data.dataset import Dataset
from semicens.data.response import Kind, Response
from semicens.families.normal import Normal
from semicens.frame import Array, Frame
from semicens.likelihood.independent import Likelihood
from semicens.likelihood.olsen import ExactRows, in_coefficients, is_concave, to_olsen
from semicens.model.problem import Problem
from semicens.numerics.design import chunks
from semicens.numerics.newton import Evaluation

_FEWEST_EXACT = 2000
"""With fewer exact rows, the overhead outweighs the saving."""
_CHEAP_PRODUCTS = 10
"""A row costs as much as so many of the sums of products, of which a factor with many levels has millions."""
_MOST_KEPT = 2_000_000
"""With more rows than this, no copy of the censored ones is kept: memory then matters more than time."""
_RUN = 16_384


@dataclass(frozen=True)
class ReducedLikelihood(Likelihood):
    """For the general solver, which penalties, constraints, a known σ and factors with many levels need."""

    _latest: list[tuple[Array, ExactRows]] = field(default_factory=list)
    """The β from which the residuals were last summed, and those sums."""

    @staticmethod
    def pays(problem: Problem) -> bool:
        exact = problem.data.response.modelled.counts[Kind.EXACT]
        plenty = exact >= max(_FEWEST_EXACT, len(problem) / 4, problem.model.size**2 / _CHEAP_PRODUCTS)
        return plenty and problem.model.family == Normal.name and is_concave(problem)

    @cached_property
    def _kept(self) -> list[Likelihood]:
        return list(self._copies(_MOST_KEPT))

    def _copies(self, size: int) -> Iterator[Likelihood]:
        """Of the censored rows, from each run of so many rows."""
        data, values = self.problem.data, self.problem.data.response.modelled
        bare = replace(self.problem, data=Dataset(Frame({}, data.frame.rows), Response(values), data.weights))
        for run in chunks(len(data), size):
            yield Likelihood(bare.take(run.start + np.flatnonzero(values.kind[run] != Kind.EXACT)))

    def _censored(self) -> Iterable[Likelihood]:
        return self._kept if len(self.problem) <= _MOST_KEPT else self._copies(_RUN)

    @cached_property
    def _gram(self) -> Array:
        return np.asarray(self.problem.gram("location") - sum(p.problem.gram("location") for p in self._censored()))

    def _summed(self, origin: Array) -> ExactRows:
        """With y measured from the location that these coefficients give."""
        design, values = self.problem.design("location"), self.problem.data.response.modelled
        weights = self.problem.data.weights
        squares = np.pad(self._gram, (0, 1))
        for rows in chunks(len(design)):
            part, exact = design.take(rows), values.kind[rows] == Kind.EXACT
            residuals = np.where(exact, values.lower[rows] - part.predict(origin), 0.0)
            weighted = residuals if weights is None else residuals * weights[rows]
            squares[-1] += np.append(part.total(weighted), weighted @ residuals)
        squares[:, -1] = squares[-1]
        count = values.counts[Kind.EXACT] if weights is None else weights @ (values.kind == Kind.EXACT)
        return ExactRows(np.asarray(count, dtype=float), squares)

    def _sums_near(self, beta: Array) -> tuple[Array, ExactRows]:
        """An origin and the sums from it. They are summed afresh wherever the algebra could cancel."""
        for origin, exact in self._latest:
            assert exact.squares is not None
            move = np.abs(beta - origin) @ np.sqrt(self.problem.gram("location").diagonal())
            if move**2 <= exact.squares[-1, -1] / 2:
                return origin, exact
        self._latest[:] = [(beta.copy(), self._summed(beta))]
        return self._latest[0]

    def _exact_part(self, theta: Array) -> Evaluation:
        beta = theta[self.problem.model.at["location"]]
        with np.errstate(all="ignore"):
            origin, exact = self._sums_near(beta)
            point = to_olsen(np.append(beta, np.log(self.problem.first_law(theta).scale)), origin)
            value, gradient, information = in_coefficients(point, exact.evaluate(point))
        # A known σ has no coefficient.
        kept = slice(len(theta))
        return Evaluation(float(value), gradient[kept], information[kept, kept])

    def value(self, theta: Array) -> float:
        return self._exact_part(theta).value + sum(part.value(theta) for part in self._censored())

    def evaluate(self, theta: Array) -> Evaluation:
        total = self._exact_part(theta)
        for part in self._censored():
            total = Evaluation(*map(add, total, part.evaluate(theta)))
        return total

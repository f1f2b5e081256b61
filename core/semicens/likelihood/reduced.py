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
from semicens.model.problem import Problem
from semicens.numerics.design import chunks
from semicens.numerics.newton import Evaluation
from semicens.numerics.quadrature import LOG_ROOT_2PI

FEWEST_ROWS = 2000
"""With fewer exact rows, the overhead outweighs the saving."""
_MOST_KEPT, _RUN = 2_000_000, 16_384
"""With more rows than the first, memory matters more than time, and no copy of the censored ones is kept."""


def reducible(problem: Problem) -> bool:
    model, response = problem.model, problem.data.response
    if len(problem) < FEWEST_ROWS or model.family != Normal.name or model.scale.terms or response.truncation:
        return False
    return response.modelled.counts[Kind.EXACT] >= max(FEWEST_ROWS, len(problem) / 4)


@dataclass(frozen=True)
class ReducedLikelihood(Likelihood):
    anchor: list[tuple[Array, float, Array]] = field(default_factory=list)
    """The β at which the residuals were last summed, with r'Wr and X'Wr there."""

    @cached_property
    def _count(self) -> float:
        data = self.problem.data
        exact = data.response.modelled.kind == Kind.EXACT
        return float(np.count_nonzero(exact) if data.weights is None else data.weights @ exact)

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

    def _sums(self, beta: Array) -> tuple[float, Array]:
        """r'Wr and X'Wr over the exact rows. They are summed afresh wherever the algebra could cancel."""
        if self.anchor:
            earlier, squares, products = self.anchor[0]
            move = beta - earlier
            if (np.abs(move) @ np.sqrt(self.problem.gram("location").diagonal())) ** 2 <= squares / 2:
                change = self._gram @ move
                return squares + float(move @ (change - 2 * products)), products - change
        design, values = self.problem.design("location"), self.problem.data.response.modelled
        weights = self.problem.data.weights
        squares, products = 0.0, np.zeros(len(beta))
        for rows in chunks(len(design)):
            part, exact = design.take(rows), values.kind[rows] == Kind.EXACT
            residuals = np.where(exact, values.lower[rows] - part.predict(beta), 0.0)
            weighted = residuals if weights is None else residuals * weights[rows]
            squares, products = squares + float(weighted @ residuals), products + part.total(weighted)
        self.anchor[:] = [(beta.copy(), squares, products)]
        return self.anchor[0][1:]

    def _exact_part(self, theta: Array) -> Evaluation:
        width = self.problem.model.at["location"].stop
        with np.errstate(all="ignore"):
            sigma = np.float64(self.problem.first_law(theta).scale)
            squares, products = self._sums(theta[:width])
            squares, products = squares / sigma**2, products / sigma**2
            information = np.empty((width + 1, width + 1))
            information[:width, :width] = self._gram / sigma**2
            information[width] = information[:, width] = 2 * np.append(products, squares)
            value = -squares / 2 - self._count * (np.log(sigma) + LOG_ROOT_2PI)
        # A known σ has no coefficient.
        kept = slice(len(theta))
        return Evaluation(float(value), np.append(products, squares - self._count)[kept], information[kept, kept])

    def value(self, theta: Array) -> float:
        return self._exact_part(theta).value + sum(part.value(theta) for part in self._censored())

    def evaluate(self, theta: Array) -> Evaluation:
        total = self._exact_part(theta)
        for part in self._censored():
            total = Evaluation(*map(add, total, part.evaluate(theta)))
        return total

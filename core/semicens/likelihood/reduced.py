"""A faster likelihood for normal errors of constant scale: the exact rows are reduced once to sums of squares."""

from dataclasses import dataclass, field, replace
from functools import cached_property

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


def reducible(problem: Problem) -> bool:
    model, response = problem.model, problem.data.response
    if model.family != Normal.name or not model.scale.constant or response.truncation is not None:
        return False
    return bool(np.count_nonzero(response.modelled.kind == Kind.EXACT) >= max(FEWEST_ROWS, len(problem) / 4))


@dataclass(frozen=True)
class ReducedLikelihood(Likelihood):
    anchor: list[tuple[Array, float, Array]] = field(default_factory=list)
    """The β at which the residuals were last summed, with r'Wr and X'Wr there."""

    @cached_property
    def _count(self) -> float:
        data = self.problem.data
        exact = data.response.modelled.kind == Kind.EXACT.value
        return float(np.count_nonzero(exact) if data.weights is None else data.weights @ exact)

    @cached_property
    def _censored(self) -> Likelihood:
        data = self.problem.data
        response = Response(data.response.modelled)
        bare = replace(self.problem, data=Dataset(Frame({}, data.frame.rows), response, data.weights))
        return Likelihood(bare.take(np.flatnonzero(response.values.kind != Kind.EXACT.value)))

    @cached_property
    def _gram(self) -> Array:
        return np.asarray(self.problem.gram("location") - self._censored.problem.gram("location"))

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
            part, exact = design.take(rows), values.kind[rows] == Kind.EXACT.value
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
        return self._exact_part(theta).value + self._censored.value(theta)

    def evaluate(self, theta: Array) -> Evaluation:
        exact, rest = self._exact_part(theta), self._censored.evaluate(theta)
        return Evaluation(
            exact.value + rest.value, exact.gradient + rest.gradient, exact.information + rest.information
        )

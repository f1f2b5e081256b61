"""The log-likelihood of a problem: links, truncation and weights, then cross-products into gradient and Hessian."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from semicens.data.response import Intervals, Kind, Response
from semicens.frame import Array
from semicens.likelihood.chunks import Chunk, Pairs
from semicens.model.blocks import SCALE
from semicens.model.laws.conditional import Conditional
from semicens.model.laws.rows import Rows
from semicens.model.problem import Problem
from semicens.numerics.design import Value, chunks
from semicens.numerics.newton import Evaluation

_LONGEST_STRIDE = 2.0
"""The most that one step may change log σ, or a family's linked parameter."""
_COARSEST = 1e-3
"""The most rounding, in units of σ, that the test of convergence allows for."""


def observed_intervals(response: Response) -> tuple[Intervals, Intervals | None]:
    """On the transformed scale: where each value is known to lie, and the truncation bounds if there are any."""
    if response.truncation is None:
        return response.modelled, None
    values, window = response.modelled, response.truncation.transformed(response.transform)
    return Intervals(np.maximum(values.lower, window.lower), np.minimum(values.upper, window.upper)), window


def symmetric(upper: Array) -> Array:
    return np.where(_below_diagonal(len(upper)), upper.T, upper)


@lru_cache(4)
def _below_diagonal(size: int) -> Array:
    return np.tri(size, k=-1, dtype=bool)


class MixedLaws(NamedTuple):
    """Some rows' laws, each a mixture of one line or more."""

    rows: Array
    """Each line's row, in ascending order."""
    law: Conditional
    chance: Value


@dataclass(frozen=True)
class Likelihood:
    """The log-likelihood of independent rows, on the transformed scale: `log_jacobian` is not included."""

    direct: ClassVar[bool] = True
    """Whether each row has one law, with nothing unseen in it, and so derivatives of its own."""

    problem: Problem

    @property
    def dear(self) -> bool:
        """Whether one evaluation costs as much as several fits of independent rows, so that few can be spared."""
        return False

    @cached_property
    def chunks(self) -> list[Chunk]:
        problem, weights = self.problem, self.problem.data.weights
        values, window = observed_intervals(problem.data.response)
        return [
            Chunk(
                problem.model,
                rows,
                tuple(design.take(rows) for design in problem.designs),
                Rows.of(values[rows]),
                None if window is None else Rows.of(window[rows]),
                None if weights is None else weights[rows],
            )
            for rows in chunks(len(problem))
        ]

    def laws(self, theta: Array) -> Iterator[tuple[Chunk, Conditional]]:
        return ((chunk, chunk.model.conditional(chunk.predictors(theta))) for chunk in self.chunks)

    def log_jacobian(self) -> float:
        """What turns the density of the transformed response into that of the response."""
        response = self.problem.data.response
        exact = response.modelled.kind == Kind.EXACT
        return float(np.sum(self.problem.weights[exact] * response.transform.log_slope(response.values.lower[exact])))

    def value(self, theta: Array) -> float:
        with np.errstate(all="ignore"):
            return float(sum(chunk.weighted(chunk.logliks(law)).sum() for chunk, law in self.laws(theta)))

    def evaluate(self, theta: Array) -> Evaluation:
        value = 0.0
        gradient, hessian = np.zeros(len(theta)), np.zeros((len(theta), len(theta)))
        with np.errstate(all="ignore"):
            for chunk, law in self.laws(theta):
                rows = chunk.derivatives(law)
                value += np.add.reduce(chunk.weighted(rows.value))
                for design, at, first in zip(chunk.designs, chunk.model.slices, rows.first, strict=False):
                    gradient[at] += design.total(chunk.weighted(first))
                chunk.add_cross_products(hessian, rows.second)
        for first_block, second_block in combinations(self.problem.model.slices, 2):
            hessian[second_block, first_block] = hessian[first_block, second_block].T
        return Evaluation(float(value), gradient, np.negative(hessian, out=hessian))

    def scoring(self, theta: Array, block: int) -> Evaluation:
        """The value, and one block's gradient and `metric`."""
        width = self.problem.designs[block].width
        value = 0.0
        gradient, metric = np.zeros(width), np.zeros((width, width))
        for chunk, law in self.laws(theta):
            rows, design = chunk.derivatives(law, of_family=False), chunk.designs[block]
            value += np.add.reduce(chunk.weighted(rows.value))
            gradient += design.total(chunk.weighted(rows.first[block]))
            metric += design.cross(chunk.weighted(self.row_metric(law.scale)[block]), design)
        return Evaluation(float(value), gradient, metric)

    def scores(self, theta: Array) -> Iterator[tuple[Chunk, list[Array]]]:
        """Each row's derivatives in the predictors, without its weight."""
        return ((chunk, chunk.derivatives(law).first) for chunk, law in self.laws(theta))

    def row_scores(self, theta: Array) -> Iterator[tuple[slice, Array]]:
        """Each row's gradient, without its weight, a run of rows at a time."""
        return ((chunk.rows, chunk.expand(first)) for chunk, first in self.scores(theta))

    def information_of(self, rows: Array, theta: Array) -> Array:
        """The part of the information that comes from these rows, which are whole units."""
        return Likelihood(self.problem.take(rows)).evaluate(theta).information

    def expected(self, theta: Array, of: Callable[[Conditional, Array], Array]) -> Array:
        """For each row, the mean of a quantity over whatever is unseen, given all the data.

        `of` takes the laws of some rows with the unseen filled in, and those rows' positions, which may repeat.
        """
        places = np.arange(len(self.problem))
        return np.concatenate([of(law, places[chunk.rows]) for chunk, law in self.laws(theta)])

    def drawn_law(self, theta: Array, rng: np.random.Generator) -> Conditional:
        """The rows' laws with one draw of whatever is unseen, given all the data. The rows are then independent."""
        return self.problem.conditional(theta)

    def separate_laws(self, theta: Array, rng: np.random.Generator) -> Iterator[MixedLaws]:
        """Laws from which the rows are independent draws, a run of rows at a time.

        What a row has to itself is averaged out. What rows share is drawn once, given the data (Waagepetersen 2006).
        """
        yield MixedLaws(np.arange(len(self.problem)), self.drawn_law(theta, rng), 1.0)

    def completions(self, theta: Array) -> Iterator[tuple[Pairs, Array]]:
        """Runs of rows, spelt out for each value of what is unseen in one row alone, and each line's score."""
        yield from ()

    def profiled(self) -> int:
        """How many parameters it maximises over by itself, beside those that a term saves."""
        return 0

    def effort(self, theta: Array) -> float:
        """About how many plain rows' work each row takes."""
        return 1.0

    def step_work(self, theta: Array) -> float:
        """About how many operations one of Newton's steps takes."""
        size = len(theta)
        return (len(self.problem) * (size + 30) + size**3 / 30) * self.effort(theta)

    def needs_profile(self) -> Array:
        """Which coefficients have a likelihood whose curvature at the top misleads, so that only a profile serves."""
        return np.zeros(self.problem.model.size, dtype=bool)

    def stand_in(self, at: slice) -> "Likelihood | None":
        """Where this one's ratio is not χ² when these coefficients are 0: another that agrees with it there."""
        return None

    def rough(self) -> "Likelihood | None":
        """A cheaper approximation, good enough for the first steps of a climb, if there is one and it pays."""
        return None

    def warm_starts(self, theta: Array, penalty: Array) -> list[Array]:
        """Starts, from one that suits independent rows. `penalty` is the diagonal of the smooths' penalty."""
        return [theta]

    def gls(self, theta: Array, columns: Array) -> Array:
        """X'V⁻¹X for these columns, with V the covariance that the rows would have if they were exact and normal."""
        return np.asarray((columns.T * self.problem.weights / self.problem.scale(theta) ** 2) @ columns)

    def gradient_error(self, theta: Array) -> Array | None:
        """An estimate of the error in the gradient, if the likelihood is only approximated."""
        return None

    def obstacle(self) -> str | None:
        """Why this problem is beyond this likelihood's limits."""
        return None

    def fault(self, theta: Array) -> tuple[Literal["no-estimate", "not-converged"], str] | None:
        """Why a climb that ends here gives no fit, if only this kind of likelihood can know."""
        return None

    def row_metric(self, sigma: Value) -> list[Value]:
        """The information about each predictor that an exact normal row would carry; a rough one for the family."""
        precision, model = 1 / sigma**2, self.problem.model
        scale = precision**2 / 2 if model.scale.additive_variance else 2.0
        return [precision, scale, *[0.02] * (len(model.blocks) - 2)]

    def even_metric(self, sigma: float) -> Array:
        """The metric if every row had this σ. It needs no new cross-product."""
        problem = self.problem
        metric = np.zeros((problem.model.size, problem.model.size))
        for (block, at), part in zip(problem.model.at.items(), self.row_metric(sigma), strict=True):
            if at.stop > at.start:
                np.multiply(part, problem.gram(block), out=metric[at, at])
        return metric

    def metric(self, theta: Array) -> Array:
        if self.problem.model.scale.constant:
            return self.even_metric(self.problem.scale(theta))
        metric = np.zeros((len(theta), len(theta)))
        for chunk, law in self.laws(theta):
            ones = np.ones(len(chunk.values.point))
            chunk.add_cross_products(metric, {(j, j): ones * part for j, part in enumerate(self.row_metric(law.scale))})
        return metric

    def reach(self, theta: Array, step: Array) -> float:
        model, stride = self.problem.model, _LONGEST_STRIDE
        for index in range(SCALE, len(model.blocks)):
            design, at = self.problem.designs[index], model.slices[index]
            if at.stop == at.start:
                continue
            change = design.times(step[at])
            if model.blocks[index].additive_variance:
                # A variance may rise freely, but fall only to a tenth.
                stride = max(stride, -_LONGEST_STRIDE / 0.9 * float((change / design.predict(theta[at])).min()))
                continue
            if model.blocks[index].link == "identity":
                change = change / (1 + np.abs(design.predict(theta[at])))
            stride = max(stride, abs(change) if design.constant else float(np.abs(change).max()))
        return _LONGEST_STRIDE / stride

    def degenerate(self, theta: Array) -> str | None:
        model = self.problem.model
        if model.scale.additive_variance or model.scale.fixed is not None:
            return None
        design = self.problem.design("scale")
        log_scale, sizes = design.predict(theta[model.at["scale"]]), self.problem.yardsticks
        low, high = (log_scale, log_scale) if design.constant else (log_scale.min(), log_scale.max())
        if low < np.log(sizes.negligible):
            return "collapsed"
        return "exploded" if high > np.log(1e7 * sizes.extent) else None

    def grain(self, theta: Array) -> float:
        """Responses far from 0 beside their σ, such as timestamps, have few digits left for their residuals."""
        problem = self.problem
        sigma = problem.scale(theta) if problem.model.scale.constant else np.max(problem.first_law(theta).scale)
        blur = problem.yardsticks.rounding / sigma
        return float(problem.data.size * min(blur, _COARSEST) ** 2)

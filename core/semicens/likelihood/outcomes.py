"""What each row might have been: expectations over the responses that a study might have seen."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from semicens.data.response import Intervals, Kind, Response
from semicens.families.normal import Normal
from semicens.frame import Array
from semicens.likelihood.chunks import Chunk
from semicens.likelihood.independent import Likelihood, observed_intervals, symmetric
from semicens.model.blocks import LOCATION, SCALE
from semicens.model.laws.conditional import Conditional
from semicens.model.laws.rows import RowDerivatives, Rows
from semicens.model.problem import Problem
from semicens.numerics.quadrature import gauss_rule


class _Rule(NamedTuple):
    """How finely the outcomes are laid out."""

    negligible: float
    """The chance of each tail that is left out."""
    nodes: tuple[int, int]
    """The fewest and the most."""
    squeezes: int
    """How many times the error is put through asinh, which brings heavy tails near."""
    as_exact: float
    """An interval narrower than this many σ is taken to say all that its exact value would."""
    of_family: bool
    """Whether the family's parameters have scores, or only the location and the scale."""


_QUICK = _Rule(negligible=1e-7, nodes=(24, 72), squeezes=1, as_exact=0.5, of_family=False)
"""For a correction, which takes many expectations and needs few digits."""
_FINE = _Rule(negligible=1e-13, nodes=(160, 160), squeezes=2, as_exact=np.inf, of_family=True)
"""For standard errors."""


def working_limits(response: Response) -> Intervals:
    """Where each row would be censored. Where the data do not say: the median of the limits that fit its value."""
    if response.limits is not None:
        return response.limits.transformed(response.transform)
    values = response.modelled
    # A true zero shows that its row had no limit.
    left, right = (values.kind == Kind.LEFT) & (values.upper > -np.inf), values.kind == Kind.RIGHT
    typical = values.typical()
    if (left | right).all():
        return Intervals(typical, typical)
    lower = _median_below(values.upper[left], np.where(right, typical, values.lower))
    upper = -_median_below(-values.lower[right], -np.where(left, typical, values.upper))
    return Intervals(np.where(left, typical, lower), np.where(right, typical, upper))


def _median_below(limits: Array, values: Array) -> Array:
    ordered = np.append(-np.inf, np.sort(limits))
    return np.asarray(ordered[np.searchsorted(ordered, values, side="right") // 2])


def _cell_widths(values: Intervals) -> Array:
    """How coarsely each row is seen when it is not censored. One that is takes the usual width."""
    with np.errstate(invalid="ignore"):
        widths = values.upper - values.lower
    finite = np.isfinite(widths)
    return np.where(finite, widths, np.median(widths[finite]) if finite.any() else 0.0)


def _nodes(
    law: Conditional, limits: Intervals, window: Intervals, anchor: Array, width: Array, rule: _Rule, is_quadratic: bool
) -> tuple[Intervals, Array]:
    """Outcomes by rows, and their quadrature weights: the two censored ones, then points or cells between them."""
    tails = [law.family.quantile(np.array([share])) for share in (rule.negligible, 1 - rule.negligible)]
    a, b = law.error_bounds(limits)
    low, high = np.maximum(a, np.minimum(tails[0], b - 2)), np.minimum(b, np.maximum(tails[1], a + 2))
    for _ in range(rule.squeezes):
        low, high = np.arcsinh([low, high])
    count = int(np.clip(3 * np.max(high - low), *rule.nodes))
    nodes, weights = (each[:, None] for each in special.roots_legendre(count))
    at, weights = (low + high + nodes * (high - low)) / 2, weights * (high - low) / 2
    for _ in range(rule.squeezes):
        at, weights = np.sinh(at), weights * np.cosh(at)
    coarse = width > rule.as_exact * law.spread_at(anchor)
    if is_quadratic and not coarse.any():
        # A product of two scores is then of degree 4 in the error, for which three nodes are exact.
        count = 3
        at, weights = gauss_rule(at, weights, law.family.log_density, count)
    points = law.value_at(at)
    # Some errors may lie past the range of an estimated transform.
    possible = np.isfinite(points)
    weights = possible * weights * law.spread_at(np.where(possible, points, anchor))
    centre = np.nan_to_num(law.value_at(0.0), neginf=0.0, posinf=0.0)
    middle = np.round((np.clip(centre, limits.lower, limits.upper) - anchor) / np.where(coarse, width, 1.0))
    edges = np.clip(anchor + width * (middle + np.arange(count + 1)[:, None] - count // 2), limits.lower, limits.upper)
    edges[0], edges[-1] = limits.lower, limits.upper
    lower = np.vstack([window.lower, limits.upper, np.where(coarse, edges[:-1], points)])
    upper = np.vstack([limits.lower, window.upper, np.where(coarse, edges[1:], points)])
    # The lowest outcome may be nothing but a true zero.
    has_lowest = (lower[0] < upper[0]) | ("p_zero" in law.parameters())
    weights = np.vstack([has_lowest, lower[1] < upper[1], np.where(coarse, edges[:-1] < edges[1:], weights)])
    # An outcome that cannot happen keeps its place in the array, as a harmless value.
    return Intervals(*(np.where(weights > 0, end, anchor).ravel() for end in (lower, upper))), weights


class _Run(NamedTuple):
    """Arrays are outcomes by rows."""

    chunk: Chunk
    chances: Array
    logliks: Array
    scores: list[Array]
    """Centred, and multiplied by the chances."""


def _derivatives(chunk: Chunk, theta: Array, outcomes: int, of_family: bool) -> RowDerivatives:
    predictors = [np.tile(each, outcomes) if np.ndim(each) else each for each in chunk.predictors(theta)]
    with np.errstate(all="ignore"):
        return chunk.derivatives(chunk.model.conditional(predictors), of_family or chunk.model.extended)


def _evaluated(chunk: Chunk, theta: Array, shape: tuple[int, ...], of_family: bool) -> tuple[Array, list[Array]]:
    rows = _derivatives(chunk, theta, shape[0], of_family)
    return rows.value.reshape(shape), [first.reshape(shape) for first in rows.first]


def _runs(problem: Problem, theta: Array, rule: _Rule) -> Iterator[_Run]:
    values, window = observed_intervals(problem.data.response)
    if window is None:
        window = Intervals(np.full(len(problem), -np.inf), np.full(len(problem), np.inf))
    limits = working_limits(problem.data.response)
    limits = Intervals(*(np.clip(end, window.lower, window.upper) for end in (limits.lower, limits.upper)))
    anchor, widths = np.where(np.isfinite(values.lower), values.lower, values.upper), _cell_widths(values)
    anchor[np.isinf(anchor)] = 0.0
    is_quadratic = problem.model.family == Normal.name and not problem.model.extended
    for chunk, law in Likelihood(problem).laws(theta):
        rows = chunk.rows
        outcomes, weights = _nodes(law, limits[rows], window[rows], anchor[rows], widths[rows], rule, is_quadratic)
        windows = Intervals(*(np.tile(end[rows], len(weights)) for end in (window.lower, window.upper)))
        chunk = replace(chunk, values=Rows.of(outcomes), window=None if chunk.window is None else Rows.of(windows))
        logliks, scores = _evaluated(chunk, theta, weights.shape, rule.of_family)
        chances = weights * np.exp(logliks)
        chances /= chances.sum(axis=0)
        centred = [chances * (each - np.sum(chances * each, axis=0, where=chances > 0)) for each in scores]
        yield _Run(chunk, chances, logliks, centred)


def _covariances(runs: Iterable[_Run], other: Array, rule: _Rule) -> tuple[Array, Array]:
    with_score, with_fall = np.zeros((len(other), len(other))), np.zeros(len(other))
    for chunk, chances, logliks, scores in runs:
        there, others = _evaluated(chunk, other, chances.shape, rule.of_family)
        blocks = [j for j, at in enumerate(chunk.model.slices[: len(scores)]) if at.stop > at.start]
        with np.errstate(all="ignore"):
            for j in blocks:
                fall = np.sum(scores[j] * (logliks - there), axis=0, where=chances > 0)
                with_fall[chunk.model.slices[j]] += chunk.designs[j].total(chunk.weighted(fall))
            pairs = {(j, k): np.sum(scores[j] * others[k], axis=0, where=chances > 0) for j in blocks for k in blocks}
            chunk.add_cross_products(with_score, pairs)
    return with_score, with_fall


def expected_information(problem: Problem, theta: Array) -> Array:
    """The covariance of the score, for rows that are independent."""
    return symmetric(_covariances(_runs(problem, theta, _FINE), theta, _FINE)[0])


def location_moments(problem: Problem, theta: Array) -> Array:
    """By rows: the location's score's variance, then its covariances with its derivatives in location and scale."""
    found = np.empty((3, len(problem)))
    for chunk, chances, _, scores in _runs(problem, theta, _QUICK):
        rows = _derivatives(chunk, theta, len(chances), of_family=False)
        others = np.array([rows.first[LOCATION], rows.second[LOCATION, LOCATION], rows.second[LOCATION, SCALE]])
        with np.errstate(all="ignore"):
            products = scores[LOCATION] * others.reshape(3, *chances.shape)
        found[:, chunk.rows] = np.sum(products, axis=1, where=chances > 0)
    return found


@dataclass(frozen=True)
class Outcomes:
    """The law of the data at one estimate, for rows that are independent. A family's parameters are held."""

    runs: list[_Run]

    @classmethod
    def of(cls, problem: Problem, theta: Array) -> Self:
        return cls(list(_runs(problem, theta, _QUICK)))

    def covariances(self, other: Array) -> tuple[Array, Array]:
        """Of the score at the estimate: with the score at `other`, and with the log-likelihood's fall to there."""
        return _covariances(self.runs, other, _QUICK)

"""Expectations over the responses that a study might have seen."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from semicens.data.response import Intervals
from semicens.frame import Array
from semicens.likelihood.censoring import Rows
from semicens.likelihood.independent import Chunk, Likelihood, symmetric
from semicens.model.blocks import Conditional
from semicens.model.problem import Problem
from semicens.numerics.quadrature import half_line


def expected_information(problem: Problem, theta: Array) -> Array:
    """The expected outer product of the scores, by quadrature between the limits."""
    response, information = problem.data.response, np.zeros((len(theta), len(theta)))
    whole = Intervals(np.full(len(problem), -np.inf), np.full(len(problem), np.inf))
    window = whole if response.truncation is None else response.truncation.transformed(response.transform)
    limits = whole if response.limits is None else response.limits.transformed(response.transform)
    limits = Intervals(*(np.clip(end, window.lower, window.upper) for end in (limits.lower, limits.upper)))
    for chunk, law in Likelihood(problem).laws(theta):
        products: dict[tuple[int, int], Array] = {}
        for outcome, log_weight in _outcomes(law, limits[chunk.rows], window[chunk.rows]):
            _add_products(products, replace(chunk, values=Rows.of(outcome)), law, log_weight)
        chunk.add_cross_products(information, products)
    return symmetric(information)


def _outcomes(law: Conditional, limits: Intervals, window: Intervals) -> Iterable[tuple[Intervals, Array]]:
    """What each row might have been, with the log of its quadrature weight; -inf where it could not."""
    mode = np.clip(law.location, limits.lower, limits.upper)
    for lower, upper in ((window.lower, limits.lower), (limits.upper, window.upper)):
        if (possible := lower < upper).any():
            censored = Intervals(np.where(possible, lower, mode), np.where(possible, upper, mode))
            yield censored, np.where(possible, 0.0, -np.inf)
    for end in (limits.lower, limits.upper):
        shifts, log_weights = half_line((end - mode) / law.scale)
        for shift, log_weight in zip(shifts.T, log_weights.T, strict=True):
            value = mode + shift * law.scale
            yield Intervals(value, value), log_weight + np.log(law.scale)


def _add_products(products: dict[tuple[int, int], Array], chunk: Chunk, law: Conditional, log_weight: Array) -> None:
    with np.errstate(all="ignore"):
        rows = chunk.derivatives(law)
        chance = np.exp(rows.value + log_weight)
        for j, k in rows.second:
            products[j, k] = products.get((j, k), 0.0) + np.where(
                chance > 0, chance * rows.first[j] * rows.first[k], 0.0
            )

"""The covariance of the estimates: observed, expected, sandwich or clustered."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from semicens.data.dataset import Dataset
from semicens.data.response import Intervals, Kind
from semicens.errors import DataError, Notice, counted
from semicens.families.numerics import half_line
from semicens.fitting.censoring import Rows
from semicens.fitting.likelihood import Chunk, Likelihood, symmetric
from semicens.fitting.maximum import Maximum, likelihood_of
from semicens.fitting.model import Conditional
from semicens.fitting.problem import Problem
from semicens.frame import Array

FEW_CLUSTERS = 30


def check_errors(kind: str, data: Dataset) -> list[Notice]:
    """Refuse standard errors that these data cannot give, and warn of doubtful ones."""
    if kind == "expected" and data.response.limits is None and (data.response.values.kind != Kind.EXACT).any():
        raise DataError(
            "`standard_errors: expected` needs to know where every row would have been censored.\n"
            "State that with `response.left_limit` and `right_limit`, or use `observed`."
        )
    if data.clusters is None or kind != "cluster":
        return []
    count = int(np.count_nonzero(np.bincount(data.clusters)))
    if count < 2:
        raise DataError("Every row used is in the same cluster.\nName another column in `standard_errors.cluster`.")
    message = (
        f"There are only {counted(count, 'cluster')}. With fewer than about {FEW_CLUSTERS}, clustered standard "
        "errors tend to be too small."
    )
    return [Notice("few-clusters", message)] * (count < FEW_CLUSTERS)


def score_variance(scores: Iterable[tuple[slice, Array]], data: Dataset, size: int, clustered: bool) -> Array:
    """The sandwich's meat, from runs of rows' unweighted scores. There is no small-sample factor."""
    weights = np.ones(len(data)) if data.weights is None else data.weights
    if clustered and data.clusters is not None:
        sums = np.zeros((data.clusters.max() + 1, size))
        for rows, score in scores:
            np.add.at(sums, data.clusters[rows], score * weights[rows, None])
        return sums.T @ sums
    # A frequency weight stands for independent repeats; a sampling weight multiplies one row.
    factor = weights if data.frequency else weights**2
    return np.asarray(sum((score.T * factor[rows]) @ score for rows, score in scores))


def covariance(best: Maximum, kind: str) -> Array:
    problem, theta = best.problem, best.solution.theta
    if kind == "observed":
        return best.inverse_information
    if kind == "expected":
        at = best.solution.at._replace(information=expected_information(problem, theta))
        return replace(best, solution=replace(best.solution, at=at)).inverse_information
    meat = score_variance(likelihood_of(problem).row_scores(theta), problem.data, len(theta), kind == "cluster")
    # The penalty stays in the meat so that, as with observed errors, bands allow for the smoothing bias.
    return np.asarray(best.inverse_information @ (meat + np.diag(best.task.penalty)) @ best.inverse_information)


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

"""The jackknife of least squares on synthetic responses, with the censoring law estimated again each time.

Leaving out a row changes every other row's synthetic response. In the order of the responses, those before it lose one
row from their risk sets, and those after it all change by one factor, so running sums give every change at once.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from semicens.data.response import Kind
from semicens.fitting.synthetic.system import System
from semicens.frame import Array
from semicens.numerics.covariance import Covariance
from semicens.numerics.design import chunks
from semicens.sampling.base import Sampling

_MOST_SOLVED = 200
"""Only so many clusters, those that pull hardest, have their own rows taken out of the normal equations."""
_RUN = 2048
LEAST_LEFT = 1e-8
"""A row whose leverage is nearer than this to 1 is fitted exactly."""


def jackknife_totals(system: System, sampling: Sampling, residuals: Array, hat: Array) -> Covariance:
    """Of the working columns' totals C'Dy. The fitted values are C times `hat` times those totals."""
    pulls = _pulls(system, residuals)
    moves: Iterable[Array]
    if sampling.joins_rows:
        moves = [_of_clusters(system, sampling, next(sampling.unit_scores(pulls)), hat)]
    else:
        moves = sampling.unit_scores((rows, move) for rows, _, move in _of_rows(system, sampling, pulls, hat))
    return Covariance.of_products(moves, len(hat)).widened(np.sqrt(1 - 1 / sampling.count))


def row_deletions(system: System, residuals: Array, hat: Array) -> tuple[Array, Array]:
    """Each row's leverage, and the weighted sum of squares by which the fitted values move without that row.

    Under frequency weights both are those of one repeat.
    """
    sampling = Sampling(system.problem.data)
    weights, form = system.problem.weights / sampling.repeats, hat.T @ system.gram @ hat
    leverages, squares = np.empty((2, len(residuals)))
    for rows, leverage, move in _of_rows(system, sampling, _pulls(system, residuals), hat):
        leverages[rows] = leverage
        squares[rows] = np.sum(move @ form * move, axis=1) * weights[rows] ** 2
    return leverages, squares


def _pulls(system: System, residuals: Array) -> Iterator[tuple[Array, Array]]:
    """Runs of rows, each with the fall in the normal equations' totals for each unit of its weight that is left out."""
    data, weights = system.problem.data, system.problem.weights
    values = data.response.modelled
    # At a tie events come first.
    order = np.lexsort((values.kind == Kind.RIGHT, values.lower))
    censored, weights, responses = values.kind[order] == Kind.RIGHT, weights[order], system.responses[order]
    # Sampling weights have no smallest part, so the change for the least of them stands for every row's.
    dropped = 1.0 if data.sampling_weights is None else weights.min()
    at_risk = np.cumsum(weights[::-1])[::-1]
    # The log of how much more each censored row inflates later responses, once a later row has gone.
    later = np.append(at_risk[1:], 0.0)
    with np.errstate(divide="ignore", invalid="ignore"):
        steps = np.log1p(-dropped / at_risk) - np.log1p(-dropped / later)
    # Where just one row is later, it is the one that has gone.
    steps = np.where(censored & (later > dropped * (1 + 1e-9)), steps, 0.0)
    growth = np.exp(np.cumsum(steps) - steps)
    earlier_change, later_change = 1 - growth, 1 - growth * np.where(censored, 1 - dropped / at_risk, 1.0)
    before = np.zeros(len(system.gram))
    after = np.sum([(weights[run] * responses[run]) @ system.columns(order[run]) for run in _runs(order)], axis=0)
    for run in _runs(order):
        columns = system.columns(order[run])
        own = columns * responses[run, None]
        changed = before + np.cumsum(own * (weights * earlier_change)[run, None], axis=0)
        remaining = after - np.cumsum(own * weights[run, None], axis=0)
        before, after = changed[-1], remaining[-1]
        others = changed + remaining * later_change[run, None] - own * dropped * earlier_change[run, None]
        yield order[run], columns * residuals[order[run], None] + others / dropped


def _runs(rows: Array) -> list[slice]:
    return chunks(len(rows), _RUN)


def _of_rows(
    system: System, sampling: Sampling, pulls: Iterator[tuple[Array, Array]], hat: Array
) -> Iterator[tuple[Array, Array, Array]]:
    """Runs of rows, with their leverages and their pulls once each row's own part has left the normal equations.

    That takes Sherman and Morrison's formula.
    """
    weights = system.problem.weights / sampling.repeats
    for rows, pull in pulls:
        columns = system.columns(rows)
        reach = columns @ hat * weights[rows, None]
        leverage = np.sum(reach * columns, axis=1)
        left = 1 - leverage
        extra = np.divide(np.sum(reach * pull, axis=1), left, out=np.zeros(len(left)), where=left > LEAST_LEFT)
        yield rows, leverage, pull + columns * extra[:, None]


def _of_clusters(system: System, sampling: Sampling, pulls: Array, hat: Array) -> Array:
    """The same for clusters. Their effect on the censoring law is the sum of their rows'."""
    sizes = np.sqrt(system.gram.diagonal()).clip(1e-300)
    for unit in np.argsort(-np.sum(pulls @ hat * pulls, axis=1), kind="stable")[:_MOST_SOLVED]:
        rows, own = np.flatnonzero(sampling.units == unit), np.zeros(hat.shape)
        for run in _runs(rows):
            columns = system.columns(rows[run])
            own += (columns.T * system.problem.weights[rows[run]]) @ columns
        left = np.eye(len(hat)) - own @ hat * sizes / sizes[:, None]
        pulls[unit] = sizes * np.linalg.lstsq(left, pulls[unit] / sizes, rcond=1e-8)[0]
    return pulls

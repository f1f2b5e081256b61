"""The covariance of the estimates: observed, expected, sandwich or clustered."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from semicens.data.dataset import Dataset
from semicens.data.response import Kind
from semicens.errors import DataError, Notice, counted
from semicens.fitting.ml.maximum import Maximum
from semicens.frame import Array
from semicens.likelihood import likelihood_of
from semicens.likelihood.expected import expected_information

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

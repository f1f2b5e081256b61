"""Independent units: rows, or clusters of rows. Sandwich errors, the jackknife and robust tests work on them."""

from collections.abc import Iterable, Iterator
from typing import TypeAlias

import numpy as np

from semicens.data.dataset import Dataset
from semicens.data.response import Kind
from semicens.errors import DataError, Notice, counted
from semicens.frame import Array

FEW_CLUSTERS = 30

Scores: TypeAlias = Iterable[tuple[slice, Array]]
"""Runs of rows, each with its rows' unweighted scores."""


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


def unit_count(data: Dataset, clustered: bool) -> int:
    return int(np.count_nonzero(np.bincount(data.clusters))) if clustered and data.clusters is not None else data.size


def unit_scores(scores: Scores, data: Dataset, clustered: bool) -> Iterator[Array]:
    """Runs of units by coefficients, weighted so that their cross-products add up to the scores' variance."""
    weights = np.ones(len(data)) if data.weights is None else data.weights
    if not clustered or data.clusters is None:
        # A frequency weight stands for independent repeats; a sampling weight multiplies one row.
        factor = np.sqrt(weights) if data.frequency else weights
        yield from (score * factor[rows, None] for rows, score in scores)
        return
    sums = None
    for rows, score in scores:
        sums = np.zeros((data.clusters.max() + 1, score.shape[1])) if sums is None else sums
        np.add.at(sums, data.clusters[rows], score * weights[rows, None])
    if sums is not None:
        yield sums


def score_variance(scores: Scores, data: Dataset, clustered: bool) -> Array:
    """The sandwich's meat. There is no small-sample factor."""
    return np.asarray(sum(part.T @ part for part in unit_scores(scores, data, clustered)))


def root_of_products(parts: Iterable[Array], size: int) -> Array:
    """R with RR' the sum of the parts' cross-products. It never squares them, so it keeps all of their digits."""
    triangle = np.zeros((size, size))
    for part in parts:
        triangle = np.asarray(np.linalg.qr(np.vstack([triangle, part]), mode="r"))
    return triangle.T

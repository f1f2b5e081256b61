"""Independent units: rows, groups or clusters. Sandwich errors, the jackknife and robust tests work on them."""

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


def check_errors(kind: str, data: Dataset, intervals: str = "wald") -> list[Notice]:
    """Refuse standard errors that these data cannot give, and warn of doubtful ones."""
    if kind == "expected" and data.response.limits is None and (data.response.values.kind != Kind.EXACT).any():
        raise DataError(
            "`standard_errors: expected` needs to know where every row would have been censored.\n"
            "State that with `response.left_limit` and `right_limit`, or use `observed`."
        )
    if kind not in ("sandwich", "cluster") or unit_codes(data, kind == "cluster") is None:
        return []
    count = unit_count(data, kind == "cluster")
    if count < 2:
        raise DataError("Every row used is in the same cluster.\nName another column in `standard_errors.cluster`.")
    message = (
        f"There are only {counted(count, unit_noun(data, kind == 'cluster'))}. With fewer than about "
        f"{FEW_CLUSTERS}, clustered standard errors tend to be too small."
    )
    return [Notice("few-clusters", message)] * (count < FEW_CLUSTERS and intervals == "wald")


def unit_codes(data: Dataset, clustered: bool) -> Array | None:
    """Each row's unit; None where every row is one."""
    return data.clusters if clustered and data.clusters is not None else data.groups


def unit_noun(data: Dataset, clustered: bool) -> str:
    return "cluster" if clustered and data.clusters is not None else "row" if data.groups is None else "group"


def unit_count(data: Dataset, clustered: bool) -> int:
    codes = unit_codes(data, clustered)
    return data.size if codes is None else int(np.count_nonzero(np.bincount(codes)))


def group_sizes(data: Dataset) -> Array:
    """For each row: how many observations share its score equally. 1 where rows are independent."""
    return np.ones(len(data)) if data.groups is None else np.bincount(data.groups, data.counts)[data.groups]


def unit_scores(scores: Scores, data: Dataset, clustered: bool) -> Iterator[Array]:
    """Runs of units by coefficients, weighted so that their cross-products add up to the scores' variance."""
    weights = np.ones(len(data)) if data.weights is None else data.weights
    if (codes := unit_codes(data, clustered)) is None:
        # A frequency weight stands for independent repeats; a sampling weight multiplies one row.
        factor = np.sqrt(weights) if data.frequency else weights
        yield from (score * factor[rows, None] for rows, score in scores)
        return
    sums = None
    for rows, score in scores:
        sums = np.zeros((codes.max() + 1, score.shape[1])) if sums is None else sums
        np.add.at(sums, codes[rows], score * weights[rows, None])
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

"""The rows that a model with an absorbed factor can use."""

from dataclasses import replace

import numpy as np

from semicens.data.dataset import Dataset, DroppedLevels
from semicens.data.response import Kind
from semicens.errors import DataError
from semicens.frame import Array
from semicens.terms.absorbed import combinations


def has_finite_effect(data: Dataset, codes: Array) -> Array:
    """For each level: whether its rows are not all censored on one side."""
    kind = data.response.modelled.kind
    return np.asarray((np.bincount(codes, kind != Kind.LEFT) > 0) & (np.bincount(codes, kind != Kind.RIGHT) > 0))


def usable_rows(data: Dataset, columns: tuple[str, ...]) -> Dataset:
    """Those of the levels that say something about the coefficients, with each row's level."""
    codes = combinations(data.frame, columns)[0]
    finite = has_finite_effect(data, codes)
    kept = finite & (np.bincount(codes, data.counts) > 1)
    rows = np.flatnonzero(kept[codes])
    dropped = DroppedLevels(int(np.sum(~finite)), int(np.sum(finite & ~kept)), len(data) - len(rows))
    if not rows.size:
        raise DataError(
            f"No level of {' and '.join(columns)} can be absorbed: {dropped.single:,} have a single row, and in "
            f"{dropped.one_sided:,} every row is censored on one side.\nAbsorb a column that has several rows a level."
        )
    data = replace(data, absorbed=(np.cumsum(kept) - 1)[codes], dropped=dropped)
    return data.take(rows).renumbered() if dropped.rows else data

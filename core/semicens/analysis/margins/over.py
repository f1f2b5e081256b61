"""The rows that a margin is averaged or summed over, where they are not simply the fitted ones."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from semicens.analysis.margins.questions import Choice, Setting
from semicens.analysis.predict.rows import read_rows, some_rows
from semicens.data.dataset import Dataset
from semicens.data.response import Intervals, Response
from semicens.errors import DataError, SpecError
from semicens.frame import Array
from semicens.model.blocks import Model
from semicens.spec.model import Spec
from semicens.spec.sections.data import DataSpec
from semicens.spec.sections.margins import MarginSpec

_MOST_LEVELS = 2000


class Subset(NamedTuple):
    within: Setting = ()
    rows: Dataset | None = None
    """None for all the fitted ones."""
    multiplier: float = 1.0
    """What turns their average into the total that was asked for."""


def subsets(asked: MarginSpec, spec: Spec, model: Model, data: Dataset) -> list[Subset]:
    """One for each level of `within`."""
    if not (asked.over or asked.within or asked.total):
        return [Subset()]
    if model.absorbed:
        raise SpecError("beside `absorb`, margins are of the fitted rows.\nLeave out `over`, `within` and `total`.")
    if not asked.over and (data.sampling_weights is not None or spec.errors in ("stratified", "replicates")):
        raise SpecError(
            "under sampling weights or a design, the fitted rows are a sample, with no total or levels of their own.\n"
            "Name the rows in `over`, or choose a domain with `filter`."
        )
    rows = _read(asked, spec, model, data) if asked.over else data
    if asked.total:
        rows = replace(rows, weights=_amounts(rows, asked.total), frequency=True)
    found = []
    for within, index in _levels(rows, asked.within):
        own = rows.take(index)
        count = float(own.weights.sum()) if asked.total and own.weights is not None else 1.0
        if count == 0:
            raise DataError(f'"{asked.total}" is 0 in all of {some_rows(own.frame.rows)}.\nLeave those rows out.')
        found.append(Subset(within, own if own.weights is None else own.take(np.flatnonzero(own.weights)), count))
    return found


def _read(asked: MarginSpec, spec: Spec, model: Model, data: Dataset) -> Dataset:
    """Its cells mean what those of the fit's file do, but its layout is its own."""
    meanings = (
        spec.data.model_dump(include={"missing", "date_order", "loose_levels"}, exclude_unset=True) if spec.data else {}
    )
    source = DataSpec.model_validate({"path": asked.over, **meanings})
    found = read_rows(
        model.marginal(), spec.model_copy(update={"data": source, "id": None}), None, False, asked.row_columns
    )
    if not found.complete.all():
        raise DataError(
            f"{asked.over}: a covariate is missing in {some_rows(found.frame.rows[~found.complete])}, so their part of "
            "the margin is unknown.\nFill those in, or take the rows out of the file."
        )
    unknown = np.full(len(found.frame), np.nan)
    return Dataset(found.frame, Response(Intervals(unknown, unknown), data.response.transform, *found.row_limits))


def _amounts(rows: Dataset, column: str) -> Array:
    amounts = rows.frame.numbers(column)
    if (wrong := ~(amounts >= 0)).any():
        raise DataError(
            f'Column "{column}" is missing or negative in {some_rows(rows.frame.rows[wrong])}, so there is no total.\n'
            "Give every row an amount of 0 or more."
        )
    return amounts if rows.counts is None else amounts * rows.counts


def _levels(rows: Dataset, column: str | None) -> Iterator[tuple[Setting, Array]]:
    if column is None:
        yield (), np.arange(len(rows))
        return
    labels = rows.frame.labels(column)
    if (blank := labels.codes < 0).any():
        raise DataError(f'Column "{column}" is missing in {some_rows(rows.frame.rows[blank])}.\nGive each row a level.')
    if len(present := labels.present()) > _MOST_LEVELS:
        raise SpecError(f'"{column}" has {len(present):,} levels, and the limit is {_MOST_LEVELS:,}.\nName another.')
    for level in present:
        yield (Choice(column, level, level),), np.flatnonzero(labels.codes == labels.levels.index(level))

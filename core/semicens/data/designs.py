"""Reads the design by which rows were sampled: clusters, strata or replicate weights."""

from collections.abc import Collection
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from semicens.data.dataset import Dataset, SamplingDesign
from semicens.data.sheet import Sheet
from semicens.errors import DataError, listed
from semicens.frame import Array, Frame
from semicens.spec.model import Spec
from semicens.spec.sections.errors import ErrorsSpec
from semicens.terms.absorbed import combinations


def with_design(spec: Spec, dataset: Dataset, sheet: Sheet, used: Collection[str]) -> Dataset:
    """`sheet` has the dataset's rows, and `used` are the columns that the spec reads for another purpose."""
    if (errors := spec.standard_errors) is None or not (errors.labels or errors.design):
        return dataset
    if errors.strata and sheet.table.whole:
        # The rows that a filter or a group of `each` leaves out still count in their strata.
        sheet = replace(sheet.take(np.empty(0, dtype=np.intp)), table=sheet.table.whole)
    places = np.searchsorted(sheet.table.rows, dataset.frame.rows)
    if errors.replicates is not None:
        assert spec.weights and errors.scale
        ratios = _replicate_ratios(errors, spec.weights.column, sheet.take(places), used)
        return replace(dataset, design=SamplingDesign(replicates=ratios, scale=errors.scale, df=errors.df))
    if errors.strata:
        return _stratified(errors, dataset, sheet, places)
    first, *second = (sheet.reader(name).labels().codes[places] for name in errors.clusters)
    design = SamplingDesign(second_clusters=second[0]) if second else None
    return replace(dataset, clusters=first, design=design).renumbered()


def _stratified(errors: ErrorsSpec, dataset: Dataset, whole: Sheet, places: Array) -> Dataset:
    """A unit's name need be its own only within its stratum."""
    assert errors.strata
    frame = Frame({name: whole.reader(name).labels() for name in errors.labels}, whole.table.rows)
    strata = frame.labels(errors.strata)
    units, examples = combinations(frame, errors.labels) if errors.cluster else (np.arange(len(frame)),) * 2
    named = examples[frame.complete(errors.labels)[examples]]
    sizes = np.bincount(strata.codes[named], minlength=len(strata.levels))
    single = np.intersect1d(np.flatnonzero(sizes == 1), strata.codes[places])
    if single.size and not errors.single_unit:
        names = listed(f'"{strata.levels[code]}"' for code in single)
        raise DataError(
            f'{whole.table.name}, column "{errors.strata}": {"strata" if single[1:].size else "stratum"} {names} '
            f"{'have' if single[1:].size else 'has'} a single sampling unit, and a variance needs two.\n"
            "If the file is part of a survey, give the whole survey and choose the rows with `filter`. Otherwise join "
            "such a stratum to a similar one in `derive`; or set `standard_errors.single_unit` to `centred`, which "
            "errs on the wide side, or to `certain` if the unit was bound to be sampled."
        )
    design = SamplingDesign(strata.codes[places], sizes, single_certain=errors.single_unit == "certain")
    return replace(dataset, clusters=units[places], design=design).renumbered()


def _replicate_ratios(errors: ErrorsSpec, weights: str, sheet: Sheet, used: Collection[str]) -> Array:
    """Rows by replicates: each weight over the row's full-sample weight."""
    table = sheet.table
    names = [name for name in table.header if errors.is_replicate(name) and name != weights]
    for pattern in errors.replicate_patterns:
        if not any(name == pattern or fnmatchcase(name, pattern) for name in names):
            raise DataError(
                f'{table.name}: "{pattern}" of `standard_errors.replicates` matches no column.\n'
                f"Letter case counts. The columns are: {listed(table.header, 30)}."
            )
    if taken := [name for name in names if name in used]:
        raise DataError(
            f"`standard_errors.replicates` matches {listed(taken)}, which the spec uses for something else.\n"
            "Write a narrower pattern, such as rep[0-9]*, or list the columns."
        )
    if len(names) < 2:
        raise DataError(f"`standard_errors.replicates` matches only {names[0]}.\nGive all the replicate weights.")
    columns = np.column_stack([sheet.numbers(name) for name in names])
    for name, column in zip(names, columns.T, strict=True):
        remedy = "A row that has a weight needs every replicate weight too."
        sheet.reader(name).refuse(~np.isfinite(column), "the replicate weight {} is missing or infinite", remedy)
    ratios = columns / sheet.numbers(weights)[:, None]
    _check_are_weights(columns, sheet.numbers(weights), weights)
    return np.asarray(ratios)


def _check_are_weights(columns: Array, weights: Array, weights_name: str) -> None:
    """Some surveys publish multipliers of the weight, which as weights would give other estimates altogether."""
    factors = np.log(np.abs(columns.sum(axis=0)).clip(1e-300) / weights.sum())
    if abs(np.median(factors)) > np.log(3) and abs(np.log(np.abs(columns).mean().clip(1e-300))) < np.log(3):
        raise DataError(
            f"The replicate weights are near 1, and {weights_name} is near {weights.mean():.3g}, so they look like "
            f"multipliers of it.\nMultiply each by {weights_name} in the data."
        )

"""Censored pairs of readings. The bound of a censored difference is tied to the readings, so it cannot stand alone."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from semicens.data.dataset import Dataset
from semicens.data.forms import pair_readings
from semicens.data.response import Intervals, Readings
from semicens.data.sheet import Sheet
from semicens.errors import counted, listed
from semicens.frame import Array
from semicens.spec.model import Spec
from semicens.stops import Stop


def can_fit_jointly(spec: Spec) -> bool:
    """Whether the model is that of a normal difference alone, which the readings' joint law then gives."""
    plain = spec.family.errors == "normal" and spec.blocks.keys() <= {"location", "scale"} and not spec.terms
    return plain and spec.estimator == "likelihood" and spec.solver.algorithm != "em"


def _both_censored(first: Intervals, second: Intervals) -> Array:
    """On the same side, so that the difference may be anything."""
    with np.errstate(invalid="ignore"):
        is_open = ~np.isfinite(second.lower - first.upper) & ~np.isfinite(second.upper - first.lower)
    return np.asarray(is_open & ~np.isnan(first.lower) & ~np.isnan(second.lower))


def both_censored_note(spec: Spec, sheet: Sheet, jointly: bool) -> str:
    """What to add to the warning of missing values, if some of those are such pairs' differences."""
    assert spec.response is not None
    if not (count := int(_both_censored(*pair_readings(sheet, spec.response)).sum())):
        return ""
    still = " Their readings still count in the fit." if jointly else ""
    return f" In {counted(count, 'pair')} that is because both readings are censored.{still}"


def with_readings(dataset: Dataset, spec: Spec, sheet: Sheet, used: Array, weights: Array | None) -> Dataset:
    """With both readings of each pair, if any is censored. `used` and `weights` are of the sheet's rows."""
    assert spec.response is not None
    first, second = pair_readings(sheet, spec.response)
    weights = np.ones(len(used)) if weights is None else weights
    both = _both_censored(first, second) & (weights > 0)
    if not (both.any() or dataset.response.values.kind.any()):
        return dataset
    ends = np.column_stack([first.lower, first.upper, second.lower, second.upper])[both]
    ends, which = np.unique(ends, axis=0, return_inverse=True)
    shares = np.bincount(which.ravel(), weights[both], len(ends)) / weights[used].sum()
    left_out = Intervals(*ends.T[:2]), Intervals(*ends.T[2:])
    readings = Readings(first[used], second[used], left_out, shares)
    return replace(dataset, response=replace(dataset.response, readings=readings))


def informative_censoring(dataset: Dataset) -> Iterator[Stop]:
    """For pairs whose differences are to be taken without their readings."""
    if (censored := dataset.response.values.kind != 0).any():
        yield Stop(
            "informative-censoring",
            f"Some pairs are censored (rows {listed(dataset.frame.rows[censored])}). The bound of such a difference is "
            "tied to the pair's readings, which biases the estimates. Only a normal difference with no terms can be "
            "fitted with its readings, which mends that. Otherwise give each reading a row of its own, and fit them "
            "with the term `{random: PAIR}`, where the column PAIR says which readings belong together.",
        )

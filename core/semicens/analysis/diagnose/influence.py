"""Generalised Cook's distances and local influence, and the rows that they flag."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from semicens.analysis.diagnose.curvature import (
    Runs,
    derivatives_of,
    inverse_curvature,
    part_matrix,
    parts_of,
    q_derivatives,
    uses_q,
)
from semicens.analysis.diagnose.forms import Form, Piece
from semicens.analysis.diagnose.perturbations import case_weight, mixed_delta, numeric_columns, perturbations
from semicens.fitting.fit import Fit
from semicens.frame import Array
from semicens.model.problem import ONE_PIECE
from semicens.sampling.clusters import group_sizes

_UNMOVED = "No coefficient that is free to move responds to this."
_OF_GROUPS = "Influence is measured for whole groups, whose weight alone is perturbed."


@dataclass(frozen=True)
class Influence:
    """Under frequency weights every measure is that of one of a row's repeats; with groups, of the row's group."""

    measures: dict[str, Array]
    blank: dict[str, str]
    """Why a measure is NaN throughout."""
    counts: Array | None = None
    """How many units each row stands for: its repeats, or its share of a group."""
    fixed: Mapping[str, float] = field(default_factory=dict)
    """Benchmarks that the spec states."""

    def columns(self) -> dict[str, Array]:
        """A share of local influence covers all of a row's repeats, so that the column adds up to 1."""
        return {
            name: values * self.counts if self.counts is not None and name.startswith("influence") else values
            for name, values in self.measures.items()
        }

    @cached_property
    def _means_and_deviations(self) -> dict[str, tuple[float, float]]:
        found = {}
        for name, values in self.measures.items():
            if name not in self.blank:
                size = len(values) if self.counts is None else self.counts.sum()
                mean = np.average(values, weights=self.counts)
                gaps = values - mean
                squares = gaps @ (gaps if self.counts is None else gaps * self.counts)
                found[name] = float(mean), float(np.sqrt(squares / max(size - 1, 1)))
        return found

    def benchmarks(self, deviations: float) -> dict[str, float]:
        """The mean plus so many standard deviations, of each measure that is neither blank nor `fixed`."""
        # Rows that differ only by rounding are all alike.
        return {
            name: self.fixed.get(name, mean + max(deviations * sd, 1e-9 * mean))
            for name, (mean, sd) in self._means_and_deviations.items()
        }

    def flags(self, deviations: float) -> dict[str, Array]:
        return {name: self.measures[name] > level for name, level in self.benchmarks(deviations).items()}


class _Deltas(NamedTuple):
    """For a run of rows: their scores, and their Δ under each other perturbation."""

    rows: slice
    scores: list[Piece]
    others: Iterator[tuple[str, list[Piece]]]
    """Computed one at a time, so they must be used before the next run is asked for."""


def influence_of(fit: Fit, weight: Array, runs: Runs | None = None) -> Influence:
    """`weight` is each row's mixing weight, from `residuals_of`. `runs` saves the work of `derivatives_of`."""
    assert fit.maximum is not None
    parts, columns = parts_of(fit.model), numeric_columns(fit.model)
    names = ["cook", *(f"cook_{part}" for part in parts), "influence_case", "influence_scale", "influence_response"]
    names += [f"influence_of_{name}" for name in columns]
    measures, sizes = {name: np.full(len(fit.data), np.nan) for name in names}, group_sizes(fit.data)
    if fit.problem.is_one_piece:
        return Influence(measures, dict.fromkeys(names, ONE_PIECE), None, fit.spec.diagnose.benchmarks)
    movable, runs = [name for name, why in columns.items() if not why], runs or derivatives_of(fit)
    with np.errstate(all="ignore"):
        q_runs = q_derivatives(fit, runs, weight) if runs and uses_q(fit) else None
        inverse = inverse_curvature(fit, q_runs)
        by_part = {f"cook_{name}": part_matrix(fit, inverse, part) for name, part in parts.items() if part.any()}
        # Each observation carries its share of the penalty's gradient.
        share = fit.maximum.task.penalty * fit.theta / (fit.problem.weights / sizes).sum()
        deltas = _deltas(fit, q_runs or runs, movable) if runs else _unit_deltas(fit, sizes, movable)
        for rows, scores, others in deltas:
            whole = Form(inverse)
            if scores:
                measures["cook"][rows], measures["influence_case"][rows] = whole(scores, share), whole(scores)
                for name, matrix in by_part.items():
                    measures[name][rows] = Form(matrix)(scores, share)
            for name, pieces in others:
                measures[name][rows] = whole(pieces)
    blank = {f"influence_of_{name}": why for name, why in columns.items() if why}
    blank |= {f"cook_{name}": "The model has no such coefficients." for name, part in parts.items() if not part.any()}
    if fit.data.groups is None:
        return _normalised(fit, measures, blank, fit.data.counts)
    blank |= {name: _OF_GROUPS for name in names if name.startswith("influence") and name != "influence_case"}
    return _normalised(fit, measures, blank, (1.0 if fit.data.counts is None else fit.data.counts) / sizes)


def _deltas(fit: Fit, runs: Runs, columns: list[str]) -> Iterator[_Deltas]:
    for chunk, rows in runs:
        others = perturbations(chunk, rows, fit.theta, fit.data.frame.take(chunk.rows), columns)
        yield _Deltas(chunk.rows, case_weight(chunk, rows), ((name, each.delta(chunk)) for name, each in others))


def _unit_deltas(fit: Fit, sizes: Array, columns: list[str]) -> Iterator[_Deltas]:
    """Where rows have no derivatives of their own: the units' scores, then whatever else the likelihood can tell."""
    for rows, shares in fit.likelihood.row_scores(fit.theta):
        yield _Deltas(rows, [Piece.whole(shares * sizes[rows, None])], iter(()))
    for pairs, scores in fit.likelihood.completions(fit.theta):
        frame = fit.data.frame.take(pairs.rows).take(pairs.row)
        others = perturbations(pairs.chunk, pairs.chunk.derivatives(pairs.law), fit.theta, frame, columns)
        yield _Deltas(pairs.rows, [], ((name, mixed_delta(pairs, each, scores)) for name, each in others))


def _normalised(fit: Fit, measures: dict[str, Array], blank: dict[str, str], counts: Array | None) -> Influence:
    data = fit.data
    for name, values in measures.items():
        if name in blank:
            continue
        if data.weights is not None and not data.frequency:
            values *= data.weights**2
        total = values.sum() if counts is None else values @ counts
        if not total > 0:
            blank[name] = _UNMOVED if total == 0 else "It is not finite for some row."
            values[:] = np.nan
        elif name.startswith("influence"):
            values /= total
    return Influence(measures, blank, counts, fit.spec.diagnose.benchmarks)

"""Generalised Cook's distances and local influence, and the rows that they flag."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from semicens.analysis.diagnose import perturbations
from semicens.analysis.diagnose.curvature import chunks_with_q, inverse_curvature, part_matrix, parts_of, uses_q
from semicens.analysis.diagnose.forms import Form, Piece
from semicens.fitting.censoring import RowDerivatives
from semicens.fitting.design import Design
from semicens.fitting.fit import Fit
from semicens.fitting.likelihood import Chunk, Likelihood
from semicens.fitting.maximum import likelihood_of
from semicens.fitting.mixture import censored_term
from semicens.frame import Array

_MIXTURE = "With a censored covariate, only the perturbation of case weights is worked out."
_UNMOVED = "This perturbation moves no coefficient."


@dataclass(frozen=True)
class Influence:
    """Under frequency weights every measure is that of one of a row's repeats."""

    measures: dict[str, Array]
    blank: dict[str, str]
    """Why a measure is NaN throughout."""
    counts: Array | None = None

    def columns(self) -> dict[str, Array]:
        """A share of local influence covers all of a row's repeats, so that the column adds up to 1."""
        return {
            name: values * self.counts if self.counts is not None and name.startswith("influence") else values
            for name, values in self.measures.items()
        }

    def benchmarks(self, deviations: float) -> dict[str, float]:
        """The mean plus so many standard deviations, of each measure that is not blank."""
        found = {}
        for name, values in self.measures.items():
            if name not in self.blank:
                size = len(values) if self.counts is None else self.counts.sum()
                mean = np.average(values, weights=self.counts)
                variance = np.average((values - mean) ** 2, weights=self.counts) * size / max(size - 1, 1)
                # Rows that differ only by rounding are all alike.
                found[name] = float(mean + max(deviations * np.sqrt(variance), 1e-9 * mean))
        return found

    def flags(self, deviations: float) -> dict[str, Array]:
        return {name: self.measures[name] > level for name, level in self.benchmarks(deviations).items()}


def influence_of(fit: Fit, weight: Array) -> Influence:
    """`weight` is each row's mixing weight, from `residuals_of`."""
    assert fit.maximum is not None
    data, parts = fit.data, parts_of(fit.model)
    columns = perturbations.numeric_columns(fit.model)
    names = ["cook", *(f"cook_{part}" for part in parts), "influence_case", "influence_scale", "influence_response"]
    measures = {name: np.full(len(data), np.nan) for name in [*names, *(f"influence_of_{name}" for name in columns)]}
    with np.errstate(all="ignore"):
        q_rows = chunks_with_q(fit, weight) if uses_q(fit) else None
        inverse = inverse_curvature(fit, q_rows)
        by_part = {f"cook_{name}": part_matrix(fit, inverse, part) for name, part in parts.items() if part.any()}
        # Each observation carries its share of the penalty's gradient.
        share = fit.maximum.task.penalty * fit.theta / fit.problem.weights.sum()
        for rows, scores, others in _perturbed(fit, q_rows, [name for name, why in columns.items() if not why]):
            whole = Form(inverse)
            measures["cook"][rows], measures["influence_case"][rows] = whole(scores, share), whole(scores)
            for name, matrix in by_part.items():
                measures[name][rows] = Form(matrix)(scores, share)
            for name, pieces in others:
                measures[name][rows] = whole(pieces)
    blank = {f"influence_of_{name}": why for name, why in columns.items() if why}
    blank |= {f"cook_{name}": "The model has no such coefficients." for name, part in parts.items() if not part.any()}
    if censored_term(fit.model):
        blank |= {name: _MIXTURE for name in measures if name.startswith("influence") and name != "influence_case"}
    return _normalised(fit, measures, blank)


def _perturbed(
    fit: Fit, q_rows: list[tuple[Chunk, RowDerivatives]] | None, columns: list[str]
) -> Iterator[tuple[slice, list[Piece], Iterator[tuple[str, list[Piece]]]]]:
    """For each run of rows: their scores, and their Δ under each of the other perturbations."""
    theta = fit.theta

    def others(chunk: Chunk, rows: RowDerivatives) -> Iterator[tuple[str, list[Piece]]]:
        yield "influence_scale", perturbations.scale(chunk, rows, theta)
        yield "influence_response", perturbations.response(chunk, rows, theta)
        frame = fit.data.frame.take(chunk.rows)
        for column in columns:
            yield f"influence_of_{column}", perturbations.covariate(chunk, rows, theta, frame, column)

    if censored_term(fit.model):
        for run, scores in likelihood_of(fit.problem).row_scores(theta):
            yield run, [Piece(Design.of(scores), slice(None), 1.0)], iter(())
        return
    plain = ((chunk, chunk.derivatives(law)) for chunk, law in Likelihood(fit.problem).laws(theta))
    for chunk, rows in q_rows or plain:
        yield chunk.rows, perturbations.case_weight(chunk, rows), others(chunk, rows)


def _normalised(fit: Fit, measures: dict[str, Array], blank: dict[str, str]) -> Influence:
    data = fit.data
    for name, values in measures.items():
        if name in blank:
            continue
        if data.weights is not None and not data.frequency:
            values *= data.weights**2
        total = values.sum() if data.counts is None else values @ data.counts
        if not total > 0:
            blank[name] = _UNMOVED if total == 0 else "It is not finite for some row."
            values[:] = np.nan
        elif name.startswith("influence"):
            values /= total
    return Influence(measures, blank, data.counts)

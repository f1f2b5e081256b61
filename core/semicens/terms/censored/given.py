"""How a censored covariate's distribution depends on other covariates: a cumulative probit.

The chance of its first j masses is Φ(cutⱼ - shift), where a row's shift is linear in the `given` columns. So some
increasing function of the covariate follows a normal regression on them, and the data choose that function.
"""

from collections.abc import Iterable
from itertools import pairwise
from typing import Self

import numpy as np
from pydantic import model_validator
from scipy import special

from semicens.frame import Array, Frame, Use, merge_uses
from semicens.record import Record
from semicens.terms.base import Sample, column_means
from semicens.terms.factor import Factor
from semicens.terms.linear import Linear, LinearSpec

SHIFT = "\0shift"
"""The column that holds each row's shift while its other covariates are set to new values. No file can have it."""
_LEAST_CORRELATION = 0.1
_SIGNIFICANT = 0.01
_ROWS_A_COLUMN = 10


def probit_masses(cuts: Array, shifts: Array) -> Array:
    """Rows by masses. Each is taken from the nearer tail."""
    ends = np.concatenate([[-np.inf], cuts, [np.inf]]) - shifts[:, None]
    tails = np.copysign(special.ndtr(-np.abs(ends)), -ends)
    return np.asarray(np.maximum(np.diff(tails) + np.diff(np.signbit(ends)), 1e-150))


class Dependence(Record):
    """The regression of a censored covariate on the `terms`. It has no `cuts` or `slopes` until it is fitted."""

    terms: tuple[Linear | Factor, ...]
    means: tuple[float, ...]
    """Of the terms' columns. A row at these has a shift of 0."""
    cuts: tuple[float, ...] = ()
    slopes: tuple[float, ...] = ()

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        width = sum(len(term.names) for term in self.terms)
        if len(self.means) != width or len(self.slopes) != width * bool(self.cuts):
            raise ValueError("expected a mean and a slope for each column")
        if any(low > high for low, high in pairwise(self.cuts)):
            raise ValueError("expected ascending cuts")
        return self

    @classmethod
    def on(cls, columns: Iterable[str], sample: Sample) -> Self:
        terms = [term for name in columns for term in _main_effect(name, sample)]
        means = column_means(np.hstack([term.matrix(sample.frame) for term in terms]), sample.weights)
        return cls.model_validate({"terms": terms, "means": means.tolist()})

    def uses(self) -> dict[str, Use]:
        return merge_uses(term.uses() for term in self.terms)

    def columns(self, frame: Frame) -> Array:
        return np.asarray(np.hstack([term.matrix(frame) for term in self.terms]) - self.means)

    def shifts(self, frame: Frame) -> Array:
        return frame.numbers(SHIFT) if SHIFT in frame.columns else np.asarray(self.columns(frame) @ self.slopes)

    def masses(self, frame: Frame) -> Array:
        return probit_masses(np.array(self.cuts), self.shifts(frame))


def _main_effect(column: str, sample: Sample) -> list[Linear | Factor]:
    built = LinearSpec(linear=column).build(Sample(sample.frame, sample.weights, sample.counts))
    return [term for term in built if isinstance(term, Linear | Factor)]


def associated(middles: Array, sample: Sample) -> list[str]:
    """The model's other columns, if any of them or all together predict the normal scores of the intervals' middles.

    Where the rows are too few for them all, those that predict them best.
    """
    weights = np.ones(len(middles)) if sample.weights is None else sample.weights
    rows = weights.sum() ** 2 / (weights @ weights) if sample.counts is None else weights.sum()
    which = np.unique(middles, return_inverse=True)[1]
    totals = np.bincount(which, weights)
    scores = special.ndtri((np.cumsum(totals) - totals / 2) / totals.sum())[which]

    def p_value(columns: Array) -> float:
        centred = np.column_stack([columns, scores])
        centred = (centred - column_means(centred, weights)) * np.sqrt(weights)[:, None]
        centred /= np.linalg.norm(centred, axis=0).clip(min=1e-300)
        slopes, _, rank, _ = np.linalg.lstsq(centred[:, :-1], centred[:, -1], rcond=1e-7)
        share = min(float(centred[:, -1] @ centred[:, :-1] @ slopes), 1.0)
        if share < _LEAST_CORRELATION**2 or rank >= rows - 1:
            return 1.0
        return float(special.betaincc(rank / 2, (rows - rank - 1) / 2, share))

    terms = [term for name in sample.covariates for term in _main_effect(name, sample)]
    matrices = {term.column: term.matrix(sample.frame) for term in terms if 0 < len(term.names) < rows / 2}
    if not matrices:
        return []
    alone = {name: p_value(matrix) for name, matrix in matrices.items()}
    if min(min(alone.values()) * len(alone), p_value(np.hstack(list(matrices.values())))) >= _SIGNIFICANT:
        return []
    ranked = sorted(alone, key=alone.__getitem__)
    fitting = np.cumsum([matrices[name].shape[1] for name in ranked]) <= rows / _ROWS_A_COLUMN
    return sorted(ranked[: max(int(fitting.sum()), 1)])

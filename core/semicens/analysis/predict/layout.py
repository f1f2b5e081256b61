"""A model's columns on some rows, and the chain rule from its predictors to its coefficients."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from semicens.frame import Array, Column, Frame
from semicens.model.blocks import Model
from semicens.numerics.design import Design, Indicators, Value
from semicens.terms.base import Term
from semicens.terms.curve import Curve


class Columns(NamedTuple):
    """A term's part of a predictor, or of its derivative."""

    predictor: int
    at: slice
    design: Design


@dataclass(frozen=True)
class Layout:
    """Terms are laid out one by one, so that a contrast redoes only those that change."""

    model: Model
    theta: Array
    frame: Frame
    terms: list[Columns]
    constants: list[Columns]

    @classmethod
    def of(cls, model: Model, theta: Array, frame: Frame) -> Self:
        terms = [Columns(model.index(block), at, _design(term, frame)) for block, term, at in model.terms]
        constants = [
            Columns(index, slice(at.start, at.start + 1), Design.ones(len(frame)))
            for index, at in enumerate(model.slices)
            if model.blocks[index].intercept
        ]
        return cls(model, theta, frame, terms, constants)

    def having(self, changed: Mapping[str, Column]) -> Self:
        frame = self.frame.having(changed)
        terms = [
            old._replace(design=_design(term, frame)) if changed.keys() & term.uses() else old
            for old, (_, term, _) in zip(self.terms, self.model.terms, strict=True)
        ]
        return replace(self, frame=frame, terms=terms)

    def predictors(self) -> list[Value]:
        found: list[Value] = [0.0] * len(self.model.blocks)
        for predictor, at, design in (*self.constants, *self.terms):
            found[predictor] = found[predictor] + design.predict(self.theta[at])
        return found

    def gradient(self, by_predictor: Mapping[int, Array], columns: list[Columns] | None = None) -> Array:
        """Targets by coefficients, from weighted derivatives in the predictors; through only these `columns`."""
        totals = np.zeros((len(next(iter(by_predictor.values()))), self.model.size))
        for predictor, at, design in (*self.constants, *self.terms) if columns is None else columns:
            totals[:, at] += [design.total(weights) for weights in by_predictor[predictor]]
        return totals

    def derivatives(self, rates: Mapping[str, Value]) -> list[Columns]:
        """Of the terms' columns, when the data's columns move at these rates."""
        return [
            Columns(self.model.index(block), at, _derivative(term, self.frame, name, rates[name]))
            for block, term, at in self.model.terms
            for name, use in term.uses().items()
            if use == "number" and name in rates
        ]


def _design(term: Term, frame: Frame) -> Design:
    if term.kind == "factor" and isinstance(basis := term.basis(frame), Indicators):
        return Design(np.empty((0, len(frame))), slice(0), ((slice(basis.width), basis),))
    return replace(Design.of(term.matrix(frame)), offset=term.offset(frame))


def _derivative(term: Term, frame: Frame, name: str, rate: Value) -> Design:
    x = frame.numbers(name)
    if isinstance(term, Curve):
        gaps = np.diff(np.union1d(term.knots, term.span))
        step = max(1e-5 * gaps.min(), 1e-8 * gaps.sum(), 1e-12 * np.abs(x).max())
    else:
        step = 1e-5 * (np.abs(x).max() or 1.0)
    up, down = (_design(term, frame.having({name: x + shift})) for shift in (step, -step))
    factor = rate / ((x + step) - (x - step))
    offset = None if up.offset is None or down.offset is None else (up.offset - down.offset) * factor
    return replace(up, dense=(up.dense - down.dense) * factor, offset=offset)

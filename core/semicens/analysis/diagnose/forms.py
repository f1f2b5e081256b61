"""Each row's quadratic form Δ'VΔ, without laying out Δ: factors with many levels stay sparse."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from semicens.frame import Array
from semicens.numerics.design import Design, Value


class Piece(NamedTuple):
    """A part of each row's Δ: the row of a design times a multiplier, at some of the coefficients."""

    design: Design
    at: slice
    multiplier: Value

    @classmethod
    def whole(cls, delta: Array) -> "Piece":
        """From Δ laid out, rows by coefficients."""
        return cls(Design.of(delta), slice(None), 1.0)


@dataclass(frozen=True)
class Form:
    """One matrix on one run of rows. Products of two designs are kept, since most perturbations share them."""

    matrix: Array
    _known: dict[tuple[int, int], tuple[Design, Design, Value]] = field(default_factory=dict)

    def __call__(self, pieces: Sequence[Piece], less: Array | None = None) -> Value:
        """The form of Δ - `less`, which is the same for every row."""
        pieces = [piece for piece in pieces if piece.design.width]
        total: Value = 0.0
        for index, one in enumerate(pieces):
            beside = sum(other.multiplier * self._product(one, other) for other in pieces[:index])
            total = total + one.multiplier * (one.multiplier * self._product(one, one) + 2 * beside)
        if less is not None and less.any():
            pull = self.matrix @ less
            total = total + less @ pull - 2 * sum(one.multiplier * one.design.times(pull[one.at]) for one in pieces)
        # A sum of squares, so only rounding takes it below 0.
        return np.maximum(total, 0.0)

    def _product(self, one: Piece, other: Piece) -> Value:
        if one.design.constant or other.design.constant:
            return one.design.row_products(self.matrix[one.at, other.at], other.design)
        if (key := (id(one.design), id(other.design))) not in self._known:
            product = one.design.row_products(self.matrix[one.at, other.at], other.design)
            # Holding the designs keeps their ids from being used again.
            self._known[key] = (one.design, other.design, product)
        return self._known[key][2]

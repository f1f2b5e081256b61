"""Runs of rows, short enough to work on at once, and their derivatives."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from semicens.frame import Array
from semicens.model.blocks import LOCATION, SCALE, Model
from semicens.model.laws.conditional import Conditional
from semicens.model.laws.rows import RowDerivatives, Rows
from semicens.numerics.design import Design, Value


@dataclass(frozen=True)
class Chunk:
    """A run of rows. Derivatives are in the blocks' predictors, and leave out the weights."""

    model: Model
    rows: slice
    designs: tuple[Design, ...]
    values: Rows
    window: Rows | None
    weights: Array | None

    def predictors(self, theta: Array) -> list[Value]:
        return [design.predict(theta[at]) for design, at in zip(self.designs, self.model.slices, strict=True)]

    def logliks(self, law: Conditional) -> Array:
        value = law.logliks(self.values)
        return value if self.window is None else value - law.logliks(self.window)

    def derivatives(self, law: Conditional, of_family: bool = True) -> RowDerivatives:
        parameters = of_family and bool(self.model.family_coefficients)
        result = law.derivatives(self.values, parameters)
        if self.window is not None:
            for array, lost in zip(result.arrays(), law.derivatives(self.window, parameters).arrays(), strict=True):
                array -= lost
        inverse = 1 / law.scale
        slopes = {LOCATION: inverse}
        if self.model.scale.additive_variance:
            slopes[SCALE] = inverse * inverse / 2
            result.second[SCALE, SCALE] -= 2 * result.first[SCALE]
        for index, slope in slopes.items():
            result.first[index] *= slope
            for key, second in result.second.items():
                if index in key:
                    second *= slope if key[0] != key[1] else slope * slope
        return result

    def weighted(self, values: Array) -> Array:
        return values if self.weights is None else values * self.weights

    def add_cross_products(self, total: Array, second: dict[tuple[int, int], Array]) -> None:
        """Add Σ w second[j, k] x_j x_k' to the blocks on and above the diagonal."""
        at = self.model.slices
        for (j, k), values in second.items():
            if at[j].stop > at[j].start and at[k].stop > at[k].start:
                self.designs[j].add_cross(total[at[j], at[k]], self.weighted(values), self.designs[k])

    def expand(self, first: Sequence[Array]) -> Array:
        """From derivatives in the predictors to derivatives in the coefficients, rows by coefficients."""
        return np.hstack([design.matrix() * row[:, None] for design, row in zip(self.designs, first, strict=False)])


@dataclass(frozen=True)
class Pairs:
    """A run of rows, with a line for each value of a censored covariate that has any posterior probability."""

    rows: slice
    row: Array
    """Counted from the start of the run."""
    shares: Any
    """Sparse, pairs by the points with mass: which of them each pair comes from."""
    covariate: Array
    posterior: Array
    chunk: Chunk
    """Its weights are the rows' weights times the posterior."""
    law: Conditional

    @cached_property
    def firsts(self) -> Array:
        return np.flatnonzero(np.diff(self.row, prepend=-1))

    def mean(self, values: Array) -> Array:
        """Each row's posterior mean of a value, or of a vector, that every pair has."""
        return np.add.reduceat((values.T * self.posterior).T, self.firsts)

    def scores(self, derivatives: RowDerivatives) -> tuple[Array, Array]:
        """Each row's gradient with the masses held, and each pair's departure from its row's."""
        of_pairs = self.chunk.expand(derivatives.first)
        of_rows = self.mean(of_pairs)
        return of_rows, of_pairs - of_rows[self.row]

"""Delta-method standard errors. One that rests on a coefficient on a boundary is not valid, and is NaN.

A family's parameter at the end of its range is instead held there, as it is for the fit's own standard errors.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np

from semicens.families import FAMILIES
from semicens.families.base import ScaleMixture
from semicens.frame import Array, Frame
from semicens.model.blocks import LOCATION, SCALE, Model
from semicens.model.law import Law, error_quantile
from semicens.numerics.design import Value
from semicens.output.fit_model import SavedFit
from semicens.terms.step import Step


@dataclass(frozen=True)
class Uncertainty:
    """Of the coefficients."""

    covariance: Array
    doubtful: Array
    held: list[str]
    """The family's parameters that are taken as known."""

    @classmethod
    def of(cls, fit: SavedFit) -> Self:
        doubtful = fit.on_boundary | np.isnan(fit.covariance.diagonal())
        for block, at in zip(fit.model.blocks, fit.model.slices, strict=True):
            # A step function that never steps has no coefficient to mark, yet it lies on a boundary.
            if block.intercept and any(isinstance(term, Step) and not term.width for term in block.terms):
                doubtful[at.start] = True
        covariance, held = np.where(doubtful | doubtful[:, None], 0.0, fit.covariance), []
        for parameter, at in zip(FAMILIES[fit.model.family].parameters, fit.model.slices[SCALE + 1 :], strict=True):
            if not parameter.modelled and fit.on_boundary[at].any():
                doubtful[at] = False
                held.append(parameter.name)
        return cls(covariance, doubtful, held)

    def errors(self, gradients: Array) -> Array:
        """For each row of derivatives in the coefficients."""
        variances = np.einsum("ij,ij->i", gradients @ self.covariance, gradients)
        return np.where(self.touches(gradients), np.nan, np.sqrt(np.maximum(variances, 0.0)))

    def touches(self, gradients: Array, at: slice = slice(None)) -> Array:
        return np.asarray((gradients[:, self.doubtful[at]] != 0).any(axis=1))

    def on_rows(self, model: Model, frame: Frame) -> "RowUncertainty":
        matrices, at = [block.matrix(frame) for block in model.blocks], model.slices
        covariances = {
            (j, k): np.einsum("ij,ij->i", matrices[j] @ self.covariance[at[j], at[k]], matrices[k])
            for j in range(len(at))
            for k in range(j, len(at))
        }
        return RowUncertainty(covariances, [self.touches(*pair) for pair in zip(matrices, at, strict=True)])


@dataclass(frozen=True)
class RowUncertainty:
    """Of each row's predictors."""

    covariances: Mapping[tuple[int, int], Array]
    doubtful: list[Array]

    def errors(self, slopes: Mapping[int, Value]) -> Array:
        """For a quantity with these derivatives in the blocks' predictors."""
        variance = sum(
            slopes[j] * slopes[k] * self.covariances[min(j, k), max(j, k)] for j, k in product(slopes, repeat=2)
        )
        invalid = np.any([self.doubtful[j] & (slopes[j] != 0) for j in slopes], axis=0)
        return np.where(invalid, np.nan, np.sqrt(np.maximum(variance, 0.0)))


def quantile_and_error(model: Model, law: Law, rows: RowUncertainty, share: float) -> tuple[Array, Array]:
    """On the transformed scale."""
    location, scale, family = law.given
    z = error_quantile(family, share)
    slopes = {LOCATION: 1.0, SCALE: z * (0.5 / scale if model.scale.additive_variance else scale)}
    if family.parameters and not (share == 0.5 and isinstance(family, ScaleMixture)):
        # The tail beyond the quantile stays what it is, which fixes how the quantile moves with a parameter.
        upper = share > 0.5
        log_tail = family.log_tail(z, upper)
        ratio = np.exp(log_tail - family.log_density(z)) * (1 if upper else -1)
        for index, slope in enumerate(family.tail_sensitivity(z, log_tail, upper).first, SCALE + 1):
            slopes[index] = scale * ratio * slope
    return location + scale * z, rows.errors(slopes)

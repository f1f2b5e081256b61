"""Limits that follow the lopsided uncertainty of σ, from no more than a saved fit holds.

A quantity's error has a part that goes with σ's, and a rest. The first has the limits that χ² gives σ, and the rest
has Student's. They add in squares on each side (Zou and Donner 2008).
"""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
from scipy import special

from semicens.analysis.predict.uncertainty import RowErrors, Uncertainty
from semicens.frame import Array
from semicens.inference.delta import share_below
from semicens.model.blocks import LOCATION, SCALE, Model
from semicens.model.layout import Layout
from semicens.model.quantities import Quantity
from semicens.numerics.chebyshev import interpolated


def can_follow_scale(model: Model) -> bool:
    """Whether σ is estimated, and the rest of a row's law can move with it. Rows share a family's parameters."""
    shared = model.scale.constant or not model.family_coefficients
    return shared and model.scale.fixed is None and not (model.latent or model.absorbed)


def lopsided_limits(
    uncertainty: Uncertainty,
    row_errors: RowErrors,
    layout: Layout,
    theta: Array,
    quantities: Sequence[Quantity],
    slopes: Mapping[int, Array],
    errors: Array,
    level: float,
) -> Array:
    """Lower and upper limits, by quantities, by rows, on the working scale. NaN where they cannot be had.

    `slopes` and `errors` are the quantities' derivatives in the coordinates, and the spreads of their estimates.
    """
    share, coordinates = share_below(level), layout.coordinates(theta)
    additive = layout.model.scale.additive_variance
    with_scale = _with_scale(row_errors)
    log_spread = with_scale[SCALE] / (2 * coordinates[SCALE] if additive else 1.0)
    log_degrees = np.log(np.maximum(0.5 / log_spread**2, 1.0))

    def at_quantile_of_scale(below: float) -> Array:
        ratio = uncertainty.stretch * interpolated(partial(_ratio_of_scales, below), log_degrees)
        moved = list(coordinates)
        for index, move in with_scale.items():
            # Censoring ties the location to σ itself, and not to its log.
            moved[index] = coordinates[index] + move / log_spread * (ratio - 1 if index == LOCATION else np.log(ratio))
        if additive:
            moved[SCALE] = coordinates[SCALE] * ratio**2
        # What all rows share stays one number.
        return layout.values([np.ravel(each).item() if np.size(each) == 1 else each for each in moved], quantities)

    middle, *ends = map(at_quantile_of_scale, (0.5, 1 - share, share))
    along = sum(slopes[index] * move for index, move in with_scale.items())
    rest = special.stdtrit(uncertainty.reference.df, share) * np.sqrt(np.maximum(errors**2 - along**2, 0.0))
    below = np.maximum(middle - np.minimum(*ends), 0.0)
    above = np.maximum(np.maximum(*ends) - middle, 0.0)
    return np.array([middle - np.hypot(below, rest), middle + np.hypot(above, rest)])


def _ratio_of_scales(below: float, log_degrees: Array) -> Array:
    """σ over its estimate, at a quantile of χ²."""
    degrees = np.exp(log_degrees)
    return np.asarray(np.sqrt(degrees / special.chdtri(degrees, below)))


def _with_scale(errors: RowErrors) -> dict[int, Array]:
    """How far each coordinate of each row moves, when its scale's is out by one standard error."""
    spread = np.where(errors.doubtful[SCALE], np.nan, np.sqrt(errors.covariances[SCALE, SCALE]))
    moves = {index: errors.covariances[min(index, SCALE), max(index, SCALE)] / spread for index in errors.doubtful}
    return {index: np.where(errors.doubtful[index], np.nan, move) for index, move in moves.items()}

"""Limits that follow the lopsided uncertainty of σ, from no more than a saved fit holds.

A quantity's error has a part that goes with σ's, and a rest. The first has the limits that χ² gives σ, and the rest
has Student's. They add in squares on each side (Zou and Donner 2008).
"""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

from semicens.analysis.predict.uncertainty import Uncertainty
from semicens.frame import Array
from semicens.inference.delta import share_below
from semicens.model.blocks import LOCATION, SCALE, Model
from semicens.model.layout import Layout
from semicens.model.quantities import Quantity


def can_follow_scale(model: Model) -> bool:
    """Whether σ is estimated, and the rest of a row's law can move with it. Rows share a family's parameters."""
    shared = model.scale.constant or not model.family_coefficients
    return shared and model.scale.fixed is None and not (model.latent or model.absorbed)


def lopsided_limits(
    uncertainty: Uncertainty,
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
    with_scale = _with_scale(uncertainty, layout, list(slopes))
    log_spread = with_scale[SCALE] / (2 * coordinates[SCALE] if additive else 1.0)
    degrees, places = np.unique(np.maximum(0.5 / log_spread**2, 1.0).astype(np.float32), return_inverse=True)

    def at_quantile_of_scale(below: float) -> Array:
        ratio = uncertainty.stretch * np.sqrt(degrees / special.chdtri(degrees, below))[places]
        moved = list(coordinates)
        for index, move in with_scale.items():
            # Censoring ties the location to σ itself, and not to its log.
            moved[index] = coordinates[index] + move / log_spread * (ratio - 1 if index == LOCATION else np.log(ratio))
            if index > SCALE and not np.ndim(coordinates[index]):
                moved[index] = moved[index][0]
        if additive:
            moved[SCALE] = coordinates[SCALE] * ratio**2
        return layout.values(moved, quantities)

    middle, *ends = map(at_quantile_of_scale, (0.5, 1 - share, share))
    along = sum(slopes[index] * move for index, move in with_scale.items())
    rest = special.stdtrit(uncertainty.reference.df, share) * np.sqrt(np.maximum(errors**2 - along**2, 0.0))
    below = np.maximum(middle - np.minimum(*ends), 0.0)
    above = np.maximum(np.maximum(*ends) - middle, 0.0)
    return np.array([middle - np.hypot(below, rest), middle + np.hypot(above, rest)])


def _with_scale(uncertainty: Uncertainty, layout: Layout, indices: list[int]) -> dict[int, Array]:
    """How far each coordinate of each row moves, when its scale's is out by one standard error."""
    covariance, rows = uncertainty.reference.covariance, np.ones(len(layout.frame))
    alone = {index: np.outer(np.equal(indices, index), rows) for index in indices}
    spreads = dict(zip(indices, uncertainty.on_rows(layout, alone, covariance), strict=True))
    units = {index: np.divide(1.0, own, out=0 * rows, where=own > 0) for index, own in spreads.items()}
    # Two standardised estimates whose correlation is r have a sum whose variance is 2 + 2r.
    summed = {index: (alone[index] + (index == SCALE)) * units[index] for index in indices}
    correlations = uncertainty.on_rows(layout, summed, covariance) ** 2 / 2 - 1
    return {index: spreads[index] * own for index, own in zip(indices, correlations, strict=True)}

"""Limits for a new group's centiles, means and chances, which rest on the variances as well as on the location."""

from collections.abc import Mapping, Sequence

import numpy as np

from semicens.frame import Array
from semicens.inference.components import Components
from semicens.inference.delta import share_below
from semicens.model.layout import Layout
from semicens.model.quantities import Quantity
from semicens.numerics.links import LOG, PROBIT
from semicens.output.fits.saved import SavedFit


def component_distances(
    fit: SavedFit, layout: Layout, quantities: Sequence[Quantity], slopes: Mapping[int, Array], level: float
) -> Array | None:
    """From each working value to its lower and upper limit: 2 by quantities by rows, and NaN where they are even.

    None if the fit has no variance components.
    """
    if not isinstance(components := fit.reference.degrees, Components):
        return None
    matrices, found = list(layout.matrices()), []
    for index, quantity in enumerate(quantities):
        gradients = np.zeros((len(layout.frame), layout.model.size))
        for coordinate, places, matrix in matrices:
            gradients[:, places] += slopes[coordinate][index][:, None] * matrix
        found.append(components.distances(fit, gradients, _power(quantity), share_below(level)))
    return np.stack(found, axis=1)


def _power(quantity: Quantity) -> float:
    """Of the standard deviation: a chance's probit is divided by it, and the log of a mean holds its square."""
    if quantity.scale is PROBIT:
        return -1.0
    return 2.0 if quantity.name == "mean" and quantity.scale is LOG else 1.0

"""Derivatives of rows' log-likelihoods in the parameters of a transform, from those in the location and the scale.

Any row's log-likelihood is a function g(z, r) of two numbers: z, its standardised value, bound or midpoint; and r, the
log of its width over σ. For an exact row the width is h', and a row with an open end has none. The location and log σ
move z and r, so the derivatives in them give those of g. The transform moves nothing else.
"""

from itertools import combinations_with_replacement

import numpy as np

from semicens.frame import Array
from semicens.model.laws.rows import RowDerivatives, Rows
from semicens.numerics.design import Value
from semicens.transforms.estimated import EstimatedTransform, InParameters

_NARROW = 1e-7
"""The width of an interval narrower than this, in logs, moves as the slope of h does."""


def with_transform(
    found: RowDerivatives, middles: InParameters, widths: InParameters, z: Array, scale: Value
) -> RowDerivatives:
    """`found`, with the transform's parameters after the others. `z` are the rows' standardised points.

    `middles` and `widths` have the derivatives of each row's point and log width, on the scale of h.
    """
    first, second, start = found.first, found.second, len(found.first)
    g_z, g_zz = -first[0], second[0, 0]
    g_r = z * first[0] - first[1]
    g_zr = second[0, 1] - g_z - z * g_zz
    g_rr = second[1, 1] - z * second[0, 1] - z * g_zr
    moves = [each / scale for each in middles.first]
    # How each parameter moves g's two slopes.
    of_g_z = [g_zz * move + g_zr * widening for move, widening in zip(moves, widths.first, strict=True)]
    of_g_r = [g_zr * move + g_rr * widening for move, widening in zip(moves, widths.first, strict=True)]
    for j, (move, widening) in enumerate(zip(moves, widths.first, strict=True)):
        first.append(g_z * move + g_r * widening)
        second[0, start + j] = -of_g_z[j]
        second[1, start + j] = -g_z * move - z * of_g_z[j] - of_g_r[j]
        for other in range(2, start):
            second[other, start + j] = (z * widening - move) * second[0, other] - widening * second[1, other]
    for j, k in combinations_with_replacement(range(len(moves)), 2):
        second[start + j, start + k] = of_g_z[j] * moves[k] + of_g_r[j] * widths.first[k]
    for (j, k), bend in middles.second.items():
        second[start + j, start + k] += g_z * bend / scale
    for (j, k), bend in widths.second.items():
        second[start + j, start + k] += g_r * bend
    return found


def with_intervals(middles: InParameters, widths: InParameters, rows: Rows, transform: EstimatedTransform) -> None:
    """Put the derivatives of each interval's midpoint and log width in place of those of h and log h' at one point."""
    wide = rows.bounds.upper - rows.bounds.lower > _NARROW
    if not wide.any():
        return
    at, bounds = rows.between[wide], rows.bounds[wide]
    (lower, _), (upper, _) = transform.derivatives(bounds.lower), transform.derivatives(bounds.upper)
    width = upper.value - lower.value
    for middle, widening, low, high in zip(middles.first, widths.first, lower.first, upper.first, strict=True):
        middle[at], widening[at] = (low + high) / 2, (high - low) / width
    for j, k in combinations_with_replacement(range(len(middles.first)), 2):
        low, high = lower.second.get((j, k), 0.0), upper.second.get((j, k), 0.0)
        middles.second.setdefault((j, k), np.zeros(len(rows.point)))[at] = (low + high) / 2
        bend = (high - low) / width - widths.first[j][at] * widths.first[k][at]
        widths.second.setdefault((j, k), np.zeros(len(rows.point)))[at] = bend

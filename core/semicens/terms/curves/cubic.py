"""Cubic splines, held as their values and second derivatives at the knots."""

import numpy as np

from semicens.frame import Array

_CHUNK = 4096


def integrate_twice(gaps: Array, curvatures: Array) -> Array:
    """Values at the knots of the splines that have these second derivatives there and start flat at 0."""
    gaps = gaps[:, None]
    before, after = curvatures[:-1], curvatures[1:]
    slopes = np.cumsum(gaps * (before + after) / 2, axis=0) - gaps * (before + after) / 2
    rises = gaps * slopes + gaps**2 * (2 * before + after) / 6
    return np.vstack([np.zeros(curvatures.shape[1]), np.cumsum(rises, axis=0)])


def cubic_basis(x: Array, knots: Array, values: Array, curvatures: Array) -> Array:
    """Points between the first knot and the last, by splines."""
    table = np.vstack([values, curvatures]).T
    basis = np.empty((len(table), len(x)))
    for start in range(0, len(x), _CHUNK):
        at = x[start : start + _CHUNK]
        piece = np.searchsorted(knots[1:-1], at, side="right")
        gap, points = np.diff(knots)[piece], np.arange(len(at))
        after = (at - knots[piece]) / gap
        shares = np.zeros((2 * len(knots), len(at)))
        for knot, share in ((piece, 1 - after), (piece + 1, after)):
            shares[knot, points] = share
            shares[knot + len(knots), points] = share * (share * share - 1) * gap * gap / 6
        basis[:, start : start + _CHUNK] = table @ shares
    return basis.T

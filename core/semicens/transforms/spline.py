"""An increasing natural cubic spline of the log response (Royston and Parmar 2002)."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations_with_replacement
from typing import Literal

import numpy as np

from semicens.frame import Array
from semicens.numerics.design import Value
from semicens.numerics.roots import find_roots
from semicens.record import Number
from semicens.transforms.estimated import EstimatedTransform, InParameters

_CHECKED = 40
"""Points between two knots at which the slope is constrained."""
_LEAST_SLOPE = 1e-2
"""In units of 1 over the knots' span. It leaves room for the slope, a parabola, to dip between those points."""


@lru_cache(maxsize=32)
def _pieces(knots: tuple[float, ...]) -> Array:
    """Powers by rises by pieces: the cubics that a unit of each rise adds. The first and last pieces are straight."""
    gaps, count = np.diff(knots)[:, None], len(knots) - 1
    heights = np.tri(count + 1, count, -1)
    chords = np.eye(count) / gaps
    # The second derivatives at the inner knots make the slope continuous.
    shared = np.diag(gaps[1:-1, 0], 1) if count > 1 else np.zeros((0, 0))
    system = np.diag(2 * (gaps[:-1, 0] + gaps[1:, 0])) + shared + shared.T
    bends = np.zeros((count + 1, count))
    bends[1:-1] = np.linalg.solve(system, 6 * np.diff(chords, axis=0))
    slopes = chords - gaps * (2 * bends[:-1] + bends[1:]) / 6
    last_slope = chords[-1] + gaps[-1] * bends[-2] / 6
    pieces = np.zeros((4, count + 2, count))
    pieces[0] = np.vstack([heights[0], heights]) - heights[len(knots) // 2]
    pieces[1] = np.vstack([slopes[0], slopes, last_slope])
    pieces[2, 1:-1] = bends[:-1] / 2
    pieces[3, 1:-1] = np.diff(bends, axis=0) / gaps / 6
    return pieces.transpose(0, 2, 1)


@lru_cache(maxsize=32)
def _grid(knots: tuple[float, ...]) -> Array:
    """The knots, and points evenly between each two."""
    places = np.linspace(0, len(knots) - 1, _CHECKED * (len(knots) - 1) + 1)
    return np.asarray(np.interp(places, np.arange(len(knots)), knots))


@lru_cache(maxsize=32)
def _cubics(knots: tuple[float, ...], rises: tuple[float, ...]) -> Array:
    """Powers by pieces."""
    return np.asarray(np.array(rises) @ _pieces(knots))


def _heights_and_slopes(knots: tuple[float, ...], cubics: Array, values: Array) -> tuple[Array, Array]:
    """Of the cubics, whose last axis is that of the pieces. A piece is a cubic in the distance from its knot."""
    starts = np.array((knots[0], *knots))
    piece = starts[1:].searchsorted(values, side="right")
    step = values - starts[piece]
    constant, linear, square, cube = cubics.take(piece, axis=-1)
    return constant + step * (linear + step * (square + step * cube)), linear + step * (2 * square + 3 * step * cube)


class SplineTransform(EstimatedTransform):
    """It is 0 at the middle knot, and straight beyond the outer ones. Its parameters are its rises between knots."""

    name: Literal["spline"] = "spline"
    knots: tuple[Number, ...]
    """On the log scale, with the two outer ones."""

    @property
    def parameters(self) -> list[str]:
        return [f"rise{index}" for index in range(1, len(self.knots))]

    def _at(self, values: Array) -> tuple[Array, Array]:
        """h and h'."""
        return _heights_and_slopes(self.knots, _cubics(self.knots, self.values), values)

    def forward(self, values: Array) -> Array:
        open_end = np.isinf(values)
        return np.where(open_end, values, self._at(np.where(open_end, 0.0, values))[0])

    def rough_inverse(self, values: Array) -> Array:
        points = _grid(self.knots)
        heights, slopes = self._at(points)
        below, above = np.minimum(values - heights[0], 0), np.maximum(values - heights[-1], 0)
        return np.asarray(np.interp(values, heights, points) + below / slopes[0] + above / slopes[-1])

    def inverse(self, values: Array) -> Array:
        knots, wanted = np.array(self.knots), np.ravel(values)
        heights, found = self._at(knots)[0], self.rough_inverse(wanted)
        inner = np.flatnonzero((heights[0] < wanted) & (wanted < heights[-1]))
        piece = np.searchsorted(heights, wanted[inner]).clip(1, len(knots) - 1)

        def newton(at: Array, rows: Array) -> tuple[Array, Array]:
            height, slope = self._at(at)
            excess = height - wanted[inner[rows]]
            return excess, excess / slope

        tolerance = np.full(len(inner), 1e-8 * np.ptp(knots))
        found[inner] = find_roots(newton, found[inner], knots[piece - 1], knots[piece], tolerance)
        return np.asarray(found.reshape(np.shape(values)))

    def log_slope(self, values: Array) -> Value:
        return np.log(self._at(values)[1])

    def derivatives(self, values: Array) -> tuple[InParameters, InParameters]:
        basis, slopes = _heights_and_slopes(self.knots, _pieces(self.knots), values)
        rises = np.array(self.values)
        slope = rises @ slopes
        shares = slopes / slope
        pairs = combinations_with_replacement(range(len(rises)), 2)
        second = {(j, k): -shares[j] * shares[k] for j, k in pairs}
        return InParameters(rises @ basis, list(basis), {}), InParameters(np.log(slope), list(shares), second)

    def constraints(self) -> tuple[Array, float]:
        slopes = _heights_and_slopes(self.knots, _pieces(self.knots), _grid(self.knots))[1]
        return slopes.T * np.ptp(self.knots), _LEAST_SLOPE

    def when_constrained(self) -> str:
        return (
            "The spline transform would turn down somewhere, and is held increasing there. "
            "The data have a gap, or too few values for so many knots: give it fewer."
        )

    def listed_knots(self) -> list[float]:
        return list(np.exp(self.knots))

    def flaws(self) -> Iterator[str]:
        yield from super().flaws()
        if len(self.knots) < 2 or not (np.diff(self.knots) > 0).all():
            yield "has knots that do not increase"

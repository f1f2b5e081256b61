"""A costly smooth function of one variable on many rows, from its values at a few Chebyshev nodes."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from semicens.frame import Array

_COUNTS = (24, 48, 96, 192)
_MOST_NODES = 768
_LEAST_GAIN = 3
"""Rows to a node, below which the rows themselves are as cheap."""
_TOLERANCE = 1e-10
"""Of the last coefficients, as a share of the function's range."""
_ROUNDING = 1e-14


def codes_of(keys: Iterable[Array], rows: int, most: int) -> Array | None:
    """A code from 0 for each combination of the keys; None if there are more than `most`."""
    codes = np.zeros(rows, dtype=np.intp)
    for key in keys:
        if len(np.unique(key[: 2 * most])) > most:
            return None
        if (key != key[0]).any():
            combined = codes * rows + np.searchsorted(np.unique(key), key)
            if len(distinct := np.unique(combined)) > most:
                return None
            codes = np.searchsorted(distinct, combined)
    return codes


def most_strata(rows: int, count: int = _COUNTS[0]) -> int:
    return min(rows // _LEAST_GAIN, _MOST_NODES) // count


@cache
def _rule(count: int) -> tuple[Array, Array]:
    """Nodes from -1 to 1, and the matrix that takes a row of values there to a polynomial's coefficients."""
    nodes = np.polynomial.chebyshev.chebpts2(count)
    return nodes, np.linalg.inv(np.polynomial.chebyshev.chebvander(nodes, count - 1)).T


@dataclass(frozen=True)
class Grid:
    """Nodes over the range of `x` in each stratum of the rows. The function may differ from one stratum to the next."""

    x: Array
    strata: list[Array | slice]
    count: int
    """Nodes to a stratum."""

    @classmethod
    def ever_finer(cls, x: Array, codes: Array | None, least: int = 0) -> Iterator["Grid"]:
        """Those of `least` nodes or more that are cheaper than the rows."""
        if codes is None or not np.isfinite(x).all():
            return
        strata: list[Array | slice] = [slice(None)]
        if codes.any():
            strata = [np.flatnonzero(codes == code) for code in range(codes.max() + 1)]
        yield from (
            cls(x, strata, count) for count in _COUNTS if count >= least and len(strata) <= most_strata(len(x), count)
        )

    @cached_property
    def _ranges(self) -> Array:
        """Strata by their least and greatest x."""
        return np.array([(self.x[rows].min(), self.x[rows].max()) for rows in self.strata])

    @property
    def nodes(self) -> Array:
        low, high = self._ranges.T[..., None]
        return np.ravel(low + (high - low) * (_rule(self.count)[0] + 1) / 2)

    @property
    def owners(self) -> Array:
        """For each node, a row of its stratum."""
        return np.repeat([0 if isinstance(rows, slice) else rows[0] for rows in self.strata], self.count)

    def _coefficients(self, values: Array) -> Array:
        """By strata by degrees, from values whose last axis is that of the nodes."""
        return np.asarray(values.reshape(*values.shape[:-1], -1, self.count) @ _rule(self.count)[1])

    def resolves(self, values: Array, averaged: bool) -> bool:
        """Whether polynomials stand for these values. NaN may stand for a stratum, as where a mean is infinite.

        One NaN spoils an average, and an average needs the digits of only its greatest terms.
        """
        own = values.reshape(-1, self.count)
        own = own[~(np.isnan(own).any(axis=1) if averaged else np.isnan(own).all(axis=1))]
        if not np.isfinite(own).all():
            return False
        error, sizes = np.abs(own @ _rule(self.count)[1][:, -4:]).max(axis=1), np.abs(own)
        good = error <= _TOLERANCE * np.ptp(own, axis=1) + _ROUNDING * sizes.max(axis=1)
        if not averaged:
            changes_sign = (own < 0).any(axis=1) & (own > 0).any(axis=1)
            good &= changes_sign | (error + np.spacing(sizes.max(axis=1)) <= 100 * _TOLERANCE * sizes.min(axis=1))
        return bool(good.all())

    def _polynomials(self, stratum: int, count: int) -> Array:
        """Degrees by the stratum's rows."""
        (low, high), x = self._ranges[stratum], self.x[self.strata[stratum]]
        return np.polynomial.chebyshev.chebvander(
            (2 * (x - low) / (high - low) - 1) if high > low else 0 * x, count - 1
        ).T

    def at_rows(self, values: Array) -> Array:
        """Functions by rows, from functions by nodes."""
        coefficients, found = self._coefficients(values), np.empty((len(values), len(self.x)))
        sizes = np.abs(coefficients)
        matter = ~(sizes <= _ROUNDING * sizes.max(axis=-1, keepdims=True))
        count = 1 + np.flatnonzero(matter.any(axis=(0, 1))).max(initial=0)
        for stratum, rows in enumerate(self.strata):
            found[:, rows] = coefficients[:, stratum, :count] @ self._polynomials(stratum, count)
        return found

    def weights(self) -> Array:
        """Nodes by rows: each node's part in the value at each row. A sum over rows is thus one over nodes."""
        found = np.zeros((len(self.strata), self.count, len(self.x)))
        for stratum, rows in enumerate(self.strata):
            found[stratum][:, rows] = _rule(self.count)[1] @ self._polynomials(stratum, self.count)
        return found.reshape(-1, len(self.x))

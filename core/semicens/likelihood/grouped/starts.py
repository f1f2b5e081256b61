"""Where a climb with random effects starts: a normal mixed model of residuals that stand in for the errors.

Where a slope between groups differs from that within them, the likelihood has two maxima. At one the slope is near the
pooled one and the effects are small. At the other it is near the one within groups, and large effects take up the rest.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from semicens.frame import Array
from semicens.likelihood.grouped.integrands import Integrands, inverses

_EM_STEPS = 6
_LOOSE = 1e4
"""Effects with so many times the variance of the errors are as good as fixed."""
_ANOTHER_BASIN = 1.5
"""Starts whose ratios of the variances differ by less than this factor lead to the same maximum."""


class Split(NamedTuple):
    """A move of the location's coefficients and the variances that go with it, in the residuals' units."""

    move: Array
    between: Array
    within: float


@dataclass(frozen=True)
class WorkingModel:
    """residuals = x move + z b + error, with the rows in the order of `groups`."""

    groups: Integrands
    residuals: Array
    """With a mean square of 1."""
    x: Array
    z: Array
    penalty: Array

    @cached_property
    def _rows(self) -> float:
        return float(self.groups.sums(np.ones(len(self.residuals))).sum())

    @cached_property
    def _grams(self) -> Array:
        return self.groups.crossed(self.z, self.z)

    @cached_property
    def _even(self) -> Array:
        """The covariance at which the effects share a variance of 1 evenly."""
        return np.diag(self._rows / self.z.shape[1] / np.einsum("gjj->j", self._grams))

    def splits(self) -> list[Split]:
        """From the pooled coefficients, and from those within groups if they split the variance in another way."""
        found = [self._split(np.zeros(self.x.shape[1]))]
        effects = self.z.shape[1]
        for loose in dict.fromkeys([1, effects]):
            widths = np.where(np.arange(effects) < loose, _LOOSE, 1 / _LOOSE)
            other = self._split(self._least_squares(self._even * widths))
            if all(self._differ(other, each) for each in found):
                found.append(other)
        return found

    def _differ(self, one: Split, other: Split) -> bool:
        ratios = [np.sum(each.between.diagonal() / self._even.diagonal()) / each.within for each in (one, other)]
        return bool(max(ratios) > _ANOTHER_BASIN * min(ratios))

    def _least_squares(self, between: Array) -> Array:
        """Generalised, for effects of this covariance beside errors of variance 1."""
        columns = np.column_stack([self.x, self.residuals])
        effects = inverses(self._grams + np.linalg.inv(between)) @ self.groups.crossed(self.z, columns)
        left = columns - self.groups.applied(self.z, effects)
        products = self.groups.repeated(self.x).T @ left
        gram = products[:, :-1] + np.diag(self.penalty)
        sizes = np.sqrt(np.abs(gram.diagonal()).clip(min=1e-300))
        return np.asarray(np.linalg.lstsq(gram / sizes / sizes[:, None], products[:, -1] / sizes)[0] / sizes)

    def _split(self, move: Array) -> Split:
        """By a few EM steps, with the coefficients held."""
        residuals = self.residuals - self.x @ move
        total = self.groups.sums(residuals**2).sum() / self._rows or 1.0
        sums = self.groups.totals(self.z.T * residuals).T
        within = total / 2
        between = within * self._even
        for _ in range(_EM_STEPS):
            covariances = inverses(self._grams / within + np.linalg.inv(between))
            b = np.einsum("gij,gj->gi", covariances, sums / within)
            squares = b[:, :, None] * b[:, None, :] + covariances
            between = squares.mean(axis=0) + self._even / 200
            within = max(total + (np.sum(self._grams * squares) - 2 * np.sum(b * sums)) / self._rows, 1e-8)
        return Split(move, between, within)

"""How precise a nonparametric estimate is, from the information in its masses (Turnbull 1976).

With censoring on one side alone, the variances are Greenwood's.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy
from scipy import special

from semicens.frame import Array
from semicens.npmle.ends import Spans
from semicens.npmle.univariate import Runs

MOST_DENSE_CELLS = 2_000
_MOST_UNSEEN_MASS = 0.1
_STEP = 1e-3


@dataclass(frozen=True)
class Observations:
    """A sample of intervals, with its weights."""

    spans: Spans
    weights: Array
    sampled: bool = False
    """Whether the weights are sampling weights. Otherwise they count repeats."""

    def __getitem__(self, index: Array) -> "Observations":
        return Observations(self.spans[index], self.weights[index], self.sampled)

    def weight_power(self, power: int) -> Array:
        """What multiplies this power of each row's influence, in a cumulant of their weighted sum."""
        return self.weights**power if self.sampled else self.weights

    @property
    def size(self) -> float:
        """The number of observations; under sampling weights, Kish's effective number."""
        return float(self.weights.sum() ** 2 / self.weight_power(2).sum())


@dataclass(frozen=True)
class Precision:
    """Of the masses on these cells, all of which carry some."""

    rows: Observations
    cells: Spans
    masses: Array

    @cached_property
    def _runs(self) -> Runs:
        return Runs.of(self.rows.spans, self.cells)

    @cached_property
    def _probabilities(self) -> Array:
        return self._runs.times(self.masses)

    def mean_limits(self, values: Array, level: float) -> tuple[float, float, float]:
        """The standard error and the limits of the mean, if each cell's mass lies at its one of these values.

        The limits are Student's, after Hall's (1992) cubic transformation, which takes out the skewness.
        """
        mean, size = float(self.masses @ values), self.rows.size
        unit = float(np.ptp(values))
        information = self._runs.curvature(self.rows.weights / self._probabilities**2)
        influence = self._runs.times(information.solution((values - mean) / unit, 1e-18)) / self._probabilities
        variance = float(self.rows.weight_power(2) @ influence**2)
        skewness = float(self.rows.weight_power(3) @ influence**3) / variance**1.5
        shifted = special.stdtrit(size - 1, (1 + level) / 2) * np.array([1.0, -1.0]) - skewness / 6
        # This is 3 (root - 1) / skewness, in a form that holds at a skewness of 0.
        root = np.cbrt(1 + skewness * shifted)
        studentised = 3 * shifted / (root**2 + root + 1)
        se = unit * np.sqrt(variance * size / (size - 1))
        lower, upper = mean - se * studentised
        return float(se), float(lower), float(upper)

    @property
    def is_regular(self) -> bool:
        """Whether the cdf is near to normal, as it is when rows record the cells themselves.

        Where cells arise only as overlaps of wider intervals, it converges more slowly, and to another law.
        """
        unseen = ~np.isin(self.cells.keys(), self.rows.spans.keys())
        return bool(self.masses[1:-1] @ unseen[1:-1] <= _MOST_UNSEEN_MASS)

    def cdf_variances(self) -> Array | None:
        """After each cell but the last. None if wide intervals tie too many cells together."""
        information = self._in_cumulative_masses(self.rows.weights)
        is_tridiagonal = not scipy.sparse.triu(information, 2).nnz
        if not is_tridiagonal and len(self.masses) > MOST_DENSE_CELLS:
            return None
        diagonal = _tridiagonal_variances if is_tridiagonal else _dense_variances
        if not self.rows.sampled:
            return diagonal(information)
        # The sandwich H⁻¹MH⁻¹ is the slope of (H - tM)⁻¹ at t = 0, which needs no whole inverse.
        step = _STEP / self.rows.weights.max()
        change = step * self._in_cumulative_masses(self.rows.weight_power(2))
        return np.asarray((diagonal(information - change) - diagonal(information + change)) / (2 * step))

    def _in_cumulative_masses(self, weights: Array) -> Any:
        """The weighted sum of the squared scores, without the cdf's fixed ends of 0 and 1."""
        runs, rows = self._runs, np.arange(len(weights))
        score = np.sqrt(weights) / self._probabilities
        places = np.tile(rows, 2), np.concatenate([runs.stop, runs.start])
        scores = scipy.sparse.csc_array((np.concatenate([score, -score]), places), (len(rows), runs.size + 1))[:, 1:-1]
        return scores.T @ scores


def _dense_variances(information: Any) -> Array:
    return np.asarray(np.linalg.inv(information.toarray()).diagonal())


def _tridiagonal_variances(information: Any) -> Array:
    """The diagonal of the inverse, from the pivots of an elimination from each end."""
    diagonal, beside = information.diagonal(), information.diagonal(1)

    def pivots(diagonal: Array, beside: Array) -> Array:
        return np.asarray(scipy.linalg.cholesky_banded([diagonal, np.append(beside, 0.0)], lower=True)[0] ** 2)

    return np.asarray(1 / (pivots(diagonal, beside) + pivots(diagonal[::-1], beside[::-1])[::-1] - diagonal))


def share_limits(shares: Array, variances: Array, level: float) -> tuple[Array, Array]:
    """Wilson's limits, at the number of uncensored rows that would give each share its variance."""
    pull = special.ndtri((1 + level) / 2) ** 2 * variances / (shares * (1 - shares))
    centre = shares + pull / 2
    reach = np.sqrt(pull * shares * (1 - shares) + pull**2 / 4)
    return (centre - reach) / (1 + pull), (centre + reach) / (1 + pull)

"""The law of each group's effects, given its rows. That of a group with no detect is very skewed."""

from typing import NamedTuple, Self

import numpy as np
from scipy import special

from semicens.frame import Array
from semicens.likelihood.grouped.integrands import Integrands, Peaks
from semicens.numerics.cubature import Rule
from semicens.terms.random import NORMAL_SCORES

_GRID = np.linspace(-12, 12, 193)
"""In standard deviations of an effect given its group's rows."""


class Posteriors(NamedTuple):
    """The first four moments of each group's u, as those of the t by which its nodes are laid out."""

    peaks: Peaks
    powers: Array
    """For each group, the mean of each of `Rule.products` times each."""

    @classmethod
    def empty(cls, peaks: Peaks) -> Self:
        count, effects = peaks.mode.shape
        return cls(peaks, np.empty((count, (effects + 1) ** 2, (effects + 1) ** 2)))

    def fill(self, groups: Array, rule: Rule, chances: Array) -> None:
        """From the probabilities of these groups' nodes."""
        weighted = (chances[:, None] * rule.products).reshape(-1, len(rule.nodes))
        self.powers[groups] = (weighted @ rule.products.T).reshape(len(groups), *self.powers.shape[1:])

    def _centred(self) -> tuple[Array, Array]:
        """The mean of u, and the matrices that take (1, t) to its departure from that."""
        affine = self.peaks.affine()
        means = np.einsum("gjk,gk->gj", affine, self.powers[:, 0, : affine.shape[2]])
        affine[:, :, 0] -= means
        return means, affine

    def moments(self) -> tuple[Array, Array]:
        """The mean and the covariance of each group's u."""
        means, centred = self._centred()
        squares = self.powers[:, 0].reshape(len(means), centred.shape[2], -1)
        return means, centred @ squares @ centred.transpose(0, 2, 1)

    def departures(self, integrands: Integrands) -> Array:
        """For each group, the most skewness, or half the most excess kurtosis, that its effects give a response."""
        centred, found = self._centred()[1], np.empty(len(self.powers))
        for groups, part in integrands.runs(np.arange(len(found)), self.powers.shape[1]):
            shifts = part.applied(part.loadings, centred[groups])
            squares = (shifts[:, :, None] * shifts[:, None, :]).reshape(len(shifts), -1)
            # The mean of a row's squared shift times each product, of which the first are 1 and t.
            weighted = part.applied(squares, self.powers[groups])
            variance = weighted[:, 0]
            total = variance + part.sigma**2
            skewness = np.einsum("ij,ij->i", weighted[:, : shifts.shape[1]], shifts) / total**1.5
            kurtosis = (np.einsum("ij,ij->i", weighted, squares) - 3 * variance**2) / total**2
            found[groups] = np.maximum.reduceat(np.maximum(np.abs(skewness), np.abs(kurtosis) / 2), part.firsts)
        return found


def standard_quantiles(integrands: Integrands, groups: Array, means: Array, covariances: Array) -> Array:
    """Of these groups' single effect, in standard deviations from its mean: groups by `NORMAL_SCORES`."""
    peaks, rule = Peaks(means, np.sqrt(covariances)), Rule(_GRID[:, None], np.zeros(len(_GRID)))
    found = [np.empty((0, len(NORMAL_SCORES)))]
    for chosen, part in integrands.runs(groups, len(_GRID)):
        chances = special.softmax(part.logs(peaks.take(chosen), rule), axis=1)
        below = np.cumsum(chances, axis=1)[:, :-1]
        above = np.cumsum(chances[:, ::-1], axis=1)[:, ::-1][:, 1:]
        scores = np.where(below < above, special.ndtri(below), -special.ndtri(above))
        found.append(_crossings(scores.clip(-40, 40)))
    return np.concatenate(found)


def _crossings(scores: Array) -> Array:
    """Where each row of normal scores, taken between the grid's points, passes each of the `NORMAL_SCORES`."""
    step = _GRID[1] - _GRID[0]
    below = np.count_nonzero(scores[:, None] < NORMAL_SCORES[:, None], axis=2)
    before = np.clip(below - 1, 0, scores.shape[1] - 2)
    low, high = (np.take_along_axis(scores, at, axis=1) for at in (before, before + 1))
    share = np.clip((NORMAL_SCORES - low) / np.maximum(high - low, 1e-12), 0, 1)
    return np.asarray(_GRID[before] + step * (0.5 + share))

"""How far each group's effects, given its rows, are from normal. Those of a group with no detect are very skewed."""

import numpy as np
from scipy import special

from semicens.frame import Array
from semicens.likelihood.grouped.integrals import Integrals
from semicens.likelihood.grouped.integrands import Peaks
from semicens.numerics.cubature import Rule
from semicens.terms.random import NORMAL_SCORES

_GRID = np.linspace(-12, 12, 193)
"""In standard deviations of an effect given its group's rows."""


def departures(integrals: Integrals, means: Array) -> Array:
    """For each group, the most skewness, or half the most excess kurtosis, that its effects give a row's response."""
    found = np.empty(len(means))
    for groups, part, rule, chances in integrals.posteriors():
        u = integrals.peaks.take(groups).at(rule.nodes) - means[groups, :, None]
        shifts = np.einsum("ij,ijk->ik", part.loadings, part.by_rows(u))
        weighted = part.by_rows(chances) * shifts * shifts
        variance = weighted.sum(axis=1)
        total = variance + part.model.conditional(part.predictors).scale ** 2
        skewness = np.einsum("ik,ik->i", weighted, shifts) / total**1.5
        kurtosis = (np.einsum("ik,ik,ik->i", weighted, shifts, shifts) - 3 * variance**2) / total**2
        found[groups] = np.maximum.reduceat(np.maximum(np.abs(skewness), np.abs(kurtosis) / 2), part.firsts)
    return found


def standard_quantiles(integrals: Integrals, groups: Array, means: Array, covariances: Array) -> Array:
    """Of these groups' single effect, in standard deviations from its mean: groups by `NORMAL_SCORES`."""
    peaks, rule = Peaks(means, np.sqrt(covariances)), Rule(_GRID[:, None], np.zeros(len(_GRID)))
    found = [np.empty((0, len(NORMAL_SCORES)))]
    for chosen, part in integrals.integrands.runs(groups, len(_GRID)):
        chances = special.softmax(part.logs(peaks.take(chosen), rule), axis=1)
        below = np.cumsum(chances, axis=1)[:, :-1]
        above = np.cumsum(chances[:, ::-1], axis=1)[:, ::-1][:, 1:]
        scores = np.where(below < above, special.ndtri(below), -special.ndtri(above))
        found.append(_crossings(scores.clip(-40, 40)))
    return np.concatenate(found)


def _crossings(scores: Array) -> Array:
    """Where each row of normal scores, taken between the grid's points, passes each of the `NORMAL_SCORES`."""
    step = _GRID[1] - _GRID[0]
    before = np.clip((scores[:, :, None] < NORMAL_SCORES).sum(axis=1) - 1, 0, scores.shape[1] - 2)
    low, high = (np.take_along_axis(scores, at, axis=1) for at in (before, before + 1))
    share = np.clip((NORMAL_SCORES - low) / np.maximum(high - low, 1e-12), 0, 1)
    return np.asarray(_GRID[before] + step * (0.5 + share))

"""How far Laplace's approximation puts the gradient from that of the true likelihood.

Each outer effect in turn is integrated by quadrature, with the others held at their mode. The true gradient is the
mean of the scores over that integral. Laplace's is the first-order change in that mean as the integrand's log is
scaled down from infinity, which the same rule gives on a narrowed integrand.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from semicens.frame import Array
from semicens.likelihood.grouped import GroupedLikelihood
from semicens.likelihood.groupings.laplace import LaplaceExpansion
from semicens.model.problem import Problem

_NARROWED = 0.05
"""The share of its variance that the narrowed integrand has."""
_MOST_ROWS = 4000
"""Effects are sampled evenly, so that about this many rows are integrated again."""


def gradient_error(problem: Problem, mode: LaplaceExpansion) -> Array:
    """The problem's groups are the inner ones."""
    outer, groups = mode.outer, problem.data.groups
    assert groups is not None
    sd = mode.precision.diagonal() ** -0.5
    # Each effect has its own copy of every inner group that it touches.
    cells = np.unique(outer.places * (groups.max() + 1) + groups[:, None])
    effect, group = np.divmod(cells, groups.max() + 1)
    sizes = np.bincount(groups)
    stride = min(int(np.ceil(sizes[group].sum() / _MOST_ROWS)), max(outer.size // 3, 1))
    chosen = np.argsort(sd, kind="stable")[stride // 2 :: stride]
    effect, group = (each[np.isin(effect, chosen)] for each in (effect, group))
    copies = np.repeat(np.arange(len(group)), sizes[group])
    within = np.arange(len(copies)) - (np.cumsum(sizes[group]) - sizes[group])[copies]
    rows = np.argsort(groups, kind="stable")[(np.cumsum(sizes) - sizes)[group][copies] + within]
    places, owner = outer.places[rows], np.unique(effect, return_inverse=True)[1]
    chosen = np.sort(chosen)

    def at(t: float) -> tuple[Array, Array]:
        """Each chosen effect's log integrand and scores, so many standard deviations from its mode."""
        moved = mode.v + t * sd
        given = outer.given(problem, np.where(places == effect[copies, None], moved[places], mode.v[places]), rows)
        given = replace(given, data=replace(given.data, groups=copies))
        inner = GroupedLikelihood(given, mode.inner.term, mode.inner.at)
        logs, scores = -(moved[chosen] ** 2) / 2, np.zeros((len(chosen), len(mode.theta)))
        for some, _, nodes, found in inner.derivatives(inner.integrals(mode.theta)):
            np.add.at(logs, owner[some], nodes.logs)
            np.add.at(scores, owner[some], found.scores)
        return logs, scores

    top, at_mode = at(0.0)

    def mean_change(points: int, share: float) -> Array:
        nodes, weights = special.roots_hermitenorm(points)
        heights, scores = zip(*(at(t * share**0.5) if t else (top, at_mode) for t in nodes), strict=True)
        chances = special.softmax((np.array(heights) - top) / share + (nodes**2 / 2 + np.log(weights))[:, None], axis=0)
        return np.asarray(np.einsum("kj,kjp->p", chances, np.array(scores) - at_mode) / share)

    return np.asarray((mean_change(5, 1.0) - mean_change(3, _NARROWED)) / (1 - _NARROWED) * outer.size / len(chosen))

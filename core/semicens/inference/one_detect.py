"""Levels that have a location and a σ of their own, and one detect for both. Nothing that rests on them has limits."""

from typing import NamedTuple

import numpy as np

from semicens.data.response import Kind
from semicens.fitting.fit import Fit
from semicens.fitting.ml.cautions import named_levels
from semicens.fitting.separation import estimable, unseen_directions
from semicens.frame import Array


class OneDetectLevels(NamedTuple):
    """Such levels of one factor of the scale."""

    names: str
    directions: Array
    """Coefficients by the directions of which only those levels' rows speak."""


def one_detect_levels(fit: Fit, method: str | None = None) -> list[OneDetectLevels]:
    """There are none under `wald`, which claims nothing of small samples."""
    if (method or fit.spec.interval_method) == "wald":
        return []
    problem, kind, found = fit.problem, fit.data.response.modelled.kind, []
    for term in fit.model.scale.terms:
        if (groups := term.groups(fit.data.frame)) is None:
            continue
        cells = np.bincount(4 * groups.codes + kind, fit.data.counts, 4 * len(groups.levels)).reshape(-1, 4)
        informative = cells[:, [Kind.EXACT, Kind.INTERVAL]].sum(axis=1) + cells[:, [Kind.LEFT, Kind.RIGHT]].min(axis=1)
        if (thin := np.flatnonzero((informative == 1) & (cells.sum(axis=1) > 1))).size:
            others = ~np.isin(groups.codes, thin)
            directions = [unseen_directions(problem, others, block) for block in ("location", "scale")]
            if all(each.size for each in directions):
                found.append(OneDetectLevels(named_levels(groups, thin, term.column), np.hstack(directions)))
    return found


def free_of(levels: list[OneDetectLevels], rows: Array, at: slice | Array = slice(None)) -> Array:
    """Which combinations of the coefficients `at` do not rest on these levels."""
    return estimable(rows, np.hstack([each.directions[at] for each in levels]) if levels else None)

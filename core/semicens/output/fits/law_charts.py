"""The fitted law in brief: limits of agreement, and densities and skewness along one covariate."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from semicens.data.forms import PAIR_MEAN
from semicens.fitting.fit import Fit
from semicens.frame import Array, Frame
from semicens.model.laws.conditional import Conditional
from semicens.output.drawing import Along

_AGREEMENT = (0.025, 0.5, 0.975)
_MOST_DENSITIES = 6


@dataclass(frozen=True)
class Agreement:
    """Bland and Altman's chart: the centiles between which 95% of a pair's differences lie, and their median."""

    along: Along
    x: Array
    lines: Array
    """The lower limit, the median and the upper limit, at each `x`."""
    by_row: bool
    """Other covariates move the limits, so `x` holds the rows' own pair means."""


@dataclass(frozen=True)
class DensityLine:
    name: str
    y: Array
    height: Array


def _law(fit: Fit, frame: Frame) -> Conditional:
    return fit.model.conditional(fit.model.predictors(frame, fit.theta)).for_rows(len(frame))


def _has_plain_law(fit: Fit) -> bool:
    return fit.family_fields() is not None and not fit.model.latent


def agreement(fit: Fit, points: int = 400) -> Agreement | None:
    frame = fit.data.frame
    if not (fit.spec.response and fit.spec.response.pair and PAIR_MEAN in frame.columns and _has_plain_law(fit)):
        return None
    along, by_row = Along.of(frame, PAIR_MEAN, False), bool(fit.model.uses().keys() - {PAIR_MEAN})
    x, rows = (along.x, frame) if by_row else along.grid(frame, points)
    law = _law(fit, rows)
    return Agreement(along, x, np.array([law.quantile(share) for share in _AGREEMENT]), by_row)


def agreement_field(fit: Fit) -> list[dict[str, Any]]:
    """One entry where the limits are the same for all rows; else at the ends and the middle of the pair means."""
    if (found := agreement(fit, 3)) is None or found.by_row:
        return []
    places = found.x if fit.model.uses() else [None]
    names = ("pair_mean", "lower", "median", "upper")
    return [dict(zip(names, values, strict=True)) for values in zip(places, *found.lines, strict=False)]


def densities(fit: Fit, along: Along) -> list[DensityLine]:
    """Of the modelled response, at each level or at a few quantiles of the only covariate."""
    if not (_has_plain_law(fit) and fit.model.uses()):
        return []
    order = np.argsort(along.x, kind="stable")
    typical = order[(np.array([0.05, 0.35, 0.65, 0.95]) * len(order)).astype(int)]
    rows = typical if along.levels is None else order
    rows = rows[np.unique(along.x[rows], return_index=True)[1]]
    if len(rows) > _MOST_DENSITIES:
        return []
    found = []
    for row in rows:
        law = _law(fit, fit.data.frame.take(np.full(300, row))).linear_law()
        y = np.linspace(law.quantile(0.002)[0], law.quantile(0.998)[0], 300)
        place = f"{along.x[row]:.4g}" if along.levels is None else along.levels[along.x[row]]
        found.append(DensityLine(f"{along.name} = {place}", y, np.exp(law.log_density(y))))
    return found


def skewness(fit: Fit, grid: Frame) -> Array | None:
    """The modelled response's, where it varies and is finite."""
    if all(block.constant for block in fit.model.family_blocks):
        return None
    heights = np.broadcast_to(_law(fit, grid).family.moments()[2], len(grid))
    return heights if np.isfinite(heights).all() else None

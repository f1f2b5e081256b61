"""The fitted law along the response: probability paper with Turnbull's points, and survival and hazard curves."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from semicens.data.response import Intervals, Kind
from semicens.data.sheet import parse_derive, with_sources
from semicens.families.base import Family
from semicens.fitting.fit import Fit
from semicens.frame import Array, Frame, number_label
from semicens.inference.coefficients import term_band
from semicens.model.layout import Layout
from semicens.model.quantities import Quantity, RowLimits
from semicens.npmle import univariate
from semicens.npmle.ends import Spans
from semicens.numerics.design import Value
from semicens.numerics.expansion import Expansion
from semicens.output.drawing import Stroke

_MOST_STRATA = 6
_POINTS = 60
_MOST_ROWS = 20_000
"""Turnbull's estimate is that of an even sample of so many."""
_FARTHEST = 1e-5
"""The least tail that a line is drawn in."""


@dataclass(frozen=True)
class Stratum:
    """Rows that share their covariates. Heights are quantiles of the paper's family."""

    name: str
    line: Stroke
    points: tuple[Array, Array]
    """Turnbull's estimate: values of the response, and their heights. There are none under truncation."""
    hazard: Stroke | None


@dataclass(frozen=True)
class Paper:
    """Axes on which a family's distribution function is a straight line, and a fit's strata on them."""

    family: Family
    strata: list[Stratum]
    moved: bool
    """Whether the rows have too many covariate values, so that all were moved to those of one typical row."""
    lifetimes: bool


class _StratumRows(NamedTuple):
    name: str
    row: int
    """One whose covariates stand for all."""
    values: Intervals
    weights: Array


def recorded_covariates(fit: Fit) -> list[str]:
    """The data's own columns behind the model's, such as a temperature behind its Arrhenius term."""
    derive = parse_derive(fit.spec.derive)
    uses = [use for _, term, _ in fit.model.observed for use in term.uses().items()]
    return [name for name in with_sources(uses, derive) if name not in derive and name in fit.data.frame.columns]


def paper(fit: Fit) -> Paper | None:
    """For a positive response, or for one with no covariates."""
    model, response = fit.model, fit.data.response
    wanted = fit.family_fields() is not None and (model.transform.logarithmic or not model.terms)
    if not wanted or model.absorbed or model.optional_columns() or (fit.spec.response and fit.spec.response.pair):
        return None
    strata = _strata(fit)
    moved = not strata
    if moved and (model.latent or fit.unbounded is not None or (model.point_mass and model.blocks[-1].terms)):
        return None
    strata = [each for each in strata or [_moved(fit)] if fit.finite_rows()[each.row]]
    if not strata:
        return None
    # Where the shape has terms, the paper is that of one row's shape.
    first = fit.conditional().take(np.array([strata[0].row])).family
    family = type(first)(*(np.asarray(value).item() for value in first.values))
    counts = response.values.counts
    ends_late = counts[Kind.RIGHT] > 0 or fit.spec.family.name in ("weibull", "exponential")
    lifetimes = model.transform.logarithmic and ends_late and model.point_mass != "zero"
    typical = np.concatenate([each.values.typical() for each in strata])
    low, high = np.min(typical, where=np.isfinite(typical), initial=np.inf), np.max(typical)
    margin = 0.05 * (high - low)
    if not 0 < margin < np.inf:
        return None
    x = model.transform.inverse(np.linspace(low - margin, high + margin, _POINTS))
    # Survival and hazard are drawn against the response itself, and not its log.
    x = np.union1d(x, np.linspace(x[0], x[-1], _POINTS)) if lifetimes else x
    with np.errstate(all="ignore"):
        return Paper(family, [_drawn(fit, family, each, x, lifetimes) for each in strata], moved, lifetimes)


def _strata(fit: Fit) -> list[_StratumRows]:
    """None where there would be too many."""
    frame, names = fit.data.frame, recorded_covariates(fit)
    codes = np.zeros(len(frame), dtype=np.intp)
    for name in names:
        column = frame.labels(name).codes if frame.is_text(name) else frame.numbers(name)
        levels, own = np.unique(column, return_inverse=True)
        codes = np.unique(codes * len(levels) + own, return_inverse=True)[1]
        if codes.max() >= _MOST_STRATA:
            return []
    found = []
    for code in range(codes.max() + 1):
        rows = np.flatnonzero(codes == code)
        name = ", ".join(f"{fit.spec.labelled(column)} = {_cell(frame.take(rows[:1]), column)}" for column in names)
        found.append(_StratumRows(name, rows[0], fit.data.response.modelled[rows], fit.problem.weights[rows]))
    return found


def _cell(row: Frame, column: str) -> str:
    return str(row.labels(column).text()[0]) if row.is_text(column) else number_label(row.numbers(column)[0])


def _moved(fit: Fit) -> _StratumRows:
    """Each row keeps its error, and takes the covariates of the row with the middle location."""
    law = fit.conditional().for_rows(len(fit.data))
    row = int(np.argsort(law.location)[len(law) // 2])
    typical = law.take(np.array([row]))
    # Errors are alike only if the family's parameters are.
    alike = all(np.size(value) == 1 for value in law.family.values)
    errors = law.error_bounds(fit.data.response.modelled)
    values = Intervals(*map(typical.value_at, errors))
    return _StratumRows("", row, values, fit.problem.weights * alike)


def _drawn(fit: Fit, family: Family, rows: _StratumRows, x: Array, with_hazard: bool) -> Stratum:
    layout = Layout.of(fit.model.marginal(), fit.data.frame.take(np.full(len(x), rows.row)), RowLimits())
    law = layout.law(fit.theta, 1)
    below: Value = np.exp(law.log_tail(law.transform.forward(x), upper=False))
    height = family.quantile(np.where((below > _FARTHEST) & (below < 1 - _FARTHEST), below.value, np.nan))
    line, hazard = _band(fit, layout, x, below.through(height, np.exp(-family.log_density(height)))), None
    if with_hazard:
        logs = _band(fit, layout, x, Quantity("hazard_at_1", fit.model.transform).at_values(law, x))
        drawn = np.where(np.isnan(line.estimate), np.nan, 1.0)
        hazard = Stroke(x, *drawn * np.exp([logs.estimate, logs.lower, logs.upper]))
    return Stratum(rows.name, line, _turnbull(fit, family, rows), hazard)


def _band(fit: Fit, layout: Layout, x: Array, found: Expansion) -> Stroke:
    """By the delta method."""
    values, slopes = found.value, layout.slopes([found])
    gradient = np.zeros((len(x), fit.model.size))
    for coordinate, places, matrix in layout.matrices():
        gradient[:, places] += np.nan_to_num(slopes[coordinate][0], posinf=0, neginf=0)[:, None] * matrix
    moving = np.flatnonzero(gradient.any(axis=0))
    band = term_band(fit, gradient[:, moving], moving)
    known = np.where(gradient.any(axis=1), values, np.nan)
    return Stroke(x, values, known + band.lower - band.estimate, known + band.upper - band.estimate)


def _turnbull(fit: Fit, family: Family, rows: _StratumRows) -> tuple[Array, Array]:
    """A value is plotted half way up its step, and an interval at its upper end (Meeker and Escobar 1998)."""
    if fit.data.response.truncation is not None or not rows.weights.any():
        return np.empty(0), np.empty(0)
    some = slice(None, None, 1 + len(rows.weights) // _MOST_ROWS)
    lower, upper = (fit.model.transform.inverse(end[some]) for end in (rows.values.lower, rows.values.upper))
    cells, found = univariate.estimate(
        Spans.of(lower, upper, rows.values.lower[some] == -np.inf, True), rows.weights[some]
    )
    cells = cells[found.support]
    shares = np.cumsum(found.masses) - found.masses / 2 * ((cells.lower == cells.upper) & (cells.upper != 0))
    shown = np.isfinite(fit.model.transform.forward(cells.upper)) & (shares < 1 - 1e-9)
    return cells.upper[shown], family.quantile(shares[shown])

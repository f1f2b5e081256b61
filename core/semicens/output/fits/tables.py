"""The tables of a fit."""

from typing import Any

import numpy as np

from semicens.data.response import KIND_NAMES
from semicens.fitting.fit import Fit
from semicens.frame import Labels
from semicens.inference.coefficients import (
    Label,
    coefficients,
    curve_band,
    curve_grid,
    curves,
    drawn_band,
    estimands,
    labels,
)
from semicens.inference.delta import Estimates
from semicens.inference.estimands import Interval
from semicens.inference.weibull import has_hazard_ratios, hazard_ratios
from semicens.output.fits.ratios import without_one_ratio
from semicens.output.tables import Table
from semicens.terms.curves.surface import Surface

HAZARD_RATIOS = ("hazard_ratio", "hazard_ratio_lower", "hazard_ratio_upper")


def coefficient_table(fit: Fit) -> tuple[Table, list[Interval]]:
    model, names, wanted = fit.model, labels(fit.model), estimands(fit.model)
    found = coefficients(fit, known=wanted)
    estimate, se, lower, upper, p, z, df = (
        np.array([getattr(each, key) for each in found], dtype=float)
        for key in ("estimate", "se", "lower", "upper", "p", "z", "df")
    )
    if fit.spec.interval_method == "wald" and model.estimated is None:
        # It is Wald's statistic even where a profile had to stand in for Wald's limits.
        tested = np.array([about.null is not None for about in wanted], dtype=bool) & (se > 0) & ~np.isnan(p)
        z = np.divide(estimate, se, out=np.full(len(se), np.nan), where=tested)
    blank = np.isnan(se)
    table: dict[str, Any] = {
        **{key: [label[place] for label in names] for place, key in enumerate(Label._fields)},
        **{"estimate": estimate, "se": se, "z": z, "p": p, "lower": lower, "upper": upper},
        "on_boundary": blank & (fit.on_boundary | model.spreads | np.isnan(estimate)),
        "method": [each.method for each in found],
    }
    if model.transform.logarithmic:
        effects = np.zeros(model.size, dtype=bool)
        for block, term, at in model.terms:
            effects[at] = block == "location" and not (term.flexible or model.spreads[at].any())
        for placed in without_one_ratio(fit):
            effects[placed.at] = False
        if model.estimated is None:
            ratios = np.where(effects, model.transform.inverse(np.array([estimate, lower, upper])), np.nan)
            table |= dict(zip(("ratio", "ratio_lower", "ratio_upper"), ratios, strict=True))
        if has_hazard_ratios(fit.spec):
            table |= dict(zip(HAZARD_RATIOS, hazard_ratios(fit, effects, found), strict=True))
    return table | {"df": df}, found


def row_columns(fit: Fit) -> Table:
    """How every per-row table begins."""
    data = fit.data
    ids = {} if data.ids is None else {"id": data.ids}
    return {"row": data.frame.rows, **ids, "kind": Labels(data.response.values.kind, KIND_NAMES)}


def fitted_table(fit: Fit) -> Table:
    values, location = fit.data.response.values, np.broadcast_to(fit.conditional().linear_law().location, len(fit.data))
    fitted = {"location": location, **fit.row_columns()}
    if fit.unbounded is not None:
        finite = fit.finite_rows()
        fitted |= {key: np.where(finite, fitted[key], np.nan) for key in ("location", "imputed")}
    return {**row_columns(fit), "lower": values.lower, "upper": values.upper, **fitted}


def curve_table(fit: Fit) -> Table:
    found = [(placed, curve, curve_grid(curve)) for placed, curve in curves(fit.model)]
    bands = [(x, *curve_band(fit, curve, placed.at, x)) for placed, curve, x in found]
    return {
        "block": [placed.block for placed, _, x in found for _ in x],
        "term": [curve.label for _, curve, x in found for _ in x],
        **dict(zip(("x", *Estimates._fields), np.hstack([np.empty((5, 0)), *bands]), strict=True)),
    }


def surface_table(fit: Fit) -> Table:
    """Each centred surface on its grid. `x` is its first column, and `y` its second."""
    parts = []
    for block, term, at in fit.model.of_kind(Surface):
        grid = term.grid()
        places = dict(zip("xy", map(grid.numbers, term.uses()), strict=True))
        names = {"block": np.full(len(grid), block), "term": np.full(len(grid), term.label)}
        band = drawn_band(fit, term, term.matrix(grid), at)._asdict()
        parts.append(names | places | band | {"extrapolated": term.outside(grid)})
    return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}

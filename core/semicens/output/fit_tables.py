"""The tables of a fit."""

import numpy as np
from scipy import special

from semicens.data.response import KIND_NAMES
from semicens.fitting.fit import Fit
from semicens.frame import Labels
from semicens.inference.coefficients import (
    Estimates,
    coefficients,
    curve_band,
    curve_grid,
    curves,
    labels,
    on_boundary,
    term_band,
)
from semicens.model.blocks import SCALE
from semicens.output.result import Table


def coefficient_table(fit: Fit) -> Table:
    model, found = fit.model, coefficients(fit)
    # A variance or a family's parameter cannot be 0, so there is no such hypothesis to test.
    testable = np.array([label.block not in ("family", "random") for label in labels(model)], dtype=bool)
    if model.blocks[SCALE].link == "variance":
        testable[model.slices[SCALE].start] = False
    with np.errstate(divide="ignore", invalid="ignore"):
        z = np.where(testable, found.estimate / found.se, np.nan)
    return {
        **{key: [getattr(label, key) for label in labels(model)] for key in ("block", "link", "name")},
        "estimate": found.estimate,
        "se": found.se,
        "z": z,
        "p": 2 * special.ndtr(-np.abs(z)),
        "lower": found.lower,
        "upper": found.upper,
        "on_boundary": on_boundary(fit),
    }


def row_columns(fit: Fit) -> Table:
    """How every per-row table begins."""
    data = fit.data
    ids = {} if data.ids is None else {"id": data.ids}
    return {"row": data.frame.rows, **ids, "kind": Labels(data.response.values.kind, KIND_NAMES)}


def fitted_table(fit: Fit) -> Table:
    values, location = fit.data.response.values, np.broadcast_to(fit.conditional().location, len(fit.data))
    return {**row_columns(fit), "lower": values.lower, "upper": values.upper, "location": location, **fit.row_columns()}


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
    for block, term, at in fit.model.terms:
        if term.surface:
            grid = term.surface.grid()
            places = dict(zip("xy", map(grid.numbers, term.uses()), strict=True))
            names = {"block": np.full(len(grid), block), "term": np.full(len(grid), term.label)}
            band = term_band(fit, term.matrix(grid), at)._asdict()
            parts.append(names | places | band | {"extrapolated": term.outside(grid)})
    return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}

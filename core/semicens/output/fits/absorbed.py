"""absorbed.csv: the effects of an absorbed factor's levels. It is written here, and read back into a saved model."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from semicens.errors import DataError
from semicens.fitting.fit import Fit
from semicens.inference.reference import reference
from semicens.model.blocks import Model
from semicens.output.tables import Table
from semicens.terms.absorbed import TABLE, LevelEffects


def _slope_names(model: Model) -> list[str]:
    return [f"slope_{place + 1}" for place in range(model.size)]


def absorbed_table(fit: Fit) -> Table:
    assert fit.model.absorbed
    term, effects = fit.model.absorbed, fit.model.absorbed.effects
    scale = reference(fit)
    shared = (scale.covariance if scale.has_own_errors else fit.covariance).spread(effects.slopes)
    return {
        "level": [":".join(parts) for parts in zip(*term.levels, strict=True)],
        "rows": effects.rows,
        "effect": effects.values,
        "se": np.hypot(effects.errors, shared),
        "own_se": effects.errors,
        **dict(zip(_slope_names(fit.model), effects.slopes.T, strict=True)),
    }


def absorbed_field(fit: Fit) -> dict[str, Any] | None:
    """The line that stands for the factor in fit.json."""
    if (term := fit.model.absorbed) is None:
        return None
    one_sided, single, rows = fit.data.dropped
    dropped = {"dropped_censored": one_sided, "dropped_single": single, "dropped_rows": rows}
    return {"columns": term.columns, "levels": term.count, **dropped}


def with_effects(model: Model, table: Callable[[], Table] | None, name: str) -> Model:
    """A saved model, with the effects of its absorbed factor from the table that was saved beside it."""
    if (term := model.absorbed) is None:
        return model
    again = "Keep the fit's folder whole, or run `semicens fit` again."
    if table is None:
        raise DataError(f"{name} lacks {TABLE}.csv, which has the effects of its absorbed factor.\n{again}")
    columns = table()
    try:
        rows, values, errors = (np.asarray(columns[key], dtype=float) for key in ("rows", "effect", "own_se"))
        slopes = np.array([columns[key] for key in _slope_names(model)], dtype=float).T
    except (KeyError, ValueError):
        raise DataError(f"The {TABLE}.csv of {name} is damaged.\n{again}") from None
    fitted = term.fitted(LevelEffects(rows, values, errors, slopes))
    if fitted.checksum != term.checksum or len(values) != term.count:
        raise DataError(f"The {TABLE}.csv of {name} was changed, sorted or written by another fit.\n{again}")
    return replace(model, blocks=(model.location.absorbing(fitted), *model.blocks[1:]))

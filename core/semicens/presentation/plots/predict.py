"""The plots of `predict`: a centile chart if the model has one numeric covariate, and the effects."""

import numpy as np
from matplotlib.figure import Figure

from semicens.frame import Array
from semicens.output.records.predict import PredictRecord
from semicens.output.result import Result
from semicens.presentation.elements import percent
from semicens.presentation.plots.parts.rows import legend
from semicens.presentation.plots.style import (
    BAND_ALPHA,
    BLACK,
    BLUE,
    GREY,
    label,
    log_axis,
    named,
    new_figure,
    panels,
    series,
)
from semicens.presentation.summaries.predict import MEANINGS, effect_name, effects_by_target

_MOST_EFFECTS = 30
_MOST_POINTS = 1_000
_FEW = 20
"""So few rows are marked one by one, as the lines between them are no prediction."""


def plots(result: Result[PredictRecord]) -> dict[str, Figure]:
    """A saved result lacks the covariates, so its rows are drawn in the order of their predictions."""
    return _chart(result) | _effects(result.record)


def _chart(result: Result[PredictRecord]) -> dict[str, Figure]:
    found, table = result.record, result.tables["predictions"]()
    columns = {name: np.asarray(table[name], float) for name, own in found.columns.items() if own.least is not None}
    if not columns:
        return {}
    centre = "median" if "median" in columns else "location"
    rows = np.flatnonzero(~np.isnan(columns[centre]))
    name, x = result.view or (f"rows, in order of their {centre}", _ranks(columns[centre]))
    rows = rows[np.argsort(x[rows], kind="stable")]
    if len(rows) > _MOST_POINTS:
        # Evenly along the axis, so that sparse ends keep their shape.
        rows = rows[np.unique(np.searchsorted(x[rows], np.linspace(x[rows[0]], x[rows[-1]], _MOST_POINTS)))]
    figure, axes = new_figure(6.4, 4.6)
    x = x[rows]
    marker = "o" if len(rows) <= _FEW else ""
    level = percent(found.level)
    band = "prediction" if centre == "median" and not found.quantiles else centre
    if {f"{band}_lower", f"{band}_upper"} <= columns.keys():
        ends = columns[f"{band}_lower"][rows], columns[f"{band}_upper"][rows]
        text = f"{level} prediction interval" if band == "prediction" else f"{level} interval of the {centre}"
        if marker:
            axes.vlines(x, *ends, color=GREY, label=text)
        else:
            axes.fill_between(x, *ends, color=GREY, alpha=1.5 * BAND_ALPHA, linewidth=0, label=text)
    shares = {column: share for column, share in found.quantiles.items() if share != 0.5 and column in columns}
    tails = sorted({round(abs(share - 0.5), 12) for share in shares.values()})
    axes.plot(x, columns[centre][rows], color=BLACK, marker=marker, markersize=4, label=centre)
    for column, share in sorted(shares.items(), key=lambda each: -each[1]):
        style = series(tails.index(round(abs(share - 0.5), 12)))
        axes.plot(x, columns[column][rows], linewidth=1, marker=marker, markersize=3, label=percent(share), **style)
    if result.view is None and marker:
        axes.set_xticks(x)
    response = found.response
    if response.transform and centre == "median" and axes.dataLim.y0 > 0:
        log_axis(axes, "y")
    y_name = found.modelled_name if centre == "location" else found.response_name
    axes.set(xlabel=label(named(name)), ylabel=label(y_name), title="Predicted centiles" if shares else "Predictions")
    legend(figure)
    return {"centiles": figure}


def _ranks(values: Array) -> Array:
    return np.argsort(np.argsort(values, kind="stable")) + 1


def _effects(found: PredictRecord) -> dict[str, Figure]:
    targets = effects_by_target(found.effects or [])
    if not targets:
        return {}
    count = len(next(iter(targets.values())))
    figure, grid = panels(len(targets), columns=2, width=4.2, height=1.1 + 0.22 * min(count, _MOST_EFFECTS))
    for axes, (target, records) in zip(grid, targets.items(), strict=True):
        shown = records[:_MOST_EFFECTS]
        estimate, lower, upper = np.array([(each.estimate, each.lower, each.upper) for each in shown], float).T
        places = np.arange(len(shown))
        axes.axvline(0, color=GREY, linewidth=0.8)
        axes.hlines(places, lower, upper, color=BLUE)
        axes.plot(estimate, places, "o", color=BLUE, markersize=4)
        axes.set_yticks(places, [label(effect_name(each, found.spec)[:28], 28) for each in shown])
        axes.set(ylim=(len(shown) - 0.4, -0.6), title=label(f"On the {MEANINGS.get(target, target)}", 36))
    first = f" (the first {_MOST_EFFECTS} of {count})" if count > _MOST_EFFECTS else ""
    figure.suptitle(f"Average effects, with {percent(found.level)} intervals{first}")
    return {"effects": figure}

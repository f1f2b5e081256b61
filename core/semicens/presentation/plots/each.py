"""Each effect across the members: a forest plot for tens of them, and a volcano plot for more."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from semicens.frame import Array
from semicens.output.records.each import EachRecord, EffectTally, quantity_name
from semicens.output.result import Result
from semicens.presentation.elements import percent
from semicens.presentation.plots.style import BLUE, GREY, RED, label, mark_standards, new_figure, points, series
from semicens.presentation.summaries.each import member_names, rows_of

MOST_IN_FOREST = 60
_MOST_PLOTS = 8
_MOST_NAMED = 6


def plots(result: Result[EachRecord]) -> dict[str, Figure]:
    record, figures = result.record, _curves(result)
    if not record.effects:
        return figures
    table = result.tables[record.main_table]()
    names = member_names(record, table)
    levels = np.nan_to_num(table.get("level", np.full(len(names), record.level)), nan=record.level)
    effects = sorted(record.effects, key=lambda effect: (-effect.found, not effect.tested))[:_MOST_PLOTS]
    for effect, rows in zip(effects, rows_of(effects, table), strict=True):
        columns = {key: np.asarray(table[key], dtype=float)[rows] for key in ("estimate", "lower", "upper", "p", "q")}
        columns["standard"] = np.asarray(table.get("standard", np.full(len(names), np.nan)), dtype=float)[rows]
        kind = "forest" if len(rows) <= MOST_IN_FOREST else "volcano" if effect.tested else "ranked"
        figure, axes = _DRAWERS[kind](effect, names[rows], columns)
        limits = "" if kind == "volcano" else f", with {percent(float(levels[rows[0]]))} limits"
        axes.set(title=label(record.spec.labelled(quantity_name(effect.key)), 70), xlabel=f"Estimate{limits}")
        figures[f"{kind}-{quantity_name(effect.key)}"] = figure
    return figures


def _curves(result: Result[EachRecord]) -> dict[str, Figure]:
    """Every member's curve in one panel; of many members, those with the smallest p."""
    record = result.record
    figures: dict[str, Figure] = {}
    if not (record.whole_terms and "curves" in result.tables):
        return {}
    curves, terms = result.tables["curves"](), result.tables["terms"]()
    members, tested = member_names(record, curves), member_names(record, terms)
    pairs = zip(rows_of(record.whole_terms, curves), rows_of(record.whole_terms, terms), strict=True)
    for term, (rows, tests) in zip(record.whole_terms, pairs, strict=True):
        if not rows.size or len(figures) == _MOST_PLOTS:
            continue
        figure, axes = new_figure()
        for place, test in enumerate(tests[np.argsort(terms["p"][tests])][:MOST_IN_FOREST]):
            own = rows[members[rows] == tested[test]]
            named = {"label": label(tested[test], 24), **series(place)}
            style = named if place < _MOST_NAMED else {"color": GREY, "linewidth": 0.6, "zorder": 1}
            axes.plot(curves["x"][own], curves["estimate"][own], **style)
        shown = f", in the {MOST_IN_FOREST} members with the smallest p" if len(tests) > MOST_IN_FOREST else ""
        axes.set(
            title=label(f"{record.spec.labelled(str(term.key['term']))}{shown}", 70),
            ylabel=f"Effect on the {term.key['block']}, centred",
        )
        figure.legend(loc="outside right upper", title="Smallest p first")
        figures[f"curves-{term.key['block']}-{term.key['term']}"] = figure
    return figures


def _classes(effect: EffectTally, q: Array) -> list[tuple[Array, str, str | None]]:
    found = q < 0.05
    if not effect.tested:
        return [(~found, BLUE, None)]
    return [each for each in ((~found, GREY, "q ≥ 0.05"), (found, RED, "q < 0.05")) if each[0].any()]


def _forest(effect: EffectTally, names: Array, columns: dict[str, Array]) -> tuple[Figure, Any]:
    """A limit that is infinite, or blank beside a finite one, runs to the edge."""
    figure, axes = new_figure(height=1.4 + 0.19 * len(names))
    estimate = columns["estimate"]
    lower = columns["lower"]
    upper = columns["upper"]
    known = np.concatenate([estimate, lower, upper, columns["standard"]])
    known = np.append(known[np.isfinite(known)], [effect.null] if effect.null is not None else [])
    low, high = (known.min(), known.max()) if known.size else (0.0, 1.0)
    low, high = low - 0.06 * (high - low or 1), high + 0.06 * (high - low or 1)
    places, bounded = np.arange(len(names)), np.isfinite(lower) | np.isfinite(upper)
    for rows, colour, name in _classes(effect, columns["q"]):
        ends = [np.where(np.isfinite(end), end, edge)[rows & bounded] for end, edge in ((lower, low), (upper, high))]
        axes.hlines(places[rows & bounded], ends[0], ends[1], color=colour, linewidth=1.2)
        axes.plot(estimate[rows], places[rows], "o", color=colour, markersize=4, label=name)
    mark_standards(axes, columns["standard"])
    if effect.null is not None:
        axes.axvline(effect.null, color="black", linewidth=0.8)
        figure.legend(loc="outside upper right", ncols=2)
    axes.set_yticks(places, [label(name, 40).split("\n")[0] for name in names])
    axes.set(xlim=(low, high), ylim=(len(names) - 0.4, -0.6))
    return figure, axes


def _volcano(effect: EffectTally, names: Array, columns: dict[str, Array]) -> tuple[Figure, Any]:
    figure, axes = new_figure(height=4.6)
    estimate, height = columns["estimate"], -np.log10(np.maximum(columns["p"], 1e-300))
    for rows, colour, name in _classes(effect, columns["q"]):
        points(axes, estimate[rows], height[rows], color=colour, label=f"{name} ({np.count_nonzero(rows):,})")
    found = np.flatnonzero((columns["q"] < 0.05) & np.isfinite(estimate))
    named: list[float] = []
    for row in found[np.argsort(-height[found])[:_MOST_NAMED]]:
        # Names that would overprint are left out.
        if all(other - height[row] > 0.035 * named[0] for other in named):
            named.append(height[row])
            place, side = (estimate[row], height[row]), 1 if estimate[row] < np.nanmedian(estimate) else -1
            style: dict[str, Any] = {"ha": "left" if side > 0 else "right", "va": "center", "fontsize": 8}
            axes.annotate(label(names[row], 30), place, (4 * side, 0), textcoords="offset points", **style)
    axes.set_ylabel("-log10 p")
    figure.legend(loc="outside upper right", ncols=2, markerscale=2)
    return figure, axes


def _ranked(effect: EffectTally, names: Array, columns: dict[str, Array]) -> tuple[Figure, Any]:
    """For a quantity that has no test, such as a mean."""
    figure, axes = new_figure()
    order, ranks = np.argsort(-columns["estimate"]), np.arange(1, len(names) + 1)
    axes.hlines(ranks, columns["lower"][order], columns["upper"][order], color=GREY, linewidth=0.4, rasterized=True)
    points(axes, columns["estimate"][order], ranks)
    axes.set(ylabel="Members, by rank", ylim=(len(names) + 1, 0))
    return figure, axes


_DRAWERS = {"forest": _forest, "volcano": _volcano, "ranked": _ranked}

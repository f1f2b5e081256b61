"""Plots of a simulation: each coefficient's estimates and coverage, each curve's fits, and the criteria's picks."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from semicens.output.records.simulate import (
    ModelScores,
    ScenarioEntry,
    SimulateRecord,
)
from semicens.output.result import Result
from semicens.presentation.elements import percent
from semicens.presentation.plots.style import BAND_ALPHA, BLACK, COLOURS, label, panels, series
from semicens.presentation.summaries.shared import criterion_name
from semicens.presentation.summaries.simulate import scenario_title

MOST_PANELS = 12
MOST_SCENARIOS = 24
_MARKERS = "osD^vP"


def plots(result: Result[SimulateRecord]) -> dict[str, Figure]:
    study = result.record
    figures = {
        "estimates": _estimates(study),
        "errors": _errors(result),
        "coverage": _coverage(study),
        "curves": _curves(study),
        "picks": _picks(study),
        "outliers": _outliers(study),
    }
    return {name: figure for name, figure in figures.items() if figure is not None}


def _mark(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "marker": _MARKERS[index % len(_MARKERS)], "markersize": 4}


def _scenario_names(scenarios: Sequence[ScenarioEntry]) -> list[str]:
    """By what tells them apart."""
    sizes = [f"n = {each.n:,}" for each in scenarios]
    shares = [f"{percent(each.share or 0)} censored" for each in scenarios]
    shifts = [f"shift {each.shift or 0:g}" for each in scenarios]
    varying = [words for words in (sizes, shares, [each.errors for each in scenarios], shifts) if len(set(words)) > 1]
    return [", ".join(words) for words in zip(*varying or [sizes], strict=True)]


def _place(index: int, models: int) -> float:
    """Of a model's mark, about its scenario's line."""
    return 0.7 * ((index + 0.5) / models - 0.5)


def _dot_panels(study: SimulateRecord, title: str, values: dict[str, list[list[tuple[Any, Any]]]]) -> list[Axes]:
    """A panel for each name. Its values are by scenario, then by model: a centre and a half-width."""
    names, models = list(values)[:MOST_PANELS], [model.name for model in study.models]
    scenarios = _scenario_names(study.scenarios)[:MOST_SCENARIOS]
    height = 1.3 + len(scenarios) * (0.2 + 0.1 * len(models))
    figure, panel = panels(len(names), width=4.0 if len(names) > 1 else 6.4, height=max(height, 2.2))
    for axes, name in zip(panel, names, strict=True):
        centre, margin = np.array(values[name][:MOST_SCENARIOS], dtype=float).T
        for index in range(len(models)):
            rows = np.arange(len(scenarios)) + _place(index, len(models))
            axes.errorbar(centre[index], rows, xerr=margin[index], linestyle="none", elinewidth=1, **_mark(index))
        axes.set_yticks(range(len(scenarios)), [label(text, 24) for text in scenarios])
        axes.set_ylim(len(scenarios) - 0.5, -0.5)
        axes.tick_params(labelleft=axes.get_subplotspec().is_first_col())  # type: ignore[union-attr]
        axes.grid(False, axis="y")
        axes.locator_params(axis="x", nbins=5)
        axes.set_title(label(name, 30))
    cut = len(names) < len(values) or len(scenarios) < len(study.scenarios)
    _title(figure, title, cut)
    if len(models) > 1:
        handles = [Line2D([], [], linestyle="none", **_mark(index)) for index in range(len(models))]
        figure.legend(handles, [label(name, 24) for name in models], loc="outside lower center", ncols=4)
    return panel


def _by_quantity(study: SimulateRecord, coverage: bool) -> dict[str, list[list[tuple[Any, Any]]]]:
    """Each mean and twice its standard deviation; or each coverage and twice its error."""

    def pairs(model: ModelScores) -> dict[str, tuple[Any, Any]]:
        rows = {row.parameter: (row.mean, row.sd) for row in model.parameters}
        if coverage:
            rows = {row.parameter: (row.coverage, row.coverage_mcse) for row in model.parameters}
            rows |= {f"{row.curve} (curve)": (row.coverage, row.coverage_mcse) for row in model.curves}
        return {name: (centre, 2 * (spread or 0)) for name, (centre, spread) in rows.items() if centre is not None}

    found = [[pairs(model) for model in scenario.models] for scenario in study.scenarios]
    names = dict.fromkeys(name for models in found for model in models for name in model)
    return {name: [[model.get(name, (None, None)) for model in models] for models in found] for name in names}


def _figure_of(axes: Axes) -> Figure:
    assert isinstance(axes.figure, Figure)
    return axes.figure


def _estimates(study: SimulateRecord) -> Figure | None:
    if not (values := _by_quantity(study, coverage=False)):
        return None
    known = any(truth is not None for truth in study.truth.values())
    note = "; the line is the truth" if known else ""
    panel = _dot_panels(study, f"Estimates: mean ± 2 SD{note}", values)
    for axes, name in zip(panel, values, strict=False):
        if (truth := study.truth[name]) is not None:
            axes.axvline(truth, color=BLACK, linewidth=1, zorder=1)
    return _figure_of(panel[0])


def _errors(result: Result[SimulateRecord]) -> Figure | None:
    """Box plots. The table has a run of lines for each scenario, model and coefficient, in that order."""
    study = result.record
    cells = [
        (row, line, index)
        for line, scenario in enumerate(study.scenarios)
        for index, model in enumerate(scenario.models)
        for row in model.parameters
    ]
    blank = [[(None, None)] * len(study.models)] * len(study.scenarios)
    # A margin's truth changes with the sample's rows.
    scored = [row for row, _, _ in cells if row.truth is not None and not row.parameter.startswith("margin.")]
    if not (names := {row.parameter: blank for row in scored if row.mean is not None}):
        return None
    title = "Estimate less truth: quartiles and middle 95%"
    panel = dict(zip(names, _dot_panels(study, title, names), strict=False))
    runs = np.array(result.tables["estimates"]()["estimate"], dtype=float).reshape(len(cells), -1)
    for (row, line, index), run in zip(cells, runs, strict=True):
        if row.parameter in panel and row.truth is not None and row.mean is not None and line < MOST_SCENARIOS:
            low, first, median, third, high = np.nanquantile(run - row.truth, [0.025, 0.25, 0.5, 0.75, 0.975])
            axes, colour = panel[row.parameter], _mark(index)["color"]
            at, height = line + _place(index, len(study.models)), 0.55 / len(study.models)
            axes.plot([low, high], [at, at], color=colour, linewidth=1)
            axes.barh(at, third - first, height, first, color="white", edgecolor=colour, zorder=3)
            axes.plot(median, at, zorder=4, **_mark(index))
    for axes in panel.values():
        axes.axvline(0, color=BLACK, linewidth=1, zorder=1)
    return _figure_of(next(iter(panel.values())))


def _outliers(study: SimulateRecord) -> Figure | None:
    """How the estimates move as the outliers do."""
    groups: dict[str, list[ScenarioEntry]] = {}
    unshifted = [each.model_copy(update={"shift": None}) for each in study.scenarios]
    for name, scenario in zip(_scenario_names(unshifted), study.scenarios, strict=True):
        if scenario.shift is not None:
            groups.setdefault(name, []).append(scenario)
    if not groups:
        return None
    figure, panel = panels(min(len(groups), MOST_PANELS), width=3.8 if len(groups) > 1 else 6.4, height=3.6)
    for axes, (name, group) in zip(panel, groups.items(), strict=False):
        group.sort(key=lambda each: each.shift or 0)
        for index, scores in enumerate(zip(*(each.models for each in group), strict=True)):
            moves = np.array([each.outliers and each.outliers.relative_change for each in scores], dtype=float)
            axes.plot(np.array([each.shift for each in group]), moves, **series(index) | _mark(index))
        axes.set(title=label(name, 40), xlabel="shift of the outliers", ylabel="mean relative change", ylim=(0, None))
        axes.yaxis.set_major_formatter(PercentFormatter(1.0))
    _title(figure, "How far the outliers move the estimates", len(groups) > MOST_PANELS)
    names = [label(model.name, 24) for model in study.models]
    figure.legend(panel[0].lines, names, loc="outside lower center", ncols=4)
    return figure


def _coverage(study: SimulateRecord) -> Figure | None:
    if not (values := _by_quantity(study, coverage=True)):
        return None
    panel = _dot_panels(study, "Coverage ± 2 Monte Carlo errors; the line is the level", values)
    for axes in panel:
        for level in {model.level for model in study.models}:
            axes.axvline(level, color=BLACK, linewidth=1, zorder=1)
        low = max(min(axes.get_xlim()[0], 0.85), -0.02)
        axes.set_xlim(low, 1 + 0.02 * (1 - low))
        axes.xaxis.set_major_formatter(PercentFormatter(1.0, decimals=0))
    return _figure_of(panel[0])


def _picks(study: SimulateRecord) -> Figure | None:
    found = [
        {(pick.criterion, pick.model): (pick.picked, 2 * (pick.picked_mcse or 0)) for pick in each.picks}
        for each in study.scenarios
    ]
    values = {
        criterion_name(criterion): [
            [each.get((criterion, model.name), (None, None)) for model in study.models] for each in found
        ]
        for criterion, _ in found[0]
    }
    if not values:
        return None
    panel = _dot_panels(study, "How often each criterion picks each model, ± 2 Monte Carlo errors", values)
    for axes in panel:
        axes.set_xlim(-0.03, 1.03)
        axes.xaxis.set_major_formatter(PercentFormatter(1.0, decimals=0))
    return _figure_of(panel[0])


def _curves(study: SimulateRecord) -> Figure | None:
    models, scenarios = study.models, study.scenarios
    names = dict.fromkeys(name for model in models for name in model.curves)
    cells = [(name, *each) for name in names for each in zip(scenarios, _scenario_names(scenarios), strict=True)]
    if not cells:
        return None
    shown = cells[:MOST_PANELS]
    figure, panel = panels(len(shown), width=3.8 if len(shown) > 1 else 6.4, height=3.1 if len(shown) > 1 else 4.2)
    for axes, (name, scenario, title) in zip(panel, shown, strict=True):
        _curve(axes, name, scenario)
        axes.set_title(label(title if len(scenarios) > 1 else scenario_title(scenario), 40))
    _title(figure, "Fitted curves: mean and middle 95%", len(shown) < len(cells))
    drawn = [(index, model.name) for index, model in enumerate(models) if model.curves]
    handles = [Line2D([], [], color=BLACK, linewidth=1), *(Line2D([], [], **series(index)) for index, _ in drawn)]
    figure.legend(handles, ["truth", *(label(name, 24) for _, name in drawn)], loc="outside lower center", ncols=4)
    return figure


def _curve(axes: Axes, name: str, scenario: ScenarioEntry) -> None:
    for index, model in enumerate(scenario.models):
        for curve in (each for each in model.curves if each.curve == name):
            at = curve.points
            x, truth, bias, lower, upper = np.array([at.x, at.truth, at.bias, at.lower, at.upper], dtype=float)
            style = series(index)
            axes.fill_between(x, lower, upper, color=style["color"], alpha=0.6 * BAND_ALPHA, linewidth=0)
            axes.plot(x, truth + bias, **style)
            axes.plot(x, truth, color=BLACK, linewidth=1, zorder=3)
    block, _, column = name.partition(".")
    axes.set_xlabel(label(column))
    axes.set_ylabel(f"centred effect on the {block}")


def _title(figure: Figure, title: str, cut: bool) -> None:
    figure.suptitle(f"{title} (the first few)" if cut else title)

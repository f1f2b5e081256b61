"""The plots of random effects: each group's effects, and some groups' fitted lines."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from semicens.inference.coefficients import critical_value
from semicens.output.drawing import GroupLines
from semicens.output.records.fit import FitRecord, RandomEntry
from semicens.output.result import Result
from semicens.output.tables import Table
from semicens.presentation.elements import percent
from semicens.presentation.plots.parts.rows import censored_marks, legend, numbers, place
from semicens.presentation.plots.style import BLACK, BLUE, GREY, label, panels

_MOST_NAMED, _MOST_SHOWN = 40, 400


def group_figures(result: Result[FitRecord]) -> dict[str, Figure]:
    if "groups" not in result.tables:
        return {}
    lines = result.view.group_lines() if result.view else []
    fit, table = result.record, result.tables["groups"]()
    figures, start = {}, 0
    for term in fit.random:
        own = slice(start, start + term.groups * len(term.effects))
        name = f"group effects {term.group}" if len(fit.random) > 1 else "group effects"
        figures[name], start = _effects(fit, term, {key: table[key][own] for key in table}), own.stop
    return figures | ({"group lines": _lines(fit, lines)} if lines else {})


def _effects(fit: FitRecord, term: RandomEntry, table: Table) -> Figure:
    estimates, errors = (column.reshape(term.groups, -1) for column in numbers(table, "estimate", "se"))
    order = np.argsort(estimates[:, 0], kind="stable")
    ranks = np.unique(np.linspace(0, term.groups - 1, _MOST_SHOWN).round().astype(int))
    named, order = term.groups <= _MOST_NAMED, order[ranks]
    figure, grid = panels(len(term.effects), width=4.2, height=max(3.0, 1.2 + 0.14 * min(term.groups, _MOST_NAMED)))
    for axes, name, middle, se in zip(grid, term.effects, estimates[order].T, errors[order].T, strict=True):
        margin = critical_value(fit.level) * se
        axes.hlines(ranks + 1, middle - margin, middle + margin, color=BLUE, linewidth=0.9, alpha=0.8 if named else 0.3)
        axes.plot(middle, ranks + 1, "o", color=BLUE, markersize=3.5 if named else 1.5)
        axes.axvline(0, color=BLACK, linewidth=0.8)
        axes.set_xlabel(label(name if name == term.effects[0] else f"slope in {name}"))
        axes.tick_params(labelleft=axes is grid[0])
        if named:
            names = np.asarray(table["group"], dtype=object)[:: len(term.effects)][order]
            axes.set_yticks(ranks + 1, [label(each, 20).split("\n")[0] for each in names], fontsize=7.5)
    grid[0].set_ylabel(label(term.group if named else f"{term.group}, by rank of intercept"))
    figure.suptitle(f"Each group's effect, with its {percent(fit.level)} interval")
    return figure


def _lines(fit: FitRecord, groups: Sequence[GroupLines]) -> Figure:
    figure, grid = panels(len(groups), columns=4, width=2.4, height=2.1)
    for axes, group in zip(grid, groups, strict=True):
        censored_marks(axes, place(axes, group.along), group.values)
        axes.plot(group.along.x, group.typical, color=GREY, linestyle="--", linewidth=1, label="a typical group")
        axes.plot(group.along.x, group.fitted, color=BLACK, linewidth=1.2, marker=".", markersize=2, label="this group")
        axes.set_title(label(group.title, 24))
    for limits in ("xlim", "ylim"):
        ends = [getattr(axes, f"get_{limits}")() for axes in grid]
        for axes in grid:
            axes.set(**{limits: (np.min(ends), np.max(ends))})
    figure.supylabel(label(fit.modelled_name), fontsize="medium")
    legend(figure)
    return figure

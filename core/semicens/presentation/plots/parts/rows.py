"""What the plots of a fit's rows share: censored values drawn as such, axis names, and categories."""

from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from semicens.data.response import KIND_NAMES, Intervals, Kind
from semicens.frame import Array
from semicens.output.drawing import MOST_LEVELS, Along
from semicens.output.tables import Table
from semicens.presentation.plots.style import (
    KIND_STYLES,
    MOST_VECTOR_POINTS,
    label,
    month_axis,
    named,
    panel_inches,
    thin,
)

MOST_PANELS = 12
_Item = TypeVar("_Item")
_MOST_BARS = 600
AT_BOUNDS = ("exact", "censored: at most this", "censored: at least this", "within the bar")
AS_DRAWN = ("exact", "left-censored", "right-censored", "in an interval")


def marks(axes: Axes, x: Array, y: Array, kind: Array, names: tuple[str, ...] = AS_DRAWN) -> Array:
    """A point for each row, marked by its kind. Returns those shown: the kinds are thinned together."""
    shown = thin(x, y)
    many = len(shown) > MOST_VECTOR_POINTS
    groups = [(each, shown[kind[shown] == each]) for each in range(len(KIND_NAMES))]
    # The rarer kinds go on top.
    for each, rows in sorted(groups, key=lambda group: -len(group[1])):
        if rows.size:
            size = (1.6 if many else 3.2 if len(shown) > 200 else 4.2) * (1 if each == Kind.EXACT else 1.2)
            style = KIND_STYLES[KIND_NAMES[each]] | {"markersize": size, "alpha": 0.3 if many else 0.55}
            axes.plot(x[rows], y[rows], ls="none", mew=0, rasterized=many, label=names[each], **style)  # type: ignore[arg-type]
    return shown


def censored_marks(axes: Axes, x: Array, values: Intervals) -> None:
    """An open-ended row is a triangle at its bound, pointing to where it lies. An interval is a bar."""
    shown = marks(axes, x, values.typical(), values.kind, AT_BOUNDS)
    bars = shown[values.kind[shown] == Kind.INTERVAL]
    if bars.size:
        bars = bars[:: -(-len(bars) // _MOST_BARS)]
        colour, alpha = KIND_STYLES["interval"]["color"], 0.45 if len(bars) < 200 else 0.2
        axes.vlines(x[bars], values.lower[bars], values.upper[bars], color=colour, lw=0.8, alpha=alpha, zorder=1)


def legend(figure: Figure) -> None:
    """One legend below all the panels, so that it hides no point."""
    entries = {name: mark for axes in figure.axes for mark, name in zip(*axes.get_legend_handles_labels(), strict=True)}
    if entries.keys() <= {"exact"}:
        return
    kinds = [name for pair in zip(AT_BOUNDS, AS_DRAWN, strict=True) for name in pair]
    names = sorted(entries, key=lambda name: kinds.index(name) if name in kinds else len(kinds))
    inches = [0.65 + 0.068 * len(name) for name in names]
    for lines in range(1, len(names) + 1):
        columns = np.array_split(inches, -(-len(names) // lines))
        if sum(column.max() for column in columns) < figure.get_figwidth():
            break
    box = figure.legend([entries[name] for name in names], names, loc="outside lower center", ncols=len(columns))
    for mark in box.get_lines():
        mark.set(alpha=1, markersize=5)


def pages(name: str, items: Sequence[_Item]) -> Iterator[tuple[str, Sequence[_Item]]]:
    """A dozen to a figure, each with its name."""
    for page, start in enumerate(range(0, len(items), MOST_PANELS), 1):
        yield f"{name} {page}" if page > 1 else name, items[start : start + MOST_PANELS]


def numbers(table: Table, *names: str) -> list[Array]:
    return [np.asarray(table[name], dtype=float) for name in names]


def place(axes: Axes, along: Along) -> Array:
    """Name the x axis, and its levels if it has any. Returns the rows' places, among levels with a seeded jitter."""
    column, position = named(along.name), along.x
    if along.levels is None:
        axes.set_xlabel(label(column))
        if along.seasonal:
            month_axis(axes)
        return position
    names = [label(level, 14) for level in along.levels]
    if len(names) > MOST_LEVELS:
        axes.set_xticks([])
        axes.set_xlabel(label(f"{column} ({len(names):,} levels, in order)"))
    else:
        crowded = len(names) * max(map(len, names)) > 10 * min(panel_inches(axes), 4.4)
        axes.set_xticks(range(len(names)), names, rotation=90 if crowded else 0)
        axes.set_xlabel(label(column))
        if crowded:
            _make_room_below(axes)
    axes.set_xlim(-0.6, len(names) - 0.4)
    axes.grid(False, axis="x")
    return position + np.random.default_rng(0).uniform(-0.25, 0.25, len(position))


def _make_room_below(axes: Axes) -> None:
    """For upright tick labels, once for each row of panels."""
    figure, place = axes.figure, axes.get_subplotspec()
    assert isinstance(figure, Figure) and place is not None
    beside = [other for other in figure.axes if (at := other.get_subplotspec()) and at.rowspan == place.rowspan]
    if sum(any(text.get_rotation() for text in other.get_xticklabels()) for other in beside) == 1:
        figure.set_figheight(figure.get_figheight() + 0.9)


def row_axis(axes: Axes) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}"))
    axes.set_xlabel("row")

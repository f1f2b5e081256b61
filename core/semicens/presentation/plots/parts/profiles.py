"""Margins over an ordered variable, as lines with bands."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from semicens.output.drawing import MOST_LEVELS, Along
from semicens.output.records.margins import MarginEntry
from semicens.presentation.plots.parts.rows import place
from semicens.presentation.plots.style import BAND_ALPHA, COLOURS, label, log_axis, named, series
from semicens.spec.model import Spec
from semicens.text import words_in

_FEWEST_VALUES = 3
_WIDE_RANGE = 30
"""Positive values that span a greater factor are drawn on a log axis."""
_STEPS = {"age", "cycle", "day", "dose", "hour", "month", "period", "time", "visit", "week", "year"}
"""Numbered levels are in an order if their name or their column's has such a word. Those of wells are not."""


def ordered_column(lines: Sequence[MarginEntry], spec: Spec) -> str | None:
    """Of margins that set the same columns: the one to draw them along, if the others make few lines."""
    values = {column: list(dict.fromkeys(line.settings[column] for line in lines)) for column in lines[0].settings}
    ordered = [
        column for column, own in values.items() if len(own) >= _FEWEST_VALUES and _is_ordered(column, own, spec)
    ]
    if lines[0].form or not ordered:
        return None
    # A time comes before a factor whose order was merely stated.
    column = max(
        ordered, key=lambda name: (name not in spec.levels or _names_steps(name, values[name]), len(values[name]))
    )
    return column if len(_by_series(lines, column)) <= len(COLOURS) else None


def _is_ordered(column: str, values: list[str | float], spec: Spec) -> bool:
    if not isinstance(values[0], str) or _dates(values):
        return True
    return len(values) <= MOST_LEVELS and (column in spec.levels or _names_steps(column, values))


def _names_steps(column: str, values: list[str | float]) -> bool:
    numbered = [str(value) for value in values if any(map(str.isdigit, str(value)))]
    words = {word.rstrip("0123456789").removesuffix("s") for name in (column, *numbered) for word in words_in(name)}
    return len(numbered) >= len(values) - 1 and bool(words & _STEPS)


def _dates(values: Sequence[str | float]) -> list[datetime] | None:
    try:
        return [datetime.strptime(str(value), "%Y-%m-%d") for value in values]
    except ValueError:
        return None


def _by_series(lines: Sequence[MarginEntry], column: str) -> dict[tuple[str, str], list[MarginEntry]]:
    """By what else is set, and by which limits there are."""
    found: dict[tuple[str, str], list[MarginEntry]] = {}
    for line in lines:
        parts = "; ".join(filter(None, (line.by, line.at))).split("; ")
        others = [part for part in parts if not part.startswith(f"{column}=")]
        found.setdefault(("; ".join(others), line.side), []).append(line)
    return found


def profile(axes: Axes, lines: Sequence[MarginEntry], column: str) -> None:
    values = list(dict.fromkeys(line.settings[column] for line in lines))
    if dates := _dates(values):
        places = np.array(dates, dtype="datetime64[D]")
        axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=3, maxticks=7))  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
        axes.set_xlabel(label(named(column)))
    else:
        levels = list(map(str, values)) if any(isinstance(value, str) for value in values) else None
        places = np.arange(len(values)) if levels else np.array(values)
        place(axes, Along(column, places, levels))
    for index, ((others, side), own) in enumerate(_by_series(lines, column).items()):
        x = places[[values.index(line.settings[column]) for line in own]]
        order = np.argsort(x, kind="stable")
        estimate, lower, upper = np.array([(line.estimate, line.lower, line.upper) for line in own], float)[order].T
        style = series(index)
        name = label(named(others), 30) + ("" if side == "both" else f" to its {side} limit")
        axes.plot(x[order], estimate, marker="o" if len(own) <= MOST_LEVELS else "", markersize=4, label=name, **style)
        ends = (estimate if side == "upper" else lower), (estimate if side == "lower" else upper)
        axes.fill_between(x[order], *ends, color=style["color"], alpha=BAND_ALPHA, linewidth=0)
    if axes.dataLim.y1 > _WIDE_RANGE * axes.dataLim.y0 > 0:
        log_axis(axes, "y")
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="best", fontsize=8)

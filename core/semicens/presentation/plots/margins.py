"""The plot of `margins`: for each quantity, a panel of intervals, or of lines over an ordered variable."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from semicens.output.records.margins import MarginEntry, MarginsRecord
from semicens.output.result import Result
from semicens.presentation.plots.parts.profiles import ordered_column, profile
from semicens.presentation.plots.style import BLUE, GREY, RED, label, log_axis, mark_standards, named, panels
from semicens.presentation.summaries.margins import by_quantity, limits_phrase
from semicens.spec.model import Spec

_MOST_LINES = 30
_MOST_PANELS = 12


def plots(result: Result[MarginsRecord]) -> dict[str, Figure]:
    found = result.record
    known = [line for line in found.margins or () if (line.estimate, line.lower, line.upper) != (None,) * 3]
    if not (groups := list(_panels(known, found.spec))[:_MOST_PANELS]):
        return {}
    heights = [3.4 if column else _forest_inches(lines[:_MOST_LINES]) for _, lines, column in groups]
    figure, grid = panels(len(groups), columns=2, width=4.8, height=max(heights))
    for axes, (title, lines, column) in zip(grid, groups, strict=True):
        if column:
            profile(axes, lines, column)
            axes.set_title(label(title, 40))
            for standard in {line.standard for line in lines if line.standard is not None}:
                axes.axhline(standard, color=RED, linewidth=1, linestyle="--")
            continue
        first = f" (the first {_MOST_LINES} of {len(lines)})" if len(lines) > _MOST_LINES else ""
        axes.set_title(label(title + first, 40))
        _forest(axes, lines[:_MOST_LINES])
    figure.suptitle(
        label(f"Margins of {found.response_name}, with {limits_phrase(known, found.level)}", 24 + 24 * len(grid[:2]))
    )
    return {"margins": figure}


def _panels(known: list[MarginEntry], spec: Spec) -> Iterator[tuple[str, list[MarginEntry], str | None]]:
    """Each panel's title, its margins and, for a profile, the column along which they are drawn."""
    for title, lines in by_quantity(known).items():
        alike: dict[tuple[str, ...], list[MarginEntry]] = {}
        for line in lines:
            alike.setdefault(tuple(line.settings), []).append(line)
        profiles = {key: column for key, own in alike.items() if (column := ordered_column(own, spec))}
        yield from ((title, alike[key], column) for key, column in profiles.items())
        if rest := [line for line in lines if tuple(line.settings) not in profiles]:
            yield title, rest, None


def _name(line: MarginEntry) -> str:
    return label(named(line.whom), 30)


def _forest_inches(lines: list[MarginEntry]) -> float:
    """Tall enough that names of several lines do not touch."""
    deepest = max(len(_name(line).splitlines()) for line in lines)
    return 1.2 + len(lines) * max(0.3, 0.17 * deepest)


def _forest(axes: Axes, lines: list[MarginEntry]) -> None:
    """A tick marks each limit. A side that has none runs on, dotted, to the edge."""
    estimate, lower, upper = np.array([(line.estimate, line.lower, line.upper) for line in lines], float).T
    places, form = np.arange(len(lines)), lines[0].form
    if form:
        axes.axvline(float(form == "ratio"), color=GREY, linewidth=0.8)
    axes.plot(estimate, places, "o", color=BLUE, markersize=4)
    for end in (lower, upper):
        axes.plot(np.where(end == 0, np.nan, end) if form == "ratio" else end, places, "|", color=BLUE, markersize=8)
        axes.hlines(places, estimate, end, color=BLUE)
    mark_standards(axes, np.array([line.standard for line in lines], dtype=float))
    if form == "ratio":
        log_axis(axes, "x")
    edges, limited = axes.get_xlim(), np.array([line.method is not None for line in lines])
    for end, other, edge in zip((lower, upper), (upper, lower), edges, strict=True):
        start, shown = np.where(np.isnan(estimate), other, estimate), np.isnan(end) & limited
        axes.hlines(places[shown], start[shown], edge, color=BLUE, linewidth=1, linestyle=":")
    axes.set_yticks(places, list(map(_name, lines)))
    axes.set(xlim=edges, ylim=(len(lines) - 0.4, -0.6))

"""Each term of a fit, with its band, its knots and, in the location, its partial residuals."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from semicens.output.drawing import TermPanel
from semicens.output.records.fit import FitRecord
from semicens.presentation.elements import percent
from semicens.presentation.plots.parts.rows import censored_marks, legend, place
from semicens.presentation.plots.style import BAND_ALPHA, BLACK, GREY, label, named, panels


def curve_figure(fit: FitRecord, group: Sequence[TermPanel]) -> Figure:
    """A panel for each level of `by`."""
    figure, grid = panels(len(group)) if len(group) > 1 else panels(1, width=6.4, height=4.4)
    for axes, panel in zip(grid, group, strict=True):
        _term(axes, fit, panel)
    # Levels are compared by eye, so they share their axes.
    for axes in grid[1:]:
        axes.sharex(grid[0])
        axes.sharey(grid[0])
    grid[0].autoscale()
    _keep_in_view(grid)
    legend(figure)
    return figure


def terms_figure(fit: FitRecord, terms: Sequence[TermPanel]) -> Figure:
    figure, grid = panels(len(terms))
    for axes, panel in zip(grid, terms, strict=True):
        _term(axes, fit, panel)
    legend(figure)
    return figure


def _term(axes: Axes, fit: FitRecord, panel: TermPanel) -> None:
    x, line = place(axes, panel.along), panel.stroke
    if panel.partial is not None:
        censored_marks(axes, x, panel.partial)
        if fit.wording.residual:
            axes.lines[-1].set_label(fit.wording.residual)
    axes.plot(line.x, line.estimate, color=BLACK, zorder=4, label="estimate")
    if not np.isnan(line.lower).all():
        name = f"{percent(fit.level)} band"
        axes.fill_between(
            line.x, line.lower, line.upper, color=GREY, alpha=1.75 * BAND_ALPHA, lw=0, zorder=3, label=name
        )
    if panel.knots:
        heights, foot = np.full(len(panel.knots), 0.015), axes.get_xaxis_transform()
        axes.plot(panel.knots, heights, "|", markersize=7, color=BLACK, label="knots", transform=foot)
    title = "\n".join(label(named(text), 72 if len(panel.title) == 1 else 40) for text in panel.title)
    axes.set(ylabel=label(f"{panel.meaning} on {named(panel.effect_on)}", 26), title=title)


def _keep_in_view(grid: list[Axes]) -> None:
    """Where there are hardly any rows a band can be so wide as to flatten all else. It then runs off the panel."""
    drawn = [line for axes in grid for line in axes.lines if line.get_label() != "knots"]
    if all(line.get_label() == "estimate" for line in drawn):
        return
    heights = np.concatenate([np.asarray(line.get_ydata()) for line in drawn])
    bottom, top = grid[0].get_ylim()
    low, high = heights.min(), heights.max()
    if high > low:
        grid[0].set_ylim(max(bottom, low - 0.4 * (high - low)), min(top, high + 0.4 * (high - low)))

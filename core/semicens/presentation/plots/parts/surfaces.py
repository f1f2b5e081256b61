"""A surface and its standard error as contours, blank where no row is near."""

import numpy as np
from matplotlib.figure import Figure

from semicens.output.drawing import SurfacePanel
from semicens.presentation.plots.parts.rows import legend, marks
from semicens.presentation.plots.style import BLACK, label, named, panels


def surface_figure(panel: SurfacePanel) -> Figure:
    heights = {named(panel.title): (panel.estimate, f"effect on {named(panel.effect_on)}")}
    if np.isfinite(panel.se).any():
        heights["Its standard error"] = (panel.se, "standard error")
    figure, grid = panels(len(heights), width=4.8, height=4.2)
    for axes, (title, (values, meaning)) in zip(grid, heights.items(), strict=True):
        # Greys leave the colours to the rows, and none is so pale as to pass for blank.
        filled = axes.contourf(panel.x, panel.y, values, levels=10, cmap="Greys")
        low, *_, high = levels = list(filled.levels)
        filled.set_clim(low - 0.2 * (high - low), high + 0.6 * (high - low))
        figure.colorbar(filled, ax=axes, label=label(meaning, 40))
        lines = axes.contour(filled, colors=BLACK, linewidths=0.5, linestyles="-", zorder=3)
        axes.clabel(lines, levels[::2], fontsize=7, fmt="%g")
        axes.set(xlabel=label(named(panel.columns[0])), ylabel=label(named(panel.columns[1])), title=label(title))
        axes.grid(False)
        axes.locator_params(nbins=5, steps=[1, 2, 5, 10])
    if panel.rows is not None:
        marks(grid[0], *panel.rows)
        legend(figure)
    return figure

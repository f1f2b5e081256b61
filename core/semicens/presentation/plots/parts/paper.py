"""Probability paper, and the curves of survival and hazard."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from semicens.frame import Array
from semicens.output.drawing import Stroke
from semicens.output.fits.paper import Paper
from semicens.output.records.fit import FitRecord
from semicens.output.words import law_name
from semicens.presentation.elements import percent
from semicens.presentation.plots.parts.rows import legend
from semicens.presentation.plots.style import BAND_ALPHA, label, log_axis, new_figure, points, series

_PERCENTS = (0.01, 0.1, 1, 10, 50, 90, 99, 99.9, 99.99, 5, 30, 70, 2, 20, 95, 0.5, 0.2)
"""In the order in which they are given room on the axis."""
_MARKERS = "osD^vP"


def paper_figures(fit: FitRecord, paper: Paper, logarithmic: bool) -> dict[str, Figure]:
    figures = {"probability": _probability(fit, paper, logarithmic)}
    if paper.lifetimes:
        figures |= {"survival": _survival(fit, paper), "hazard": _hazard(fit, paper)}
    return figures


def _draw(axes: Axes, index: int, name: str, line: Stroke, marks: tuple[Array, Array] | None = None) -> None:
    style = series(index)
    axes.fill_between(line.x, line.lower, line.upper, color=style["color"], alpha=BAND_ALPHA / 1.5, linewidth=0)
    axes.plot(line.x, line.estimate, label=label(name, 40) if name else None, **style)
    if marks is not None:
        points(axes, *marks, color=style["color"], marker=_MARKERS[index])


def _title(fit: FitRecord, paper: Paper, subject: str, with_points: bool) -> str:
    shown = f"The {law_name(fit.spec)} fit and its pointwise {percent(fit.level)} band"
    if with_points and any(len(each.points[0]) for each in paper.strata):
        shown += ", with Turnbull's points"
    elif with_points and fit.spec.response and fit.spec.response.truncation:
        shown += "; no points under truncation"
    return f"{subject}{', at the covariates of the middle row' if paper.moved else ''}\n{shown}"


def _probability(fit: FitRecord, paper: Paper, logarithmic: bool) -> Figure:
    figure, axes = new_figure(6.4, 5.0)
    for index, stratum in enumerate(paper.strata):
        _draw(axes, index, stratum.name, stratum.line, stratum.points)
    heights = np.concatenate(
        [*(each.points[1] for each in paper.strata), paper.family.quantile(np.array([0.02, 0.98]))]
    )
    margin = 0.08 * np.ptp(heights)
    low, high = heights.min() - margin, heights.max() + margin
    ticks: dict[float, str] = {}
    for share, height in zip(_PERCENTS, paper.family.quantile(np.array(_PERCENTS) / 100), strict=True):
        if low < height < high and all(abs(height - other) > (high - low) / 25 for other in ticks):
            ticks[height] = f"{share:g}"
    axes.set_yticks(list(ticks), list(ticks.values()))
    axes.set(ylim=(low, high), xlabel=label(fit.response_name), ylabel="% failed" if paper.lifetimes else "% below")
    axes.set_title(_title(fit, paper, "Probability plot", with_points=True))
    if logarithmic:
        log_axis(axes, "x")
    legend(figure)
    return figure


def _survival(fit: FitRecord, paper: Paper) -> Figure:
    def surviving(heights: Array) -> Array:
        known, found = np.isfinite(heights), np.full(len(heights), np.nan)
        found[known] = np.exp(paper.family.log_survival(heights[known]))
        return found

    figure, axes = new_figure(6.4, 4.4)
    for index, stratum in enumerate(paper.strata):
        line, (x, heights) = stratum.line, stratum.points
        curve = Stroke(line.x, surviving(line.estimate), surviving(line.upper), surviving(line.lower))
        _draw(axes, index, stratum.name, curve, (x, surviving(heights)))
    axes.set(xlim=(0, None), ylim=(0, 1.02), xlabel=label(fit.response_name), ylabel="share surviving")
    axes.set_title(_title(fit, paper, "Survival", with_points=True))
    legend(figure)
    return figure


def _hazard(fit: FitRecord, paper: Paper) -> Figure:
    figure, axes = new_figure(6.4, 4.4)
    for index, stratum in enumerate(paper.strata):
        assert stratum.hazard is not None
        _draw(axes, index, stratum.name, stratum.hazard)
    axes.set(xlim=(0, None), xlabel=label(fit.response_name), ylabel=label(f"hazard, per unit of {fit.response_name}"))
    axes.set_title(_title(fit, paper, "Hazard", with_points=False))
    # Near a time of 0 a hazard may run off to 0 or infinity, and would leave no room for the rest.
    lines = [each.hazard for each in paper.strata if each.hazard]
    later = np.concatenate([line.estimate[line.x > line.x[-1] / 100] for line in lines])
    if (later := later[later > 0]).size:
        axes.set_ylim(later.min() / 3, later.max() * 3)
    log_axis(axes, "y")
    legend(figure)
    return figure

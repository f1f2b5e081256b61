"""Plots of the fitted law: limits of agreement, densities and skewness."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from semicens.data.response import Intervals
from semicens.frame import Array
from semicens.output.drawing import CentileChart
from semicens.output.fits.law_charts import Agreement, DensityLine
from semicens.output.records.fit import FitRecord
from semicens.presentation.plots.parts.rows import censored_marks, legend, place
from semicens.presentation.plots.style import BLACK, BLUE, GREY, label, new_figure, points, series


def agreement_figure(fit: FitRecord, chart: Agreement, differences: Intervals) -> Figure:
    figure, axes = new_figure(6.4, 4.6)
    axes.axhline(0, color=GREY, linewidth=0.8)
    censored_marks(axes, chart.along.x, differences)
    limits = "95% limits of agreement"
    for heights, name, dashes in zip(chart.lines, (limits, "median", limits), ("--", "-", "--"), strict=True):
        if chart.by_row:
            marker = "_" if name == limits else "+"
            points(axes, chart.x, heights, color=BLACK, marker=marker, markeredgewidth=0.8, label=f"each row's {name}")
        else:
            axes.plot(chart.x, heights, color=BLACK, linestyle=dashes, linewidth=1.2, label=name)
    transform = fit.spec.response and fit.spec.response.transform_name
    axes.set(xlabel=f"mean of the pair's {transform} values" if transform else "mean of the pair")
    axes.set(ylabel=label(fit.modelled_name), title="Bland-Altman plot")
    legend(figure)
    return figure


def densities_figure(fit: FitRecord, densities: Sequence[DensityLine]) -> Figure:
    figure, axes = new_figure()
    for index, density in enumerate(densities):
        axes.plot(density.y, density.height, label=label(density.name, 24), **series(index))
    axes.set(xlabel=label(fit.modelled_name), ylabel="density", ylim=(0, None))
    axes.set_title("The fitted distribution, before any censoring or truncation")
    legend(figure)
    return figure


def skewness_figure(fit: FitRecord, chart: CentileChart, heights: Array) -> Figure:
    figure, axes = new_figure()
    place(axes, chart.along)
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.plot(chart.x, heights, color=BLUE)
    axes.set(title="The fitted skewness", ylabel=label(f"skewness of {fit.modelled_name}"))
    return figure

"""The plots of `fit`: the data with the fitted law, and each term."""

import numpy as np
from matplotlib.figure import Figure

from semicens.data.response import Intervals
from semicens.frame import Array
from semicens.output.drawing import Along, CentileChart, Stroke, SurfacePanel, TermPanel, is_seasonal
from semicens.output.fits.view import FitView
from semicens.output.records.fit import FitRecord
from semicens.output.result import Result
from semicens.output.words import predictor_name
from semicens.presentation.elements import percent
from semicens.presentation.plots.parts.groups import group_figures
from semicens.presentation.plots.parts.laws import agreement_figure, densities_figure, skewness_figure
from semicens.presentation.plots.parts.paper import paper_figures
from semicens.presentation.plots.parts.rows import censored_marks, legend, numbers, pages, place
from semicens.presentation.plots.parts.surfaces import surface_figure
from semicens.presentation.plots.parts.terms import curve_figure, terms_figure
from semicens.presentation.plots.style import BAND_ALPHA, BLACK, BLUE, label, log_axis, named, new_figure
from semicens.transforms import transform_named


def plots(result: Result[FitRecord]) -> dict[str, Figure]:
    fit = result.record
    view: FitView | None = result.view
    if view is None:
        return _from_tables(result) | group_figures(result)
    if chart := view.centiles():
        figures = {"centiles": _centiles(fit, view, chart)}
        figures |= {name: _block(fit, name, chart.along, line) for name, line in chart.blocks.items()}
        figures |= {"densities": densities_figure(fit, laws)} if (laws := view.densities(chart.along)) else {}
        figures |= {} if chart.skewness is None else {"skewness": skewness_figure(fit, chart, chart.skewness)}
    else:
        figures = {"observed": _observed(fit, view.centre, fit.wording.centre, view.modelled)}
    if agreement := view.agreement():
        # With no covariate the centiles are drawn by row, and say less than this does.
        others = {} if chart and chart.along.name == "row" else figures
        figures = {"agreement": agreement_figure(fit, agreement, view.modelled)} | others
    if paper := view.paper():
        figures |= paper_figures(fit, paper, view.logarithmic)
    for name, group in view.curves().items():
        figures |= {page: curve_figure(fit, some) for page, some in pages(name, group)}
    figures |= {name: surface_figure(panel) for name, panel in view.surfaces().items()}
    # The centiles show all that there is to a model in one covariate.
    figures |= {page: terms_figure(fit, some) for page, some in pages("terms", [] if chart else view.plain_terms())}
    return figures | group_figures(result) | ({"masses": _masses(*found)} if (found := view.masses()) else {})


def _from_tables(result: Result[FitRecord]) -> dict[str, Figure]:
    """A saved fit lacks its covariates."""
    fit, table, curves = result.record, result.tables["curves"](), []
    links = {row.block: row.link for row in fit.coefficients or ()}
    blocks, labels = (np.asarray(table[key]) for key in ("block", "term"))
    figures = {}
    for term in fit.terms or ():
        on = predictor_name(term.block, links.get(term.block, "")) or f"the {term.block}"
        if isinstance(term.smoothing, list) and "surfaces" in result.tables:
            words = {"title": term.label, "effect_on": on, "columns": term.column.split(", ", 1)}
            panel = SurfacePanel.of(result.tables["surfaces"](), term.block, term.label, **words)
            figures[" ".join([term.block, "surface", *panel.columns])] = surface_figure(panel)
        if (own := (blocks == term.block) & (labels == term.label)).any():
            line = Stroke(*(column[own] for column in numbers(table, "x", "estimate", "lower", "upper")))
            curves.append(
                TermPanel([term.label], on, Along(term.column, line.x, seasonal=is_seasonal(term.label)), line, None)
            )
    figures |= {page: terms_figure(fit, some) for page, some in pages("curves", curves)}
    if "fitted" not in result.tables or fit.transform is not None:
        return figures
    location, lower, upper = numbers(result.tables["fitted"](), "location", "lower", "upper")
    # A pair's difference is taken after its transform.
    transform = transform_named(None if fit.spec.response and fit.spec.response.pair else fit.response.transform)
    modelled = Intervals(lower, upper).transformed(transform)
    return figures | {"observed": _observed(fit, location, "fitted location", modelled)}


def _observed(fit: FitRecord, centre: Array, name: str, modelled: Intervals) -> Figure:
    figure, axes = new_figure(5.2, 4.6)
    censored_marks(axes, centre, modelled)
    ends = [centre.min(), centre.max()]
    axes.plot(ends, ends, color=BLACK, linewidth=1, label="equality")
    axes.set(xlabel=name, ylabel=label(fit.modelled_name), title="The response against the fit")
    legend(figure)
    return figure


def _centiles(fit: FitRecord, view: FitView, chart: CentileChart) -> Figure:
    figure, axes = new_figure(6.4, 4.6)
    censored_marks(axes, place(axes, chart.along), view.response)
    if chart.band and not np.isnan(chart.band.lower).all():
        name = f"{percent(fit.level)} band of the {chart.lines[0][0]}"
        axes.fill_between(chart.x, chart.band.lower, chart.band.upper, color=BLACK, alpha=BAND_ALPHA, lw=0, label=name)
    for name, share, heights in chart.lines:
        dashes, width = ("-", 1.6) if share == 0.5 else ("--" if 0.1 < share < 0.9 else ":", 1)
        axes.plot(chart.x, heights, color=BLACK, linestyle=dashes, linewidth=width, label=name)
    if view.logarithmic:
        log_axis(axes, "y")
    axes.set(ylabel=label(fit.response_name), title=chart.title)
    legend(figure)
    return figure


def _block(fit: FitRecord, name: str, along: Along, line: Stroke) -> Figure:
    figure, axes = new_figure()
    place(axes, along)
    axes.plot(line.x, line.estimate, color=BLUE)
    axes.set(title=f"The {name}; it lies on a boundary, so there is no band", ylabel=name)
    if not np.isnan(line.lower).all():
        axes.fill_between(line.x, line.lower, line.upper, color=BLUE, alpha=BAND_ALPHA, linewidth=0)
        axes.set_title(f"The {name}, with its pointwise {percent(fit.level)} band")
    if name in ("zero", "cure"):
        axes.set(ylabel=f"chance of a {name}", ylim=(0, 1))
    if name == "scale":
        axes.set(ylabel=label(f"σ of {fit.modelled_name}"), ylim=(0, None))
    return figure


def _masses(column: str, support: Array, masses: Array) -> Figure:
    figure, axes = new_figure()
    axes.vlines(support, 0, masses, linewidth=1.2)
    axes.plot(support, masses, "o", markersize=4 if len(support) < 60 else 1.5, clip_on=False)
    axes.set(xlabel=label(named(column)), ylabel="mass", ylim=(0, None))
    axes.set_title(label(f"The estimated distribution of {named(column)}", 70))
    return figure

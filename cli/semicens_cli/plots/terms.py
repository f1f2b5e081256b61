"""Each term of a fit, with its band, its knots and, in the location, its partial residuals."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from semicens.data.response import Intervals
from semicens.fitting.fit import Fit
from semicens.frame import Array
from semicens.inference.coefficients import critical_value, curve_band, curves, standard_errors
from semicens.model.blocks import Placed
from semicens.terms.curve import Curve
from semicens.terms.factor import Factor
from semicens.terms.linear import Linear
from semicens.terms.step import Step
from semicens_cli.blocks import percent
from semicens_cli.plots.centiles import has_centiles
from semicens_cli.plots.rows import (
    MOST_LEVELS,
    MOST_PANELS,
    categories,
    censored_marks,
    fitted_centre,
    legend,
    response_name,
)
from semicens_cli.plots.style import BAND_ALPHA, BLACK, GREY, label, panels

_POINTS = 300


def term_plots(fit: Fit) -> dict[str, Figure]:
    """A figure for each curve, with a panel for each level of `by`; and the plain terms, a dozen to a figure."""
    residuals, figures = _residuals(fit), {}
    groups: dict[str, list[tuple[Placed, Curve]]] = {}
    for placed, curve in curves(fit.model):
        name = f"{placed.block} {curve.kind} {curve.column}" + f" by {curve.by}" * bool(curve.by)
        groups.setdefault(name, []).append((placed, curve))
    for name, group in groups.items():
        for start in range(0, len(group), MOST_PANELS):
            figures[name + _page(start)] = _curves(fit, group[start : start + MOST_PANELS], residuals)
    plain = [placed for placed in fit.model.terms if isinstance(placed.term, Linear | Factor)]
    # The plots of the centiles show all that there is to a model in one covariate.
    for start in range(0, 0 if has_centiles(fit) else len(plain), MOST_PANELS):
        figures["terms" + _page(start)] = _plain(fit, plain[start : start + MOST_PANELS], residuals)
    return figures


def _page(start: int) -> str:
    return f" {start // MOST_PANELS + 1}" if start else ""


def _residuals(fit: Fit) -> Intervals:
    """Each row's bounds, less its fitted median."""
    if fit.least_squares is not None:
        return Intervals(fit.least_squares.residuals, fit.least_squares.residuals)
    values, centre = fit.data.response.modelled, fitted_centre(fit)
    return Intervals(values.lower - centre, values.upper - centre)


def _partial(axes: Axes, fit: Fit, x: Array, effect: Array, residuals: Intervals) -> None:
    censored_marks(axes, x, Intervals(residuals.lower + effect, residuals.upper + effect))
    if fit.least_squares is not None:
        axes.lines[-1].set_label("synthetic response")


def _effect_on(fit: Fit, block: str) -> str:
    if block == "location":
        return label(f"effect on {response_name(fit)}", 26)
    link = fit.model.blocks[fit.model.index(block)].link
    return "effect on " + {"variance": "σ²", "log": "log σ"}.get(link, f"the {block}")


def _line(axes: Axes, fit: Fit, x: Array, estimate: Array, se: Array) -> None:
    axes.plot(x, estimate, color=BLACK, zorder=4, label="estimate")
    if not np.isnan(se).all():
        margin, name = critical_value(fit.spec.level) * se, f"{percent(fit.spec.level)} band"
        style = {"color": GREY, "alpha": 1.75 * BAND_ALPHA, "linewidth": 0, "zorder": 3, "label": name}
        axes.fill_between(x, estimate - margin, estimate + margin, **style)  # type: ignore[arg-type]


def _curves(fit: Fit, group: list[tuple[Placed, Curve]], residuals: Intervals) -> Figure:
    figure, grid = panels(len(group)) if len(group) > 1 else panels(1, width=6.4, height=4.4)
    for axes, (placed, curve) in zip(grid, group, strict=True):
        _curve(axes, fit, placed, curve, residuals)
    # Levels are compared by eye, so they share their axes.
    for axes in grid[1:]:
        axes.sharex(grid[0])
        axes.sharey(grid[0])
    grid[0].autoscale()
    _keep_in_view(grid)
    legend(figure)
    return figure


def _keep_in_view(grid: list[Axes]) -> None:
    """Where there are hardly any rows a band can be so wide as to flatten all else. It then runs off the panel."""
    drawn = [line for axes in grid for line in axes.lines if line.get_label() != "knots"]
    if all(line.get_label() == "estimate" for line in drawn):
        return
    heights = np.concatenate([np.asarray(line.get_ydata()) for line in drawn])
    (bottom, top), low, high = grid[0].get_ylim(), heights.min(), heights.max()
    if high > low:
        grid[0].set_ylim(max(bottom, low - 0.4 * (high - low)), min(top, high + 0.4 * (high - low)))


def _curve(axes: Axes, fit: Fit, placed: Placed, curve: Curve, residuals: Intervals) -> None:
    at, x = placed.at, np.linspace(*curve.span, _POINTS)
    if isinstance(curve, Step):
        x = np.union1d(x, [*curve.knots, *np.nextafter(curve.knots, -np.inf)])
    band = curve_band(fit, curve, at, x)
    if placed.block == "location":
        frame = fit.data.frame
        rows = np.flatnonzero(curve.members(frame))
        values = frame.numbers(curve.column)[rows]
        # The drawn curve is as exact as the eye, and far quicker than the basis at a million rows.
        _partial(axes, fit, values, np.interp(values, x, band.estimate), residuals[rows])
    _line(axes, fit, x, band.estimate, band.se)
    if curve.knots and curve.kind not in ("step", "kernel"):
        ticks = {"marker": "|", "markersize": 7, "linestyle": "none", "color": BLACK, "label": "knots"}
        axes.plot(curve.knots, np.full(len(curve.knots), 0.015), transform=axes.get_xaxis_transform(), **ticks)  # type: ignore[arg-type]
    edf = f"{np.trace(fit.hat[at, at]):.1f} edf" + "; no band, as constraints bind" * bool(fit.on_boundary[at].any())
    axes.set(xlabel=label(curve.column), ylabel=_effect_on(fit, placed.block))
    # With `by` the axis names the column, and the title has room only for the level.
    name = label(f"{curve.by} = {curve.level}", 30) + "\n" if curve.by else label(curve.label, 60) + ", "
    axes.set_title(name + edf)


def _plain(fit: Fit, terms: list[Placed], residuals: Intervals) -> Figure:
    figure, grid = panels(len(terms))
    frame = fit.data.frame
    crossed = {name for placed in fit.model.terms if placed.term.kind == "interaction" for name in placed.term.uses()}
    for axes, (block, term, at) in zip(grid, terms, strict=True):
        if isinstance(term, Linear):
            x = frame.numbers(term.column)
            along = np.linspace(*term.span, 51)
            basis = term.matrix(frame.take(np.zeros(len(along), dtype=int)).having({term.column: along}))
            effect = (x - sum(term.centre)) * fit.theta[at]
            axes.set_xlabel(label(term.column))
        else:
            position, x = categories(axes, fit, term.column)
            places, first = np.unique(position, return_index=True)
            basis = term.matrix(frame.take(first))
            effect, half = (basis @ fit.theta[at])[position], 0.35 if len(places) <= MOST_LEVELS else 0.5
            basis, along = np.repeat(basis, 3, axis=0), (places[:, None] + [-half, half, np.nan]).ravel()
        if block == "location":
            _partial(axes, fit, x, effect, residuals)
        se = standard_errors(basis, fit.covariance[at, at]) * (np.nan if fit.on_boundary[at].any() else 1.0)
        _line(axes, fit, along, basis @ fit.theta[at], se)
        axes.set(ylabel=_effect_on(fit, block), title="without its interactions" * (term.column in crossed))
    legend(figure)
    return figure

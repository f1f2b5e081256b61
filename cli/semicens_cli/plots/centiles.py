"""With at most one covariate the whole model can be drawn: the data with fitted centiles, the scale and the shape."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from semicens.fitting.fit import Fit
from semicens.frame import Array, Frame
from semicens.inference.coefficients import critical_value, standard_errors
from semicens.likelihood.mixture import censored_term
from semicens.model.blocks import LOCATION, SCALE
from semicens_cli.blocks import percent
from semicens_cli.plots.rows import categories, censored_marks, legend, response_name
from semicens_cli.plots.style import BAND_ALPHA, BLACK, BLUE, label, log_axis, new_figure

_CENTILES = (("median", (0.5,), "-"), ("25% and 75%", (0.25, 0.75), "--"), ("5% and 95%", (0.05, 0.95), ":"))
_POINTS = 400

Line = Callable[..., None]


def has_centiles(fit: Fit) -> bool:
    return len(fit.model.uses()) <= 1 and censored_term(fit.model) is None


def centile_plots(fit: Fit) -> dict[str, Figure]:
    if not has_centiles(fit):
        return {}
    figures = {"centiles": _centiles(fit)}
    for index, block in enumerate(fit.model.blocks[SCALE:], SCALE):
        if block.terms:
            figures[block.name] = _block(fit, index)
    return figures


def _x_axis(axes: Axes, fit: Fit) -> tuple[Array, Frame, Line]:
    """Each row's place along the axis, a grid of the covariate, and how to draw values on that grid."""
    frame, (column, use) = fit.data.frame, next(iter(fit.model.uses().items()), (None, "number"))
    if column is not None and use == "label":
        position, x = categories(axes, fit, column)
        places, first = np.unique(position, return_index=True)
        grid, at = frame.take(np.repeat(first, 3)), (places[:, None] + [-0.35, 0.35, np.nan]).ravel()
    else:
        x = frame.rows if column is None else frame.numbers(column)
        at = np.linspace(x.min(), x.max(), _POINTS)
        grid = frame.take(np.zeros(_POINTS, dtype=int)).having({} if column is None else {column: at})
        axes.set_xlabel("row" if column is None else label(column))

    def line(*values: Array, **style: object) -> None:
        spread = [np.broadcast_to(each, len(at)) for each in values]
        (axes.plot if len(values) == 1 else axes.fill_between)(at, *spread, **style)  # type: ignore[arg-type]

    return x, grid, line


def _centiles(fit: Fit) -> Figure:
    (figure, axes), response = new_figure(6.4, 4.6), fit.data.response
    x, grid, line = _x_axis(axes, fit)
    censored_marks(axes, x, response.values)
    law, inverse = fit.model.conditional(fit.model.predictors(grid, fit.theta)), response.transform.inverse
    if fit.least_squares is not None:
        line(inverse(law.location), color=BLACK, label="fitted location")
    for name, shares, dashes in _CENTILES if fit.least_squares is None else ():
        for share in shares:
            centile = law.location + law.scale * law.family.quantile(np.array([share]))
            line(inverse(centile), color=BLACK, linestyle=dashes, linewidth=1.6 if share == 0.5 else 1, label=name)
    if response.transform.name:
        log_axis(axes, "y")
    before = "" if response.truncation is None else ", before truncation"
    title = f"The data and the fitted centiles{before}" if fit.least_squares is None else "The data and the fit"
    axes.set(ylabel=label(response_name(fit, transformed=False)), title=title)
    legend(figure)
    return figure


def _block(fit: Fit, index: int) -> Figure:
    """The scale as σ, or the shape. The band is formed on the scale of the link."""
    assert index != LOCATION
    (figure, axes), block, at = new_figure(), fit.model.blocks[index], fit.model.slices[index]
    _, grid, line = _x_axis(axes, fit)
    predictor = fit.model.predictors(grid, fit.theta)[index]

    def natural(value: Array) -> Array:
        return value if index != SCALE else np.sqrt(np.maximum(value, 0)) if block.additive_variance else np.exp(value)

    line(natural(predictor), color=BLUE)
    title = f"The {block.name}; it lies on a boundary, so there is no band"
    if not fit.on_boundary[at].any():
        margin = critical_value(fit.spec.level) * standard_errors(block.matrix(grid), fit.covariance[at, at])
        line(natural(predictor - margin), natural(predictor + margin), color=BLUE, alpha=BAND_ALPHA, linewidth=0)
        title = f"The {block.name}, with its pointwise {percent(fit.spec.level)} band"
    axes.set(title=title, ylabel=label(f"σ of {response_name(fit)}") if index == SCALE else block.name)
    if index == SCALE:
        axes.set_ylim(bottom=0)
    return figure

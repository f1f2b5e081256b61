"""The plots of `diagnose`."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from semicens.analysis.diagnose.result import DiagnoseResult, Diagnosis
from semicens.frame import Array
from semicens.output.result import Result
from semicens_cli.plots.residuals import qq_plot, residual_plots, squares_plot
from semicens_cli.plots.rows import MOST_PANELS, legend, marks, row_axis
from semicens_cli.plots.style import BLACK, GREY, label, new_figure, panels

_MOST_LABELS = 8
_BACKING = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5}
_TITLES = {
    "cook": "All coefficients",
    "cook_linear": "Linear part",
    "cook_smooth": "Smooth part",
    "cook_scale": "Scale",
    "cook_shape": "Shape",
    "influence_case": "Case weights perturbed",
    "influence_scale": "Scale perturbed",
    "influence_response": "Response perturbed",
}


def diagnose_plots(result: Result) -> dict[str, Figure]:
    assert isinstance(result, DiagnoseResult)
    found = result._diagnosis
    figures = {"qq": qq_plot(found), **residual_plots(found)}
    benchmarks = found.influence.benchmarks(found.fit.spec.diagnose.benchmark)
    for group, quantity in (("cook", "Cook's distance"), ("influence", "local influence, M(0)")):
        names = [name for name in benchmarks if name.startswith(group)]
        for page, start in enumerate(range(0, len(names), MOST_PANELS), 1):
            levels = {name: benchmarks[name] for name in names[start : start + MOST_PANELS]}
            figures[group + f" {page}" * (page > 1)] = _index_plots(found, levels, quantity)
    if found.fit.model.family != "normal" and np.isfinite(found.residuals.weight + found.residuals.standardized).any():
        figures["weights"] = _weights(found)
    if found.fit.model.family in ("normal", "skew-normal"):
        figures["squares"] = squares_plot(found)
    return figures


def _index_plots(found: Diagnosis, benchmarks: dict[str, float], quantity: str) -> Figure:
    data, count = found.fit.data, len(benchmarks)
    figure, grid = panels(count, columns=2 if count == 4 else 3) if count > 1 else panels(1, width=6.4, height=4.0)
    deviations = f"mean + {found.fit.spec.diagnose.benchmark:g} sd"
    for axes, (name, benchmark) in zip(grid, benchmarks.items(), strict=True):
        values = found.influence.measures[name]
        marks(axes, data.frame.rows, values, data.response.values.kind)
        axes.axhline(benchmark, color=BLACK, linestyle="--", linewidth=0.9, label=deviations)
        axes.set_ylim(0, 1.12 * max(values.max(), benchmark))
        row_axis(axes)
        axes.set_ylabel(quantity + "\nof one repeat" * (data.counts is not None))
        axes.set_title(_TITLES.get(name) or label(f"{name.removeprefix('influence_of_')} perturbed", 36))
        above = np.flatnonzero(values > benchmark)
        _name_rows(axes, found, above[np.argsort(-values[above])], data.frame.rows, values)
    legend(figure)
    return figure


def _name_rows(axes: Axes, found: Diagnosis, rows: Array, x: Array, y: Array) -> None:
    """By id, in order of importance. A name goes on whichever side is free, or is left out."""
    data, taken = found.fit.data, list[tuple[float, float, float]]()
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    axes.autoscale(False)
    for row in rows[:_MOST_LABELS]:
        name = data.frame.rows[row] if data.ids is None or data.ids[row] is None else data.ids[row]
        text = label(name, 16).split("\n")[0]
        across, up = (x[row] - left) / (right - left), (y[row] - bottom) / (top - bottom)
        width = 0.023 * len(text) + 0.035
        for side, start in ((1, across), (-1, across - width)):
            clash = any(abs(up - level) < 0.055 and start < to and at < start + width for at, to, level in taken)
            if not clash and 0 <= start <= 1.03 - width:
                style = {"ha": "left" if side > 0 else "right", "va": "center", "fontsize": 7.5, "bbox": _BACKING}
                axes.annotate(text, (x[row], y[row]), (5 * side, 0), textcoords="offset points", **style)  # type: ignore[arg-type]
                axes.plot(x[row], y[row], "o", markersize=6, color=BLACK, fillstyle="none", markeredgewidth=0.6)
                taken.append((start - 0.01, start + width + 0.01, up))
                break


def _weights(found: Diagnosis) -> Figure:
    (figure, axes), weight, distance = new_figure(6.4, 4.4), found.residuals.weight, found.residuals.standardized**2
    marks(axes, distance, weight, found.fit.data.response.values.kind)
    axes.axhline(1, color=GREY, linestyle="--", linewidth=0.9, label="under normal errors")
    axes.set(xlabel="squared Mahalanobis distance", ylabel="mixing weight", title="How much say each row has")
    axes.set_ylim(bottom=0)
    _name_rows(axes, found, np.argsort(-np.nan_to_num(distance))[:5], distance, weight)
    legend(figure)
    return figure

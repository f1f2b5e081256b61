"""The plots of `diagnose`."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from semicens.data.response import KIND_NAMES
from semicens.frame import Array
from semicens.output.drawing import DiagnosisView
from semicens.output.records.diagnose import DiagnoseRecord
from semicens.output.result import Result
from semicens.presentation.plots.parts.residuals import histogram, qq_plot, residual_figure, squares_plot
from semicens.presentation.plots.parts.rows import legend, marks, numbers, pages, row_axis
from semicens.presentation.plots.style import BLACK, BLUE, GREY, label, new_figure, panels

_MOST_LABELS = 8
_BACKING = {"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5}
_QUANTITIES = {"leverage": "leverage", "cook": "Cook's distance", "influence": "local influence, M(0)"}
_TITLES = {
    "leverage": "Each row's say in its own fitted value",
    "cook": "All coefficients",
    "cook_linear": "Linear part",
    "cook_smooth": "Smooth part",
    "cook_random": "Random effects",
    "cook_scale": "Scale",
    "cook_shape": "Shape",
    "influence_case": "Case weights perturbed",
    "influence_scale": "Scale perturbed",
    "influence_response": "Response perturbed",
}


def plots(result: Result[DiagnoseRecord]) -> dict[str, Figure]:
    record = result.record
    found: DiagnosisView | None = result.view
    if found is None:
        return _from_table(result)
    scores = found.scores
    figures = {"qq": qq_plot(record, found, scores), "histogram": histogram(scores)} if scores else {}
    figures |= {page: residual_figure(found, some) for page, some in pages("residuals", found.against())}
    for group, quantity in _QUANTITIES.items():
        names = [name for name in found.benchmarks if name.startswith(group)]
        figures |= {page: _index_plots(record, found, some, quantity) for page, some in pages(group, names)}
    if scores and scores.mixing:
        figures["weights"] = _weights(found, *scores.mixing)
    if scores and scores.squares:
        figures["squares"] = squares_plot(*scores.squares())
    return figures


def _from_table(result: Result[DiagnoseRecord]) -> dict[str, Figure]:
    """A saved diagnosis lacks its covariates."""
    table = result.tables["diagnose"]()
    rows, residual, cook = numbers(table, "row", "residual", "cook")
    kind = np.argmax([np.asarray(table["kind"]) == name for name in KIND_NAMES], axis=0)
    # The table has no weights, and a plot that ignored them would mislead.
    normal = result.record.spec.weights is None and not np.isnan(residual).any() and "leverage" not in table
    influence, leverage = not np.isnan(cook).all(), "leverage" in table
    if not (normal or influence):
        return {}
    figure, grid = panels(normal + leverage + influence, height=3.4)
    if leverage:
        marks(grid[0], numbers(table, "leverage")[0], residual, kind)
        grid[0].axhline(0, color=GREY, linewidth=0.7)
        grid[0].set(xlabel="leverage", ylabel="residual of the synthetic response", title="The residuals")
    if normal:
        order = np.argsort(residual)
        expected = special.ndtri((np.arange(len(order)) + 0.5) / len(order))
        marks(grid[0], expected, residual[order], kind[order])
        grid[0].plot(expected[[0, -1]], expected[[0, -1]], color=BLACK, linewidth=0.9, label="if the model is right")
        grid[0].set(xlabel="standard normal quantile", ylabel="quantile residual", title="The residuals")
    if influence:
        marks(grid[-1], rows, cook, kind)
        row_axis(grid[-1])
        unit = "group" if result.record.grouping else "row"
        grid[-1].set(ylabel="Cook's distance", title=f"Each {unit}'s influence", ylim=(0, None))
    legend(figure)
    return {"residuals and influence": figure}


def _index_plots(record: DiagnoseRecord, found: DiagnosisView, names: Sequence[str], quantity: str) -> Figure:
    count = len(names)
    figure, grid = panels(count, columns=2 if count == 4 else 3) if count > 1 else panels(1, width=6.4, height=4.0)
    deviations = f"mean + {record.benchmark:g} sd"
    if record.spec.diagnose.benchmarks:
        deviations = "benchmark"
    if found.groups:
        found = _by_group(found, *found.groups)
    for axes, name in zip(grid, names, strict=True):
        values, benchmark = found.measures[name], found.benchmarks[name]
        if found.groups:
            axes.plot(found.rows, values, "o", color=BLUE, markersize=3, rasterized=len(values) > 2000)
        else:
            marks(axes, found.rows, values, found.kind)
        axes.axhline(benchmark, color=BLACK, linestyle="--", linewidth=0.9, label=deviations)
        axes.set_ylim(0, 1.12 * max(values.max(), benchmark))
        row_axis(axes)
        if record.grouping:
            axes.set_xlabel(label(f"{record.grouping}, in the file's order"))
        axes.set_ylabel(f"{quantity}\nof one repeat" if found.repeated else quantity)
        axes.set_title(_TITLES.get(name) or label(f"{name.removeprefix('influence_of_')} perturbed", 36))
        above = np.flatnonzero(values > benchmark)
        _name_rows(axes, found, above[np.argsort(-values[above])], found.rows, values)
    legend(figure)
    return figure


def _by_group(found: DiagnosisView, firsts: Array, names: list[str]) -> DiagnosisView:
    measures = {name: values[firsts] for name, values in found.measures.items()}
    rows, ids = np.arange(1, len(firsts) + 1), np.array(names, dtype=object)
    return replace(found, rows=rows, ids=ids, measures=measures, repeated=False)


def _name_rows(axes: Axes, found: DiagnosisView, rows: Array, x: Array, y: Array) -> None:
    """By id, in order of importance. A name goes on whichever side is free, or is left out."""
    taken = list[tuple[float, float, float]]()
    left, right = axes.get_xlim()
    bottom, top = axes.get_ylim()
    axes.autoscale(False)
    for row in rows[:_MOST_LABELS]:
        name = found.rows[row] if found.ids is None or found.ids[row] is None else found.ids[row]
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


def _weights(found: DiagnosisView, distance: Array, weight: Array) -> Figure:
    figure, axes = new_figure(6.4, 4.4)
    marks(axes, distance, weight, found.kind)
    axes.axhline(1, color=GREY, linestyle="--", linewidth=0.9, label="under normal errors")
    axes.set(xlabel="squared Mahalanobis distance", ylabel="mixing weight", title="How much say each row has")
    axes.set_ylim(bottom=0)
    _name_rows(axes, found, np.argsort(-np.nan_to_num(distance))[:5], distance, weight)
    legend(figure)
    return figure

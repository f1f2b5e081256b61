"""Plots of a fit or a diagnosis from its saved tables alone, for when the data are not at hand."""

import numpy as np
from matplotlib.figure import Figure
from scipy import special

from semicens.data.response import KIND_NAMES, Intervals, Transform
from semicens.frame import Array
from semicens.output.result import Result
from semicens_cli.blocks import percent
from semicens_cli.plots.rows import MOST_PANELS, censored_marks, legend, marks, row_axis
from semicens_cli.plots.style import BAND_ALPHA, BLACK, BLUE, label, new_figure, panels
from semicens_cli.summary import modelled_name

_LINKS = {"variance": "σ²", "log": "log σ"}


def saved_fit_plots(result: Result) -> dict[str, Figure]:
    return _curves(result) | (_observed(result) if "fitted" in result.tables else {})


def _curves(result: Result) -> dict[str, Figure]:
    document, figures = result.document, {}
    table = {key: np.asarray(column) for key, column in result.tables["curves"]().items()}
    columns = {(term["block"], term["label"]): term["column"] for term in document["terms"]}
    links = {row["block"]: _LINKS.get(row["link"]) for row in document["coefficients"] if row["block"] == "scale"}
    curves = list(dict.fromkeys(zip(table["block"], table["term"], strict=True)))
    for page, start in enumerate(range(0, len(curves), MOST_PANELS), 1):
        some = curves[start : start + MOST_PANELS]
        figure, grid = panels(len(some)) if len(some) > 1 else panels(1, width=5.6, height=3.6)
        for axes, (block, term) in zip(grid, some, strict=True):
            own = (table["block"] == block) & (table["term"] == term)
            x, estimate, lower, upper = (table[key][own] for key in ("x", "estimate", "lower", "upper"))
            axes.plot(x, estimate, color=BLUE, label="estimate")
            if not np.isnan(lower).all():
                name = f"pointwise {percent(document['level'])} band"
                axes.fill_between(x, lower, upper, color=BLUE, alpha=BAND_ALPHA, linewidth=0, label=name)
            on = links.get(block) or f"the {block}"
            axes.set(title=label(term, 40), xlabel=label(columns[block, term]), ylabel=f"effect on {on}")
        legend(figure)
        figures["curves" + f" {page}" * (page > 1)] = figure
    return figures


def _observed(result: Result) -> dict[str, Figure]:
    table, response = result.tables["fitted"](), result.document["response"]
    location, lower, upper = (np.asarray(table[key], float) for key in ("location", "lower", "upper"))
    # A pair's difference is taken after its transform.
    transform = None if result.document["run"]["spec"]["response"].get("pair") else response["transform"]
    figure, axes = new_figure(5.2, 4.4)
    censored_marks(axes, location, Intervals(lower, upper).transformed(Transform(transform)))
    ends = [location.min(), location.max()]
    axes.plot(ends, ends, color=BLACK, linewidth=1, label="equality")
    axes.set(
        xlabel="fitted location", ylabel=label(modelled_name(result.document)), title="The response against the fit"
    )
    legend(figure)
    return {"observed": figure}


def saved_diagnose_plots(result: Result) -> dict[str, Figure]:
    table = result.tables["diagnose"]()
    rows, residual, cook = (np.asarray(table[key], float) for key in ("row", "residual", "cook"))
    kind = _kind_codes(np.asarray(table["kind"]))
    # The table has no weights, and a plot that ignored them would mislead.
    normal = "weights" not in result.document["run"]["spec"] and not np.isnan(residual).any()
    influence = not np.isnan(cook).all()
    if not (normal or influence):
        return {}
    figure, grid = panels(normal + influence, height=3.4)
    if normal:
        order = np.argsort(residual)
        expected = special.ndtri((np.arange(len(order)) + 0.5) / len(order))
        marks(grid[0], expected, residual[order], kind[order])
        grid[0].plot(expected[[0, -1]], expected[[0, -1]], color=BLACK, linewidth=0.9, label="if the model is right")
        grid[0].set(xlabel="standard normal quantile", ylabel="quantile residual", title="The residuals")
    if influence:
        marks(grid[-1], rows, cook, kind)
        row_axis(grid[-1])
        grid[-1].set(ylabel="Cook's distance", title="Each row's influence", ylim=(0, None))
    legend(figure)
    return {"residuals and influence": figure}


def _kind_codes(names: Array) -> Array:
    return np.asarray(np.argmax([names == name for name in KIND_NAMES], axis=0))

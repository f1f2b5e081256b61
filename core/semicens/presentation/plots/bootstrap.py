"""Plots of a bootstrap: each coefficient's replicates, and each curve's bands."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from semicens.frame import Array
from semicens.output.drawing import is_seasonal
from semicens.output.records.bootstrap import BootstrapRecord, ResampledCoefficient
from semicens.output.result import Result
from semicens.output.words import predictor_name
from semicens.presentation.elements import percent
from semicens.presentation.plots.parts.rows import numbers
from semicens.presentation.plots.style import BAND_ALPHA, BLACK, BLUE, RED, label, month_axis, named, new_figure, panels
from semicens.presentation.summaries.bootstrap import INTERVALS

MOST_PANELS = 24
_BAND = ("x", "estimate", "lower", "upper", "simultaneous_lower", "simultaneous_upper")


def plots(result: Result[BootstrapRecord]) -> dict[str, Figure]:
    figures = {"replicates": _histograms(result), "bands": _bands(result), "variance": _variance(result)}
    return {name: figure for name, figure in figures.items() if figure is not None}


def _histograms(result: Result[BootstrapRecord]) -> Figure | None:
    record, table = result.record, result.tables["replicates"]()
    plain = [row for row in record.coefficients or () if not row.curve]
    if not plain:
        return None
    shown = plain[:MOST_PANELS]
    figure, panel = panels(len(shown), columns=4, width=2.8 if len(shown) > 1 else 5.6, height=2.4)
    for axes, row in zip(panel, shown, strict=True):
        name = f"{row.block}.{row.name}"
        _histogram(axes, np.asarray(table[name], dtype=float), row)
        axes.set_title(label(f"{row.block}.{named(row.name)}", 28))
    part = f": the first {len(shown)} of {len(plain)} coefficients" if len(shown) < len(plain) else ""
    figure.suptitle(f"{record.replicates.used:,} bootstrap replicates{part}")
    interval = f"{percent(record.level)} {INTERVALS[record.interval]} interval"
    figure.legend(panel[0].lines[:2], ["estimate", interval], loc="outside lower center", ncols=2)
    return figure


def _histogram(axes: Axes, values: Array, row: ResampledCoefficient) -> None:
    values = values[np.isfinite(values)]
    marks = np.array([row.estimate, row.lower, row.upper], dtype=float)
    # A few wild replicates would squeeze all the rest into one bar.
    inner = np.append(np.quantile(values, [0.025, 0.975]), marks)
    low, high = np.nanmin(inner), np.nanmax(inner)
    shown = values[(values >= 2 * low - high) & (values <= 2 * high - low)]
    ends = (shown.min(), shown.max())
    if np.isclose(*ends, rtol=1e-9, atol=0):
        ends = (ends[0] - 0.01 * (abs(ends[0]) or 1), ends[0] + 0.01 * (abs(ends[0]) or 1))
    axes.hist(shown, bins=min(40, max(8, int(len(shown) ** 0.5))), range=ends, color=BLUE, alpha=0.55)
    axes.axvline(marks[0], color=BLACK)
    for limit in marks[1:]:
        axes.axvline(limit, color=RED, linestyle="--", linewidth=1.2)
    if len(shown) < len(values):
        axes.set_xlabel(f"{len(values) - len(shown):,} more beyond the axis")
    axes.set_yticks([])
    axes.spines.left.set_visible(False)
    axes.locator_params(axis="x", nbins=5)


def _bands(result: Result[BootstrapRecord]) -> Figure | None:
    record, table = result.record, result.tables["bands"]()
    if not (curves := record.curves):
        return None
    shown, level = curves[:MOST_PANELS], percent(record.level)
    figure, panel = panels(len(shown), width=4.0 if len(shown) > 1 else 6.0, height=3.2 if len(shown) > 1 else 4.0)
    links = {row.block: row.link for row in record.coefficients or ()}
    blocks, terms = (np.asarray(table[key]) for key in ("block", "term"))
    columns = np.array(numbers(table, *_BAND))
    for axes, curve in zip(panel, shown, strict=True):
        _band(axes, columns[:, (blocks == curve.block) & (terms == curve.term)], level, curve.stepped)
        target = predictor_name(curve.block, links.get(curve.block, "")) or curve.block
        axes.set(
            title=label(named(curve.term), 40), xlabel=label(named(curve.column)), ylabel=f"centred effect on {target}"
        )
        if is_seasonal(curve.term):
            month_axis(axes)
    part = f": the first {len(shown)} of {len(curves)} curves" if len(shown) < len(curves) else ""
    figure.suptitle(f"Bootstrap bands{part}")
    figure.legend(*panel[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def _variance(result: Result[BootstrapRecord]) -> Figure | None:
    if "variance" not in result.tables:
        return None
    record = result.record
    table = result.tables["variance"]()
    figure, axes = new_figure(6.0, 4.0)
    stepped = any(curve.stepped for curve in record.curves or () if curve.block == "scale")
    _band(axes, np.array(numbers(table, *_BAND)), percent(record.level), stepped)
    axes.set(title="σ², with its bootstrap bands", xlabel=label(named(next(iter(table["column"])))), ylim=(0, None))
    axes.set_ylabel(label(f"σ² of {record.modelled_name}"))
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def _band(axes: Axes, columns: Array, level: str, stepped: bool) -> None:
    x, estimate, lower, upper, *whole = columns
    style: dict[str, Any] = {"color": BLUE, "linewidth": 0, "step": "post" if stepped else None}
    axes.plot(x, estimate, color=BLUE, drawstyle="steps-post" if stepped else "default", label="estimate")
    axes.fill_between(x, lower, upper, alpha=1.6 * BAND_ALPHA, label=f"{level} pointwise", **style)
    axes.fill_between(x, *whole, alpha=0.7 * BAND_ALPHA, label=f"{level} simultaneous", **style)

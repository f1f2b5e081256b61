"""A nonparametric distribution. It is a curve in a band, and a box where the data leave its course open."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize, to_rgba
from matplotlib.figure import Figure

from semicens.frame import Array
from semicens.output.records.distribution import DistributionRecord
from semicens.output.result import Result
from semicens.presentation.elements import percent
from semicens.presentation.plots import style
from semicens.presentation.plots.parts.rows import numbers

_MOST_IN_ONE_PANEL, _MOST_PANELS = 4, 12
_MARGIN = 0.08


class _Masses(NamedTuple):
    ends: Array
    """By variable, then lower and upper, then cell."""
    mass: Array
    cdf: Array
    band: Array
    """The lower limits of the cdf, then the upper ones; NaN where it has none."""


def plots(result: Result[DistributionRecord]) -> dict[str, Figure]:
    found, table = result.record, result.tables["distribution"]()
    ends = [numbers(table, f"{prefix}lower", f"{prefix}upper") for prefix in ("", "second_")[: 1 + bool(found.second)]]
    mass, cdf = numbers(table, "mass", "cdf")
    has_band = "cdf_lower" in table
    band = np.array(numbers(table, "cdf_lower", "cdf_upper")) if has_band else np.full((2, len(cdf)), np.nan)
    columns = _Masses(np.array(ends), mass, cdf, band)
    laws = np.empty((0, 2, 0))
    if "overlay" in result.tables:
        # Every group has as many lines as the others.
        overlay = numbers(result.tables["overlay"](), "value", "cdf")
        laws = np.reshape(overlay, (2, len(found.groups or ()), -1)).swapaxes(0, 1)
    sizes = [group.with_mass for group in found.groups or ()]
    parts = np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
    groups = {
        style.label(f"{style.named(found.by)} = {group.group}", 36) if found.by else "": _Masses(
            *(c[..., part] for c in columns)
        )
        for group, part in list(zip(found.groups or (), parts, strict=True))[:_MOST_PANELS]
    }
    figure = _joint(found, columns, groups) if found.second else _single(found, columns, groups, laws)
    if len(sizes) > _MOST_PANELS:
        figure.suptitle(f"The first {_MOST_PANELS} of {len(sizes):,} groups")
    return {"distribution": figure}


def _edges(bounds: Array, log: bool) -> tuple[float, float]:
    """A little past the finite bounds. An open end runs to the edge."""
    bounds = bounds[np.isfinite(bounds) & (bounds > 0 if log else True)]
    bounds = np.log(bounds) if log else bounds
    margin = _MARGIN * (np.ptp(bounds) or abs(bounds[0]) or 1.0)
    edges = np.array([bounds.min() - margin, bounds.max() + margin])
    low, high = np.exp(edges) if log else edges
    return float(low), float(high)


def _boxes(left: Any, right: Any, bottom: Any, top: Any, **looks: Any) -> PolyCollection:
    corners = np.transpose([[left, right, right, left], [bottom, bottom, top, top]], (2, 1, 0))
    return PolyCollection(list(corners), rasterized=len(corners) > style.MOST_VECTOR_POINTS, **looks)


def _single(found: DistributionRecord, columns: _Masses, groups: Mapping[str, _Masses], laws: Array) -> Figure:
    """`laws` holds, for each group, values of the response and the fitted law's cdf there."""
    together, log = len(groups) <= _MOST_IN_ONE_PANEL, bool(found.response.transform)
    figure, panels = style.panels(1, width=6.4, height=4.0) if together else style.panels(len(groups))
    edges = _edges(columns.ends[0], log)
    for index, (name, group) in enumerate(groups.items()):
        _curve(panels[0 if together else index], group, edges, name if together else "", index if together else 0)
    family = found.spec.distribution.overlay
    for index, (values, cdf) in enumerate(laws[: len(groups)]):
        colour = style.series(index if together else 0)["color"]
        panels[0 if together else index].plot(values, cdf, color=colour, linewidth=0.8)
    if family and len(laws):
        panels[0].plot([], [], color=style.GREY, linewidth=0.8, label=f"fitted {family.name}")
    for axes, name in zip(panels, groups, strict=False):
        axes.set(xlim=edges, ylim=(-0.02, 1.02), xlabel=style.label(found.response_name))
        axes.set(ylabel="Share at or below", title="" if together else name)
        if log:
            style.log_axis(axes, "x")
    if (together and found.by) or len(laws):
        panels[0].legend(loc="best")
    said = []
    if found.level and np.isfinite(columns.band).any():
        said.append(f"Bands are pointwise {percent(found.level)} limits")
    if np.less(*columns.ends[0]).any():
        said.append("Within a box, every rising path fits the data equally well")
    if together:
        panels[0].set_title("\n".join(said))
    elif said:
        figure.supxlabel(". ".join(said), fontsize="small")
    return figure


def _curve(axes: Axes, group: _Masses, edges: tuple[float, float], name: str, index: int) -> None:
    lower, upper = np.clip(group.ends[0], *edges)
    after = group.cdf
    before = np.append(0.0, group.cdf[:-1])
    wide = lower < upper
    # The line runs level up to each cell, and then jumps at a point or breaks off at a box.
    x = np.column_stack([lower, np.where(wide, np.nan, lower), upper]).ravel()
    y = np.column_stack([before, before, after]).ravel()
    looks = style.series(index)
    axes.plot(np.hstack([edges[0], x, edges[1]]), np.hstack([0.0, y, 1.0]), label=name, **looks)
    fill = {"facecolor": to_rgba(looks["color"], style.BAND_ALPHA), "edgecolor": looks["color"]}
    axes.add_collection(_boxes(lower[wide], upper[wide], before[wide], after[wide], linewidth=0.7, **fill))
    # A cell's limits hold from its upper end to the start of the next.
    steps = np.column_stack([upper[:-1], lower[1:]]).ravel()
    band = np.repeat(group.band[:, :-1], 2, axis=1)
    many = len(steps) > style.MOST_VECTOR_POINTS
    axes.fill_between(steps, *band, color=looks["color"], alpha=style.BAND_ALPHA / 1.5, linewidth=0, rasterized=many)


def _joint(found: DistributionRecord, columns: _Masses, groups: Mapping[str, _Masses]) -> Figure:
    figure, panels = style.panels(len(groups), width=5.0 if len(groups) == 1 else 3.8, height=3.9)
    assert found.second
    logs = [bool(each.transform) for each in (found.response, found.second)]
    across, up = _edges(columns.ends[0], logs[0]), _edges(columns.ends[1], logs[1])
    shades: dict[str, Any] = {"cmap": "viridis_r", "norm": Normalize(0, columns.mass.max())}
    for axes, (name, group) in zip(panels, groups.items(), strict=True):
        left, right = np.clip(group.ends[0], *across)
        bottom, top = np.clip(group.ends[1], *up)
        # The outline shows a cell that is only a line, and a dot shows one that is only a point.
        boxes = _boxes(left, right, bottom, top, array=group.mass, edgecolor="face", linewidth=2, **shades)
        axes.add_collection(boxes)
        dots = (left == right) & (bottom == top)
        axes.scatter(left[dots], bottom[dots], 14, group.mass[dots], **shades)
        axes.set(xlim=across, ylim=up, title=name)
        axes.set(xlabel=style.label(found.response_name), ylabel=style.label(style.named(found.second.label)))
        if logs[0]:
            style.log_axis(axes, "x")
        if logs[1]:
            style.log_axis(axes, "y")
    figure.colorbar(boxes, ax=panels, label="Mass, anywhere within the box")
    return figure

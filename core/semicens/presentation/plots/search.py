"""The heat map of a search."""

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from semicens.output.records.search import SearchAxis, SearchRecord, TriedModel
from semicens.output.result import Result
from semicens.presentation.plots.style import RED, label, new_figure

_STEPS = (0, 2, 4, 7, 10, 20, 50, 100)
_MOST_LABELLED = 20


def plots(result: Result[SearchRecord]) -> dict[str, Figure]:
    """The two axes with most candidates; each cell shows the best model over any other axes."""
    search = result.record
    varied = search.varied or search.axes[:1]
    widest = sorted(varied, key=lambda axis: -len(axis.values))[:2]
    *down, across = [axis for axis in varied if axis in widest]
    rows: list[int | str] = down[0].values if down else [""]
    cells: dict[tuple[int, int], TriedModel] = {}
    for row in search.ranked:
        place = rows.index(row.choice(down[0])) if down else 0, across.values.index(row.choice(across))
        cells.setdefault(place, row)
    delta = np.full((len(rows), len(across.values)), np.nan)
    for place, row in cells.items():
        delta[place] = np.nan if row.delta is None else row.delta
    size = np.minimum(delta.shape, _MOST_LABELLED)
    figure, axes = new_figure(max(2.6 + 0.5 * size[1], 5.5), max(1.7 + 0.36 * size[0], 2.6))
    colours = colormaps["viridis_r"].with_extremes(bad="white")
    image = axes.imshow(delta, cmap=colours, norm=BoundaryNorm(_STEPS, colours.N, extend="max"), aspect="auto")
    criterion = search.criterion.upper()
    figure.colorbar(image, label=f"{criterion} above the best")
    for (y, x), row in cells.items():
        if max(delta.shape) <= _MOST_LABELLED:
            text = _cell_text(row)
            axes.text(x, y, text, ha="center", va="center", size=8, color="white" if delta[y, x] >= 10 else "black")
        if row == search.best:
            axes.add_patch(Rectangle((x - 0.5, y - 0.5), 1, 1, fill=False, edgecolor=RED, linewidth=2, clip_on=False))
    for axis, values in ((axes.xaxis, across.values), (axes.yaxis, rows)):
        shown = range(0, len(values), 1 + (len(values) - 1) // _MOST_LABELLED)
        axis.set_ticks(list(shown), [label(values[at], 13) for at in shown])
    axes.set(xlabel=_axis_name(across), ylabel=_axis_name(down[0]) if down else "")
    axes.grid(False)
    notes = ["box: best"]
    if any(row.at_floor for row in cells.values()):
        notes.append("†: variance at its floor")
    if any(row.delta is None for row in cells.values()):
        notes.append("×: not fitted")
    over = ", least over the other choices" if len(varied) > 2 else ""
    axes.set_title(f"{criterion} above the best model's{over}\n{'; '.join(notes)}")
    return {"heat-map": figure}


def _cell_text(row: TriedModel) -> str:
    if row.delta is None:
        return "×"
    text = f"{row.delta:.1f}" if row.delta < 100 else f"{row.delta:.0f}"
    return f"{text}†" if row.at_floor else text


def _axis_name(axis: SearchAxis) -> str:
    counts_knots = any(str(value).isdigit() for value in axis.values)
    return label(f"{axis.name} (interior knots)" if counts_knots else axis.name)

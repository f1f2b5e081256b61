"""The plot of `impute`: the exact values, with the imputed ones stacked on them."""

import numpy as np
from matplotlib.figure import Figure

from semicens.output.records.impute import ImputeRecord
from semicens.output.result import Result
from semicens.presentation.plots.style import BLUE, ORANGE, label, new_figure


def plots(result: Result[ImputeRecord]) -> dict[str, Figure]:
    if (spread := result.record.spread) is None:
        return {}
    figure, axes = new_figure()
    starts = spread.edges[:-1]
    widths = np.diff(spread.edges)
    exact = spread.exact.counts
    axes.bar(starts, exact, widths, align="edge", color=BLUE, edgecolor="white", label="exact")
    axes.bar(
        starts, spread.imputed.counts, widths, exact, align="edge", color=ORANGE, edgecolor="white", label="imputed"
    )
    title = "The completed response"
    if spread.draws > 1:
        title += f", averaged over {spread.draws} draws"
    axes.set(xlabel=label(result.record.modelled_name), ylabel="rows", title=title)
    axes.set_ylim(top=1.05 * axes.get_ylim()[1])
    axes.legend()
    return {"values": figure}

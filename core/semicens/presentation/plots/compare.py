"""The plot of `compare`: how far each model's criterion is from the least."""

from matplotlib.figure import Figure

from semicens.output.records.compare import CompareRecord
from semicens.output.result import Result
from semicens.presentation.plots.style import BLUE, label, new_figure
from semicens.presentation.summaries.shared import criterion_name

_MOST_MODELS = 40


def plots(result: Result[CompareRecord]) -> dict[str, Figure]:
    found, name = result.record, criterion_name(result.record.criterion)
    lines = sorted(found.models, key=lambda line: line.delta)[:_MOST_MODELS]
    figure, axes = new_figure(6.4, 1.3 + 0.3 * len(lines))
    places, deltas = range(len(lines)), [line.delta for line in lines]
    axes.hlines(places, 0, deltas, color=BLUE, linewidth=1)
    axes.plot(deltas, places, "o", color=BLUE)
    axes.set_yticks(places, [f"{label(line.model, 30)} ({line.weight:.0%})" for line in lines])
    axes.set(ylim=(len(lines) - 0.4, -0.6), xlabel=f"{name}, less the least")
    axes.set_title(label(f"Models of {found.response_name}, with their weights"))
    return {"criteria": figure}

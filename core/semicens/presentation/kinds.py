"""The kinds of result. Each has a file of its name in `summaries`, `plots`, `output/records` and `results`."""

import re
from importlib import import_module
from typing import TYPE_CHECKING, Any

from semicens.presentation.elements import Element

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from semicens.output.result import Result

TITLES = {
    "fit": "Fit",
    "each": "Members",
    "margins": "Margins",
    "search": "Search",
    "diagnose": "Diagnosis",
    "bootstrap": "Bootstrap",
    "predict": "Predictions",
    "compare": "Comparison",
    "impute": "Imputation",
    "distribution": "Distribution",
    "simulate": "Simulation",
}
"""In the order of the report."""

FAILED = {"no-estimate": "No estimate", "not-converged": "Did not converge"}


def summary_of(result: "Result[Any]") -> list[Element]:
    """What the terminal prints of a result, and the report shows first."""
    return list(import_module(f"semicens.presentation.summaries.{result.name}").summary(result.record))


def details_of(result: "Result[Any]") -> list[Element]:
    """Tables that are too long for the terminal."""
    details = getattr(import_module(f"semicens.presentation.summaries.{result.name}"), "details", None)
    return list(details(result)) if details else []


def plots_of(result: "Result[Any]") -> dict[str, "Figure"]:
    """The result's figures, by name."""
    from semicens.presentation.plots.style import column_labels, house_style

    with house_style(), column_labels(result.record.spec.labels):
        return dict(import_module(f"semicens.presentation.plots.{result.name}").plots(result))


def plot_files(result: "Result[Any]") -> dict[str, bytes]:
    """Each figure as a PNG and an SVG file, under names that are safe and distinct."""
    from semicens.presentation.plots.style import render

    files: dict[str, bytes] = {}
    for name, figure in plots_of(result).items():
        # Names may come from the data's headers, and some file systems ignore case.
        stem = re.sub(r"[^\w]+", "-", name if name.startswith(result.name) else f"{result.name}-{name}")
        stem = stem[:60].strip("-").lower()
        while f"{stem}.png" in files:
            stem += f"-{len(files) // 2 + 1}"
        files |= {f"{stem}.png": render(figure, "png"), f"{stem}.svg": render(figure, "svg")}
    return files

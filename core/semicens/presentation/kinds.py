"""The kinds of result. Each has a file of its name in `summaries`, in `plots` and in the library's `output/records`."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from semicens.presentation.blocks import Block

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


def summary_of(result: "Result[Any]") -> list[Block]:
    return list(import_module(f"semicens.presentation.summaries.{result.name}").summary(result.record))


def details_of(result: "Result[Any]") -> list[Block]:
    """Tables that are too long for the terminal."""
    details = getattr(import_module(f"semicens.presentation.summaries.{result.name}"), "details", None)
    return list(details(result)) if details else []


def plots_of(result: "Result[Any]") -> dict[str, "Figure"]:
    return dict(import_module(f"semicens.presentation.plots.{result.name}").plots(result))

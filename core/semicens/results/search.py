"""What `search-knots` returns."""

from typing import TYPE_CHECKING, Any

from semicens.output.records.search import SearchRecord
from semicens.results.base import CommandResult
from semicens.results.fit import FitResult
from semicens.spec.model import Spec

if TYPE_CHECKING:
    from collections.abc import Mapping

    import pandas as pd


class SearchResult(CommandResult[SearchRecord], name="search", record=SearchRecord):
    """Candidate models, ranked. The winner's fit is `parts["best"]`."""

    parts: "Mapping[str, FitResult]"
    criterion: str
    strategy: str
    models: int
    grid_size: int
    axes: list[dict[str, Any]]
    failed: int
    best: dict[str, Any]
    best_interior: dict[str, Any] | None
    best_by: dict[str, dict[str, Any] | None]
    search: "pd.DataFrame"

    @classmethod
    def files(cls, spec: Spec) -> list[str]:
        return [*super().files(spec), "best.yaml", *(f"best/{name}" for name in FitResult.files(spec))]

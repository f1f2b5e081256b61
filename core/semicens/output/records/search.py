"""`search.json`."""

from typing import TYPE_CHECKING, Any

from pydantic import SerializerFunctionWrapHandler, model_serializer

from semicens.errors import Notice
from semicens.output.records.base import Entry, ResultRecord, RowCounts, Value
from semicens.output.records.fit import FitResult
from semicens.output.result import Result
from semicens.spec.model import Spec

if TYPE_CHECKING:
    from collections.abc import Mapping

    import pandas as pd


class SearchAxis(Entry):
    name: str
    values: list[int | str]


class TriedModel(Entry):
    """Before these fields stands the choice on each axis, under the axis's name."""

    status: str
    reason: str | None
    loglik: Value
    edf: Value
    aic: Value
    aicc: Value
    bic: Value
    hqc: Value
    delta: Value
    weight: Value
    at_floor: bool | None
    missed_maximum: bool | None

    def choice(self, axis: SearchAxis) -> Any:
        return (self.model_extra or {})[axis.name]

    @model_serializer(mode="wrap")
    def _choices_first(self, dump: SerializerFunctionWrapHandler) -> Any:
        return (self.model_extra or {}) | dump(self)


class SearchRecord(ResultRecord):
    criterion: str
    strategy: str
    models: int
    grid_size: int
    rows: RowCounts
    axes: list[SearchAxis]
    failed: int
    best: TriedModel | None
    best_interior: TriedModel | None
    best_by: dict[str, TriedModel | None]
    table: list[TriedModel]
    warnings: list[Notice]

    @property
    def varied(self) -> list[SearchAxis]:
        return [axis for axis in self.axes if len(axis.values) > 1]

    @property
    def ranked(self) -> list[TriedModel]:
        return sorted(self.table, key=lambda row: (row.delta is None, row.delta))


class SearchResult(Result[SearchRecord], name="search", record=SearchRecord):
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

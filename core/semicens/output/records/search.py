"""`search.json`."""

from typing import Any

from pydantic import SerializerFunctionWrapHandler, model_serializer

from semicens.errors import Notice
from semicens.output.records.base import Entry, Finite, ResultRecord, RowCounts


class SearchAxis(Entry):
    name: str
    values: list[int | str]


class TriedModel(Entry):
    """Before these fields stands the choice on each axis, under the axis's name."""

    status: str
    reason: str | None
    loglik: Finite
    edf: Finite
    aic: Finite
    aicc: Finite
    bic: Finite
    hqc: Finite
    delta: Finite
    weight: Finite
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

"""How the data were understood, for `--check`."""

from dataclasses import asdict
from typing import Any

import numpy as np

from semicens.data.cells import CellForm
from semicens.data.load import Loaded
from semicens.data.response import KIND_NAMES, Intervals, Kind
from semicens.data.sheet import Sheet
from semicens.data.table import folded
from semicens.frame import Labels
from semicens.spec.model import Spec

_MOST_LISTED = 10


def description(spec: Spec, loaded: Loaded) -> dict[str, Any]:
    sheet, dataset = loaded.sheet, loaded.dataset
    own = [name for name in sheet.table.columns if name not in sheet.table.aside]
    names = list(dict.fromkeys([*own, *sheet.derive, *sheet.added]))
    used = set(map(folded, own))
    found = asdict(sheet.table.format)
    return {
        "source": sheet.table.name,
        "sha256": dataset.sha256,
        "format": {key: value for key, value in found.items() if value is not None},
        "columns": [_column(spec, loaded, name) for name in names],
        "unused_columns": [name for name in sheet.table.header if name and folded(name) not in used],
        "rows": dataset.row_counts(),
        "limits": _limits(dataset.response.values),
        "warnings": [asdict(notice) for notice in dataset.notices],
    }


def _column(spec: Spec, loaded: Loaded, name: str) -> dict[str, Any]:
    """Over the rows that pass the filter."""
    sheet, response = loaded.sheet, spec.response
    assert response
    entry: dict[str, Any] = {"name": name, "derived": name in sheet.derive or name in sheet.added}
    is_limit = name in (response.limit, response.detection_limit, response.quantification_limit)
    if name in (response.column, *(response.pair or ())) or (is_limit and not entry["derived"]):
        return entry | _readings(sheet, name)
    dated = name in sheet.readers and sheet.readers[name].is_date
    value = sheet.value(name, "number" if dated else sheet.use_of(name))
    entry["missing"] = int(value.missing.sum())
    if isinstance(value.column, Labels):
        levels = value.column.present()
        return entry | {"type": "text", "distinct": len(levels), "levels": list(levels[:_MOST_LISTED])}
    return entry | {"type": "date" if dated else "number"} | _span(value.column)


def _readings(sheet: Sheet, name: str) -> dict[str, Any]:
    cells = sheet.reader(name).cells()
    missing = cells.form == CellForm.MISSING
    kind = "number" if (missing | (cells.form == CellForm.NUMBER)).all() else "censored number"
    return {"missing": int(missing.sum()), "type": kind} | _span(cells.value)


def _span(values: Any) -> dict[str, float | None]:
    finite = values[np.isfinite(values)]
    return {"min": float(finite.min()) if finite.size else None, "max": float(finite.max()) if finite.size else None}


def _limits(values: Intervals) -> list[dict[str, Any]]:
    """Censored rows by side and limit. Past the most frequent limits, one entry with a null limit has the rest."""
    entries: list[dict[str, Any]] = []
    for kind, bounds in ((Kind.LEFT, values.upper), (Kind.RIGHT, values.lower)):
        limits, counts = np.unique(bounds[values.kind == kind], return_counts=True)
        top = np.sort(np.argsort(-counts, kind="stable")[:_MOST_LISTED])
        entries += [{"kind": KIND_NAMES[kind], "limit": float(limits[at]), "rows": int(counts[at])} for at in top]
        if rest := int(counts.sum() - counts[top].sum()):
            entries.append({"kind": KIND_NAMES[kind], "limit": None, "rows": rest})
    return entries

"""A task is a run of neighbouring members. Its record is their tables, stacked."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from semicens.analysis.each.members import Members
from semicens.analysis.each.stacks import MEMBER, length, packed, stacked
from semicens.data.load import load_dataset
from semicens.errors import DataError, SpecError
from semicens.fitting.estimate import estimate
from semicens.fitting.fit import CRITERIA
from semicens.output.fit import fit_result
from semicens.output.records.base import RowCounts
from semicens.output.result import Result
from semicens.output.tables import Table

Tables: TypeAlias = dict[str, Table]

NUMBERS = ("sigma", "loglik", "edf", *CRITERIA)
_TERM_COLUMNS = {"block": "block", "term": "label", "edf": "edf", "statistic": "statistic", "df": "df", "p": "p"}
_FEWEST_TASKS = 40
_MOST_MEMBERS = 128


@dataclass(frozen=True)
class Campaign:
    members: Members
    command: str
    fitted: bool

    @property
    def batch(self) -> int:
        """Members to a task. It depends on nothing of the machine's, since it may decide a result's last bits."""
        return min(max(len(self.members) // _FEWEST_TASKS, 1), _MOST_MEMBERS)

    @property
    def tasks(self) -> int:
        return -(-len(self.members) // self.batch)


def run_task(campaign: Campaign, task: int) -> dict[str, Any]:
    indices = range(len(campaign.members))[task * campaign.batch :][: campaign.batch]
    parts: dict[str, list[Table]] = {}
    for index in indices:
        for name, table in _member(campaign, index).items():
            parts.setdefault(name, []).append({MEMBER: np.full(length(table), index), **table})
    return {name: packed(stacked(tables)) for name, tables in parts.items()}


def _member(campaign: Campaign, index: int) -> Tables:
    spec, source = campaign.members.own(index)
    counts: Mapping[str, int] = {"read": len(source.rows)}
    try:
        data = load_dataset(spec, source)
        counts = data.row_counts()
        return _tables(fit_result(estimate(spec, data, partial=True), campaign.fitted))
    except (DataError, SpecError) as error:
        return {"each": _row({"status": "no-estimate", "reason": " ".join(str(error).split()), "rows": counts})}


def _tables(result: Result[Any]) -> Tables:
    document = result.document
    tables = {name: table() for name, table in result.tables.items()}
    if terms := document.get("terms"):
        tables["terms"] = {name: [term[key] for term in terms] for name, key in _TERM_COLUMNS.items()}
    warnings = {key: [notice[key] for notice in document["warnings"]] for key in ("code", "message")}
    return {"each": _row(document), **tables, "cautions": warnings}


def _row(document: Mapping[str, Any]) -> Table:
    return {
        **{key: [document[key]] for key in ("status", "reason")},
        **{key: [document["rows"].get(key)] for key in RowCounts.model_fields},
        **{key: [document.get(key)] for key in NUMBERS},
    }

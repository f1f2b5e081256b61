"""A task is a run of neighbouring members. Its record is their tables, stacked."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from semicens.analysis.each.estimates import TEST_COLUMNS
from semicens.analysis.each.members import Members
from semicens.analysis.each.stacks import MEMBER, by_member, length, packed, stacked
from semicens.analysis.each.together import solved_together
from semicens.analysis.fit import fit_result, infinite_imputations
from semicens.data.dataset import Dataset
from semicens.data.load import load_dataset
from semicens.errors import DataError, Notice, SpecError
from semicens.fitting.estimate import estimate
from semicens.fitting.fit import CRITERIA, Fit
from semicens.inference.cautions import small_sample
from semicens.output.fits.tables import fitted_table
from semicens.output.records.base import RowCounts
from semicens.output.result import Result
from semicens.output.tables import Table
from semicens.spec.model import Spec

Tables: TypeAlias = dict[str, Table]

NUMBERS = ("sigma", "loglik", "edf", *CRITERIA)
_TERM_COLUMNS = {"block": "block", "term": "label", "edf": "edf", **{name: name for name in TEST_COLUMNS}}
_FEWEST_TASKS = 32
_FEWEST_PLAIN_TASKS = 4
"""Members that are solved together cost little each, and more for each task."""
_MOST_MEMBERS = 128


@dataclass(frozen=True)
class EachPlan:
    members: Members
    command: str
    fitted: bool
    plain: bool
    """Whether the first member could be solved together with others."""

    @property
    def batch(self) -> int:
        """Members to a task. It depends on nothing of the machine's, since it may decide a result's last bits."""
        fewest = _FEWEST_PLAIN_TASKS if self.plain else _FEWEST_TASKS
        return min(max(len(self.members) // fewest, 1), _MOST_MEMBERS)

    @property
    def tasks(self) -> int:
        return -(-len(self.members) // self.batch)


def run_task(plan: EachPlan, task: int) -> dict[str, Any]:
    indices = range(len(plan.members))[task * plan.batch :][: plan.batch]
    parts: dict[str, list[Table]] = {"each": []}
    done: set[int] = set()
    for fits, estimates in solved_together(plan.members, indices) if plan.command == "fit" else ():
        done |= fits.keys()
        for name, table in (*_of_plain_fits(fits, plan.fitted), *estimates.items()):
            parts.setdefault(name, []).append(table)
    for index in (index for index in indices if index not in done):
        for name, table in _member(plan, index).items():
            parts.setdefault(name, []).append(_marked(table, index))
    return {name: packed(by_member(stacked(tables))) for name, tables in parts.items()}


def _marked(table: Table, index: int) -> Table:
    return {MEMBER: np.full(length(table), index), **table}


def _of_plain_fits(fits: dict[int, Fit], fitted: bool) -> Iterator[tuple[str, Table]]:
    yield "each", {MEMBER: list(fits), **_rows([_ending(fit, math.exp(fit.theta[-1])) for fit in fits.values()])}
    notices: list[tuple[int, Notice]] = []
    for index, fit in fits.items():
        found = [*fit.data.notices, *small_sample(fit), *(infinite_imputations(fit) if fitted else ())]
        notices += [(index, notice) for notice in found]
        if fitted:
            yield "fitted", _marked(fitted_table(fit), index)
    members = np.array([index for index, _ in notices], dtype=int)
    yield "cautions", {MEMBER: members, **_cautions([notice for _, notice in notices])}


def _member(plan: EachPlan, index: int) -> Tables:
    spec, source = plan.members.own(index)
    counts: Mapping[str, int] = {"read": len(source.rows)}
    try:
        data = load_dataset(spec, source)
        counts = data.row_counts()
        fit, result = _fit(spec, data, plan.fitted) if plan.command == "fit" else _margins(spec, data)
    except (DataError, SpecError) as error:
        return {"each": _rows([{"status": "no-estimate", "reason": " ".join(str(error).split()), **counts}])}
    constant = fit.succeeded and fit.model.scale.constant
    ending = _ending(fit, np.ravel(fit.problem.first_law(fit.theta).scale)[0] if constant else np.nan)
    tables, document = {name: table() for name, table in result.tables.items()}, result.document
    if terms := document.get("terms"):
        tables["terms"] = {name: [term[key] for term in terms] for name, key in _TERM_COLUMNS.items()}
    if coefficients := document.get("coefficients"):
        tables["coefficients"] = {**tables["coefficients"], "curve": [each["curve"] for each in coefficients]}
    return {"each": _rows([ending]), **tables, "cautions": _cautions([Notice(**each) for each in result.warnings])}


def _fit(spec: Spec, data: Dataset, fitted: bool) -> tuple[Fit, Result[Any]]:
    fit = estimate(spec, data, partial=True)
    return fit, fit_result(fit, fitted)


def _margins(spec: Spec, data: Dataset) -> tuple[Fit, Result[Any]]:
    from semicens.analysis.margins import margins_of

    fit = estimate(spec, data, partial=True)
    return fit, margins_of(spec, fit)


def _ending(fit: Fit, sigma: float) -> dict[str, Any]:
    first = {name: levels[0] for each in fit.model.terms for name, levels in each.term.known_levels().items()}
    reference = "; ".join(map("=".join, first.items())) if fit.succeeded else ""
    numbers = {"sigma": sigma, "loglik": fit.loglik, "edf": float(fit.edf), **fit.criteria()}
    return {
        "status": fit.status,
        "reason": fit.reason,
        **fit.data.row_counts(),
        "reference": reference or None,
    } | numbers


def _cautions(notices: Sequence[Notice]) -> Table:
    return {"code": [notice.code for notice in notices], "message": [notice.message for notice in notices]}


def _rows(endings: Sequence[Mapping[str, Any]]) -> Table:
    """Of each.csv."""
    keys = ("status", "reason", *RowCounts.model_fields, "reference", *NUMBERS)
    return {key: [ending.get(key) for ending in endings] for key in keys}

"""A fit's diagnosis as a result: `diagnose.json` and `diagnose.csv`."""

from typing import Any

import numpy as np

from semicens.analysis.diagnose import by_least_squares, by_likelihood
from semicens.analysis.diagnose.changes import changes_of, group_names, leaders, named_rows
from semicens.analysis.diagnose.examination import Examination
from semicens.analysis.diagnose.findings import fragile_findings
from semicens.data.response import KIND_NAMES
from semicens.errors import SpecError, listed, suggestion
from semicens.fitting.estimate import estimator_named
from semicens.fitting.fit import Fit
from semicens.fitting.synthetic.solution import SyntheticFit
from semicens.frame import Array
from semicens.output.fits.tables import row_columns
from semicens.output.records.base import ResponseName, Run
from semicens.output.records.diagnose import DiagnoseRecord
from semicens.results.diagnose import DiagnoseResult
from semicens.spec.model import Spec

_LISTED = 10


def check_estimator(spec: Spec) -> None:
    """Refuses, before any fitting, a model that cannot be diagnosed."""
    spec.refuse_absorbed(
        "diagnose", "Its residuals lean on their own level's effect. Diagnose it with a `random` term."
    )


def diagnose_result(fit: Fit) -> DiagnoseResult:
    """Examines the fit, flags rows, and refits without the most influential."""
    spec = fit.spec
    fields: dict[str, Any] = {
        "status": fit.status,
        "reason": fit.reason,
        "response": ResponseName.of(spec.response),
        "family": {"name": fit.model.family} if estimator_named(spec.estimator).has_likelihood else None,
        "rows": fit.data.row_counts(),
        "level": spec.level,
        "benchmark": spec.diagnose.benchmark,
        "grouping": fit.model.grouping,
        "warnings": fit.notices,
        "run": Run.of("diagnose", spec, fit.data.sha256),
    }
    if not fit.succeeded:
        return DiagnoseResult.of(DiagnoseRecord.without_estimates(fields))
    found = by_least_squares.examine(fit) if isinstance(fit, SyntheticFit) else by_likelihood.examine(fit)
    measures = list(found.influence.measures)
    if unknown := [name for name in spec.diagnose.benchmarks if name not in measures]:
        raise SpecError(
            f'diagnose.benchmarks: this model has no measure "{unknown[0]}".{suggestion(unknown[0], measures)}\n'
            f"Its measures are: {listed(measures, 20)}."
        )
    flags = found.influence.flags(spec.diagnose.benchmark)
    flagged = np.zeros(len(fit.data), dtype=bool)
    for rows in flags.values():
        flagged |= rows
    names = group_names(fit, np.arange(len(fit.data)))
    table = {
        **row_columns(fit),
        **({} if names is None else {"group": names}),
        **found.columns,
        **found.influence.columns(),
        "flagged": flagged,
    }
    fields |= _verdicts(found, flags)
    fields |= {"flagged_count": flagged[leaders(fit)].sum()}
    tables = {"diagnose": lambda: table}
    return DiagnoseResult.of(DiagnoseRecord(**fields), tables, view=found.view())


def _verdicts(found: Examination, flags: dict[str, Array]) -> dict[str, Any]:
    fit, influence, settings = found.fit, found.influence, found.fit.spec.diagnose
    units, drop = leaders(fit), settings.drop
    top = units[_largest(influence.measures["cook"][units], max(drop, _LISTED) if isinstance(drop, int) else _LISTED)]
    changes = changes_of(fit, top[:drop] if isinstance(drop, int) else named_rows(fit, drop))
    return {
        "measured_by": found.measured_by,
        "findings": [*found.findings, *fragile_findings(fit, changes)],
        "tests": found.checks,
        "benchmarks": influence.benchmarks(settings.benchmark),
        "flagged": {name: fit.data.frame.rows[flags[name]] if name in flags else None for name in influence.measures},
        "influential": [_row(found, flags, index) for index in top[:_LISTED]],
        "changes": changes,
        "blank": found.blank | influence.blank,
    }


def _largest(values: Array, count: int) -> Array:
    """The largest first, and the earlier of equals."""
    if np.isnan(values).any():
        return np.empty(0, dtype=np.intp)
    least = np.partition(values, -min(count, len(values)))[-min(count, len(values))]
    candidates = np.flatnonzero(values >= least)
    return candidates[np.argsort(-values[candidates], kind="stable")[:count]]


def _row(found: Examination, flags: dict[str, Array], index: int) -> dict[str, Any]:
    data = found.fit.data
    values, measures = data.response.values, found.influence.measures
    return {
        "row": data.frame.rows[index],
        "id": None if data.ids is None else data.ids[index],
        "group": next(iter(group_names(found.fit, np.array([index])) or ()), None),
        "kind": KIND_NAMES[values.kind[index]],
        "lower": values.lower[index],
        "upper": values.upper[index],
        "residual": found.columns["residual"][index],
        "cook": measures["cook"][index],
        "leverage": measures["leverage"][index] if "leverage" in measures else None,
        "flagged_by": [name for name, rows in flags.items() if rows[index]],
    }

"""A fit's diagnosis as a result: `diagnose.json` and `diagnose.csv`."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from semicens.analysis.diagnose.changes import changes_of, group_names, leaders, named_rows
from semicens.analysis.diagnose.checks import Check
from semicens.analysis.diagnose.curvature import Runs, derivatives_of, uses_q
from semicens.analysis.diagnose.distribution_check import distribution_check
from semicens.analysis.diagnose.findings import findings_of
from semicens.analysis.diagnose.independence import independence_checks
from semicens.analysis.diagnose.influence import Influence, influence_of
from semicens.analysis.diagnose.residuals import Residuals, residuals_of
from semicens.analysis.diagnose.score_checks import score_checks
from semicens.analysis.diagnose.squares import squared_survival
from semicens.data.response import KIND_NAMES
from semicens.errors import SpecError, listed, suggestion
from semicens.fitting.estimate import estimator_named
from semicens.fitting.fit import Fit
from semicens.frame import Array
from semicens.output.drawing import Along, DiagnosisView
from semicens.output.fits.tables import row_columns
from semicens.output.records.base import ResponseName, Run
from semicens.output.records.diagnose import DiagnoseRecord
from semicens.results.diagnose import DiagnoseResult
from semicens.spec.model import Spec

_LISTED = 10


@dataclass(frozen=True)
class Diagnosis:
    fit: Fit
    residuals: Residuals
    drawn: Array
    """A randomised quantile residual for each row."""
    sample: Array
    """One for each observation, which differs under frequency weights."""
    influence: Influence


def check_estimator(spec: Spec) -> None:
    spec.refuse_absorbed(
        "diagnose", "Its residuals lean on their own level's effect. Diagnose it with a `random` term."
    )
    if not estimator_named(spec.estimator).has_likelihood:
        raise SpecError(
            "`diagnose` needs a likelihood, and `estimator: synthetic` has none. A synthetic response is 0 on every "
            "censored row, so its residuals and Cook's distances would describe the censoring, not the model.\n"
            "Diagnose the same terms with `estimator: likelihood`, writing a `kernel` term as a `smooth`."
        )


def diagnosis_of(fit: Fit, runs: Runs | None = None) -> Diagnosis:
    """The measures of every row. There are no tests or refits here."""
    residuals = residuals_of(fit)
    drawn, sample = residuals.draw(fit.spec.seed, fit.data.counts)
    return Diagnosis(fit, residuals, drawn, sample, influence_of(fit, residuals.weight, runs))


def checks_of(fit: Fit, residuals: Residuals, sample: Array, runs: Runs | None = None) -> list[Check]:
    with np.errstate(all="ignore"):
        return [distribution_check(fit, residuals, sample), *score_checks(fit, runs), *independence_checks(fit)]


def diagnose_result(fit: Fit) -> DiagnoseResult:
    spec = fit.spec
    fields: dict[str, Any] = {
        "status": fit.status,
        "reason": fit.reason,
        "response": ResponseName.of(spec.response),
        "family": {"name": fit.model.family},
        "rows": fit.data.row_counts(),
        "level": spec.level,
        "benchmark": spec.diagnose.benchmark,
        "grouping": fit.model.grouping,
        "warnings": fit.notices,
        "run": Run.of("diagnose", spec, fit.data.sha256),
    }
    if not fit.succeeded:
        return DiagnoseResult.of(DiagnoseRecord.without_estimates(fields))
    runs = derivatives_of(fit)
    found = diagnosis_of(fit, runs)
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
        "residual": found.drawn,
        "standardized": found.residuals.standardized,
        "weight": found.residuals.weight,
        "mahalanobis": found.residuals.standardized**2,
        **found.influence.columns(),
        "flagged": flagged,
    }
    fields |= _verdicts(found, flags, checks_of(fit, found.residuals, found.sample, runs))
    fields |= {"flagged_count": flagged[leaders(fit)].sum()}
    tables = {"diagnose": lambda: table}
    return DiagnoseResult.of(DiagnoseRecord(**fields), tables, view=_view(found))


def _view(found: Diagnosis) -> DiagnosisView:
    fit, data, residuals, family = found.fit, found.fit.data, found.residuals, found.fit.model.family
    mixed = family != "normal" and np.isfinite(residuals.weight + residuals.standardized).any()
    units = leaders(fit)
    names = group_names(fit, units)
    squares = partial(squared_survival, residuals, found.drawn, fit)

    def against() -> list[Along]:
        location = Along("fitted location", residuals.location)
        axes = [location, *(Along.of(data.frame, name, use == "label") for name, use in fit.model.uses().items())]
        return [each if each.levels or np.ptp(each.x) else Along("row", data.frame.rows) for each in axes]

    return DiagnosisView(
        rows=data.frame.rows,
        ids=data.ids,
        kind=data.response.values.kind,
        weights=fit.problem.weights,
        drawn=found.drawn,
        sample=found.sample,
        repeated=data.counts is not None,
        sample_weights=data.sampling_weights,
        independent=fit.sampling.true_likelihood,
        measures=found.influence.measures,
        benchmarks=found.influence.benchmarks(fit.spec.diagnose.benchmark),
        against=against,
        mixing=(residuals.standardized**2, residuals.weight) if mixed else None,
        squares=squares if family in ("normal", "skew-normal") else None,
        groups=None if names is None else (units, names),
    )


def _verdicts(found: Diagnosis, flags: dict[str, Array], checks: list[Check]) -> dict[str, Any]:
    fit, influence, settings = found.fit, found.influence, found.fit.spec.diagnose
    units, drop = leaders(fit), settings.drop
    top = units[_largest(influence.measures["cook"][units], max(drop, _LISTED) if isinstance(drop, int) else _LISTED)]
    changes = changes_of(fit, top[:drop] if isinstance(drop, int) else named_rows(fit, drop))
    return {
        "measured_by": "q-function" if uses_q(fit) else "log-likelihood",
        "findings": findings_of(fit, checks, found.sample, changes),
        "tests": checks,
        "benchmarks": influence.benchmarks(settings.benchmark),
        "flagged": {name: fit.data.frame.rows[flags[name]] if name in flags else None for name in influence.measures},
        "influential": [_row(found, flags, index) for index in top[:_LISTED]],
        "changes": changes,
        "blank": _blank_residuals(found) | influence.blank,
    }


def _largest(values: Array, count: int) -> Array:
    """The largest first, and the earlier of equals."""
    if np.isnan(values).any():
        return np.empty(0, dtype=np.intp)
    least = np.partition(values, -min(count, len(values)))[-min(count, len(values))]
    candidates = np.flatnonzero(values >= least)
    return candidates[np.argsort(-values[candidates], kind="stable")[:count]]


def _row(found: Diagnosis, flags: dict[str, Array], index: int) -> dict[str, Any]:
    data = found.fit.data
    values = data.response.values
    return {
        "row": data.frame.rows[index],
        "id": None if data.ids is None else data.ids[index],
        "group": next(iter(group_names(found.fit, np.array([index])) or ()), None),
        "kind": KIND_NAMES[values.kind[index]],
        "lower": values.lower[index],
        "upper": values.upper[index],
        "residual": found.drawn[index],
        "cook": found.influence.measures["cook"][index],
        "flagged_by": [name for name, rows in flags.items() if rows[index]],
    }


def _blank_residuals(found: Diagnosis) -> dict[str, str]:
    blank: dict[str, str] = {}
    if np.isnan(found.residuals.standardized).any():
        reason = "On a row that is open at one end, these tails give the error an infinite mean."
        blank |= dict.fromkeys(("standardized", "mahalanobis"), reason)
    if np.isnan(found.residuals.weight).all():
        blank["weight"] = f"The {found.fit.model.family} family is not fitted as a scale mixture of normals."
    return blank

"""The replicates' records as a result: `simulate.json` and its tables."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from semicens.analysis.simulate.candidates import Candidate, has_likelihood
from semicens.analysis.simulate.drawing.sample import Scenario
from semicens.analysis.simulate.scoring import comparison, performance
from semicens.analysis.simulate.scoring import montecarlo as mc
from semicens.analysis.simulate.scoring.meaning import unlike_families
from semicens.analysis.simulate.scoring.performance import Record, Records
from semicens.analysis.simulate.study import Study
from semicens.data.response import KIND_NAMES, Kind
from semicens.errors import Notice, counted, listed
from semicens.fitting.fit import CRITERIA
from semicens.numerics.design import Value
from semicens.output.records.base import Run
from semicens.output.records.simulate import SimulateRecord
from semicens.output.tables import Table
from semicens.results.simulate import SimulateResult

_KEYS = ("n", "share", "errors", "shift", "model")
_MANY = 0.05
"""A share of failures, or of missing intervals, that can move a summary."""


def description(study: Study) -> SimulateRecord:
    """What is known before anything is fitted."""
    return SimulateRecord(**_design(study))


def _design(study: Study) -> dict[str, Any]:
    columns, outliers = study.sampler.population.columns, study.plan.outliers
    shifts = list(dict.fromkeys(each.shift for each in study.scenarios))
    return {
        "replicates": study.plan.replicates,
        "transform": study.response.transform,
        "from": study.source,
        "covariates": study.plan.covariates,
        "resampled": list(columns.pool.columns) if columns.pool else [],
        "groups": columns.groups and columns.groups.describe(),
        "censored_covariates": {
            each.name: each.scheme.describe() | {"share": each.scheme.share} for each in columns.censored
        },
        **study.plan.model_dump(include={"noise"}),
        "outliers": outliers and outliers.model_dump() | {"shift": shifts if shifts[1:] else shifts[0]},
        "truth": {name: study.values.get(name) for each in study.candidates for name in each.reported},
        "models": [
            {"name": each.name, "estimator": each.spec.estimator, "level": each.spec.level}
            | {"parameters": list(each.reported), "curves": each.curves}
            for each in study.candidates
        ],
        "scenarios": [
            study.label(each) | {"error_law": each.errors.label, "censoring": each.censoring.describe()}
            for each in study.scenarios
        ],
        "run": Run.of("simulate", study.spec, study.sha256),
    }


def summarise(study: Study, records: list[Record]) -> SimulateResult:
    count, fields = study.plan.replicates, _design(study)
    groups = [records[start : start + count] for start in range(0, len(records), count)]
    # Estimates under very heavy tails can overflow when squared; the summary is then blank.
    with np.errstate(over="ignore", invalid="ignore"):
        for known, scenario, group in zip(fields["scenarios"], study.scenarios, groups, strict=True):
            known |= _scenario(study, scenario, group)
    cells = [model for scenario in fields["scenarios"] for model in scenario["models"]]
    status: dict[str, Any] = {"status": "converged", "reason": None}
    if not any(cell["used"] for cell in cells):
        cause = cells[0]["failures"][0]
        status = {"status": cause["status"], "reason": f"Every fit failed. {cause['reason']}"}
    warnings = [*study.notices, *([] if status["reason"] else _cautions(study, fields["scenarios"]))]
    record = SimulateRecord(**status, **fields, warnings=warnings)
    saved = record.document()
    tables: dict[str, Callable[[], Table]] = {
        "simulate": partial(_parameter_table, saved),
        "comparison": partial(_model_table, saved),
        "estimates": partial(_estimate_table, study, groups),
    }
    if study.curves:
        tables["curve_errors"] = partial(_curve_table, saved)
    return SimulateResult.of(record, {} if status["reason"] else tables)


def _scenario(study: Study, scenario: Scenario, group: Records) -> dict[str, Any]:
    shares = np.array([record["kinds"] for record in group]) / scenario.n
    by_model = {each.name: [record["models"][each.name] for record in group] for each in study.candidates}
    return {
        **mc.mean(shares[:, Kind.LEFT :].sum(axis=1)).named("censored"),
        "kinds": dict(zip(KIND_NAMES, shares.mean(axis=0), strict=True)),
        "models": [_model(study, scenario, candidate, by_model) for candidate in study.candidates],
        "picks": comparison.picks({name: by_model[name] for name in comparison.rivals(study.candidates)}),
    }


def _model(study: Study, scenario: Scenario, candidate: Candidate, by_model: dict[str, list[Record]]) -> dict[str, Any]:
    records, shared = by_model[candidate.name], comparison.shared_parameters(study.candidates)
    known = [study.truths(scenario, each) for each in study.candidates]
    truths = {name: known[0][name] for name in shared if all(name in each for each in known)}
    curves = [name for name in candidate.curves if name not in study.unscored[scenario.errors.label, candidate.name]]
    own, first = (comparison.squared_errors(each, truths) for each in (records, by_model[study.candidates[0].name]))
    criteria: dict[str, float] = {}
    for name in CRITERIA:
        criteria |= mc.mean(comparison.criterion_values(records, name)).named(name)
    return {
        "model": candidate.name,
        **performance.fit_counts(records),
        "parameters": [_parameter(study, scenario, candidate, name, by_model) for name in candidate.reported],
        **mc.mean(own).named("mse_trace"),
        **mc.ratio(first, own).named("efficiency"),
        "trace_over": list(truths),
        "criteria": criteria,
        "curves": [performance.curve_summary(records, name, study.curves[name]) for name in curves],
        "imputation": performance.imputation_summary(records),
        "outliers": performance.outlier_summary(records, shared),
    }


def _parameter(
    study: Study, scenario: Scenario, candidate: Candidate, name: str, by_model: dict[str, list[Record]]
) -> dict[str, Any]:
    records, link = by_model[candidate.name], candidate.reported[name]
    truth: Value = study.truths(scenario, candidate).get(name, np.nan)
    alike = [each for each in study.candidates if each.reported.get(name) == link]
    baseline = next((each for each in alike if name in study.truths(scenario, each)), candidate)
    if name not in candidate.links:
        truth, baseline = mc.numbers([record.get("truths", {}).get(name) for record in records]), alike[0]
    own, first = (comparison.squared_errors(each, {name: truth}) for each in (records, by_model[baseline.name]))
    row = {"parameter": name, **performance.parameter_summary(records, name, link, truth)}
    row |= mc.ratio(first, own).named("efficiency")
    if study.plan.outliers:
        row |= mc.mean(performance.relative_changes(records, name)).named("relative_change")
    return row


def _cautions(study: Study, scenarios: list[dict[str, Any]]) -> list[Notice]:
    count = study.plan.replicates
    notices = unlike_families(set().union(*study.unscored.values()), "There it has no truth, bias or coverage.")
    cells = [model for scenario in scenarios for model in scenario["models"]]
    if failed := sum(cell["failed"] for cell in cells):
        worst = max(cells, key=lambda cell: cell["failed"])
        message = (
            f"{failed:,} of {counted(count * len(cells), 'fit')} failed; the summaries are of the rest. The most in "
            f'one scenario is {worst["failed"]:,} of {count:,}, for "{worst["model"]}".'
        )
        message += " So many can bias the summaries." * (worst["failed"] > _MANY * count)
        notices.append(Notice("failed-fits", message))
    rows = [row for cell in cells for row in cell["parameters"]]
    names = [row["parameter"] for row in rows if row["intervals"] < (1 - _MANY) * row["used"]]
    names += [row["curve"] for cell in cells for row in cell["curves"] if row["bands"] < (1 - _MANY) * cell["used"]]
    if names:
        message = (
            f"Many fits give no standard error for {listed(dict.fromkeys(names))}, as on a boundary or a constraint. "
            "The mean standard error and the coverage are of the fits that do."
        )
        notices.append(Notice("missing-intervals", message))
    if names := [row["parameter"] for row in rows if row["parameter"].startswith("margin.") and np.isnan(row["truth"])]:
        message = (
            f"There is no truth for {listed(dict.fromkeys(names), 4)}: it is infinite, the error law is not a family, "
            "or `at` sets a derived column whose sources the truth reads."
        )
        notices.append(Notice("undefined-margin", message))
    if any(cell["imputation"] and cell["imputation"]["infinite"] for cell in cells):
        message = "Some fits have tails so heavy that they impute nothing; the imputation errors are of the rest."
        notices.append(Notice("infinite-mean", message))
    rivals = comparison.rivals(study.candidates)
    with_likelihood = [each.name for each in study.candidates if has_likelihood(each.spec)]
    if apart := [name for name in with_likelihood if name not in rivals]:
        message = (
            "A censored covariate's bounds are part of the likelihood, so criteria compare only models with the same "
            f"censored term. Left out of the criteria's choice: {listed(apart)}."
        )
        notices.append(Notice("unlike-likelihoods", message))
    return notices


def _columns(rows: Sequence[dict[str, Any]], least: Sequence[str]) -> Table:
    return {name: [row[name] for row in rows] for name in (rows[0] if rows else least)}


def _cells(saved: dict[str, Any]) -> list[tuple[dict[str, Any], dict[str, Any]]]:
    """Each model's results in each scenario, with the columns that name them."""
    cells = [scenario | model for scenario in saved["scenarios"] for model in scenario["models"]]
    return [({key: cell[key] for key in _KEYS if cell.get(key) is not None or key != "shift"}, cell) for cell in cells]


def _parameter_table(saved: dict[str, Any]) -> Table:
    rows = [keys | row | {"failed": model["failed"]} for keys, model in _cells(saved) for row in model["parameters"]]
    return _columns(rows, (*_cells(saved)[0][0], "parameter"))


def _model_table(saved: dict[str, Any]) -> Table:
    def with_error(source: dict[str, Any] | None, name: str, column: str) -> dict[str, Any]:
        return {column + end: (source or {}).get(name + end) for end in ("", "_mcse")}

    rows = []
    for keys, cell in _cells(saved):
        row = keys | {name: cell[name] for name in ("used", "boundary", "failed")} | cell["criteria"]
        picks = {pick["criterion"]: pick for pick in cell["picks"] if pick["model"] == cell["model"]}
        for name in CRITERIA:
            row |= with_error(picks.get(name), "picked", f"picked_{name}")
        row |= with_error(cell, "mse_trace", "mse_trace") | with_error(cell, "efficiency", "efficiency")
        row |= with_error(cell["imputation"], "mae", "imputed_mae")
        rows.append(row | with_error(cell["outliers"], "relative_change", "relative_change"))
    return _columns(rows, ())


def _curve_table(saved: dict[str, Any]) -> Table:
    rows = [
        keys | {"curve": curve["curve"]} | dict(zip(curve["points"], point, strict=True))
        for keys, model in _cells(saved)
        for curve in model["curves"]
        for point in zip(*curve["points"].values(), strict=True)
    ]
    return _columns(rows, (*_cells(saved)[0][0], "curve"))


def _estimate_table(study: Study, groups: Sequence[Records]) -> Table:
    """A failed fit keeps its lines, with its reason and no numbers."""
    names = (*study.label(study.scenarios[0]), "model", "parameter", "replicate", "status")
    words: dict[str, list[Any]] = {name: [] for name in names}
    numbers, reasons = [np.empty((4, 0))], []
    for scenario, group in zip(study.scenarios, groups, strict=True):
        for candidate in study.candidates:
            records = [record["models"][candidate.name] for record in group]
            for name in candidate.reported:
                for key, value in (study.label(scenario) | {"model": candidate.name, "parameter": name}).items():
                    words[key] += [value] * len(records)
                words["replicate"] += range(1, len(records) + 1)
                words["status"] += [record["status"] for record in records]
                reasons += [record.get("reason") for record in records]
                numbers.append(performance.estimates(records, name))
    return (
        words | dict(zip(("estimate", "se", "lower", "upper"), np.hstack(numbers), strict=True)) | {"reason": reasons}
    )

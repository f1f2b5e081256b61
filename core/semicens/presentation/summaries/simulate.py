"""A simulation study in words and tables."""

import json
import math
from collections.abc import Sequence
from typing import TypeVar

from semicens.errors import counted, listed
from semicens.output.records.simulate import (
    CensoringScheme,
    DrawnGroups,
    ModelScores,
    Pick,
    ScenarioEntry,
    ScenarioName,
    SimulateRecord,
    WrittenSample,
)
from semicens.presentation.elements import BLANK, Element, Heading, Paragraph, TextTable, number, percent
from semicens.presentation.summaries.shared import (
    criterion_name,
    facts,
    failures,
    rows_text,
    to_read,
)

MOST_SCENARIOS = 12
_Scores = TypeVar("_Scores")
_CENSORING = {
    "none": "none",
    "left": "left, at {lower}",
    "right": "right, at {upper}",
    "both": "below {lower} and above {upper}",
    "random-right": "right, at {start} plus an exponential of mean {mean}",
    "interval": "intervals at most {width} wide",
    "visits": "between visits that are {width} apart on average",
    "stated": "informatively, from {below} below the value to {above} above",
}


def summary(study: SimulateRecord) -> list[Element]:
    scenarios = study.scenarios if study.status == "converged" else []
    elements: list[Element] = [Heading("Simulation"), _facts(study)]
    for scenario in scenarios[:MOST_SCENARIOS]:
        elements += _scenario(scenario, several=len(study.models) > 1)
    if rest := scenarios[MOST_SCENARIOS:]:
        elements += [Heading(counted(len(rest), "more scenario")), Paragraph("See simulate.csv and comparison.csv.")]
    return [*elements, *_failures(study)]


def design_summary(design: SimulateRecord) -> list[Element]:
    """What `--check` shows."""
    scenarios = [(f"{each.n:,}", each.error_law, _censoring(each.censoring)) for each in design.scenarios]
    truths = [(name, number(value)) for name, value in design.truth.items()]
    elements: list[Element] = [Heading("Simulation"), _facts(design)]
    elements += [Heading("Scenarios"), TextTable(("n", "errors", "censoring"), list(dict.fromkeys(scenarios)), left=3)]
    return [*elements, Heading("Coefficients"), TextTable(("", "truth"), truths)] if truths else elements


def sample_summary(written: WrittenSample) -> list[Element]:
    said = [
        ("Scenario", scenario_title(written.scenario)),
        ("Rows", rows_text(written.rows)),
        ("Columns", listed(written.columns, 20)),
        ("To fit it", f"response: {json.dumps(written.response)}"),
    ]
    return [Heading(f"One generated sample, in {written.file}"), TextTable((), said, left=2)]


def scenario_title(scenario: ScenarioName) -> str:
    share = f", {percent(scenario.share)} censored" if scenario.share else ""
    shift = "" if scenario.shift is None else f", outliers moved by {scenario.shift:g}"
    return f"n = {scenario.n:,}{share}, {scenario.errors} errors{shift}"


def _facts(study: SimulateRecord) -> TextTable:
    covariates = [f"{name} ~ {law}" for name, law in study.covariates.items()]
    if study.resampled:
        covariates.append(f"{listed(study.resampled)} resampled from the data")
    covariates += [f"{name} censored: {_censoring(how)}" for name, how in study.censored_covariates.items()]
    noise, outliers = study.noise, study.outliers
    scenarios = len(study.scenarios)
    moves = (outliers.shift if isinstance(outliers.shift, list) else [outliers.shift]) if outliers else []
    shifts = [f"{shift:g}" for shift in moves]
    said = {
        "Samples": f"{study.replicates:,}" + (f" in each of {scenarios:,} scenarios" if scenarios > 1 else ""),
        "Truth": study.source and "from a fitted model",
        "Scale": study.transform and f"{study.transform} of the response",
        "Covariates": "; ".join(covariates),
        "Groups": study.groups and _groups(study.groups),
        "Noise": noise and f"{counted(noise.count, 'row')}, uniform from {noise.lower:g} to {noise.upper:g}",
        "Outliers": outliers and f"{counted(outliers.count, 'row')}, moved by {listed(shifts, 20)}",
        "Models": len(study.models) > 1 and listed((model.name for model in study.models), 20),
        "Seed": any(each.models for each in study.scenarios) and str(study.run.seed),
        "Warnings": to_read(study.warnings),
    }
    return facts(said)


def _groups(groups: DrawnGroups) -> str:
    drawn = f"{groups.count:,} of {groups.column}" if groups.count else f"{groups.column}, resampled whole"
    effects = [f"sd({name}) = {sd:.3g}" for name, sd in zip(["intercept", *groups.slopes], groups.sd, strict=True)]
    if groups.constant:
        effects.append(f"{listed(groups.constant)} constant within each")
    return "; ".join([drawn, *effects])


def _censoring(scheme: CensoringScheme) -> str:
    values = {key: number(value) if isinstance(value, float) else value for key, value in scheme}
    return _CENSORING[scheme.kind].format(**values)


def _share(value: float | None) -> str:
    return BLANK if value is None or math.isnan(value) else f"{100 * value:.1f}%"


def _cells(*values: float | None) -> list[str]:
    return [number(value, 3) for value in values]


def _scenario(scenario: ScenarioEntry, several: bool) -> list[Element]:
    models = scenario.models
    elements: list[Element] = [Heading(scenario_title(scenario))]
    if scenario.censoring.kind != "none":
        elements.append(Paragraph(f"Censored: {_share(scenario.censored)}; {_censoring(scenario.censoring)}."))
    tables = [
        _parameters(models, several),
        _curves(models, several),
        _overall(models, several),
        _picks(scenario.picks, models),
        _flagged(models),
    ]
    elements += [table for table in tables if table.rows and len(table.headers) > 1]
    if errors := [row.coverage_mcse for model in models for row in model.parameters if row.coverage_mcse]:
        elements.append(Paragraph(f"Monte Carlo error of a coverage: up to {100 * max(errors):.1f} points.", "quiet"))
    return elements


def _by_name(scores: list[tuple[str, str, _Scores]], several: bool) -> list[tuple[str, _Scores]]:
    """From the quantity, the model and its scores: labelled rows, with each quantity's models one under another."""
    order = list(dict.fromkeys(name for name, _, _ in scores))
    scores.sort(key=lambda each: order.index(each[0]))
    return [(f"{name} ({model})" if several else name, row) for name, model, row in scores]


def _parameters(models: Sequence[ModelScores], several: bool) -> TextTable:
    named = _by_name([(row.parameter, model.model, row) for model in models for row in model.parameters], several)
    if all(row.truth is None for _, row in named):
        rows = [[name, *_cells(row.mean, row.sd, row.mean_se), _share(row.power)] for name, row in named]
        return TextTable(("coefficient", "mean", "sd", "mean se", "power"), rows)
    rows = [
        [name, *_cells(row.truth, row.bias, row.sd, row.mean_se), _share(row.coverage), _share(row.power)]
        for name, row in named
    ]
    return TextTable(("coefficient", "truth", "bias", "sd", "mean se", "cover", "power"), rows)


def _curves(models: Sequence[ModelScores], several: bool) -> TextTable:
    named = _by_name([(row.curve, model.model, row) for model in models for row in model.curves], several)
    rows = [[name, *_cells(row.bias, row.mae, row.mise), _share(row.coverage)] for name, row in named]
    return TextTable(("curve", "mean |bias|", "mean |error|", "MISE", "pointwise cover"), rows)


def _overall(models: Sequence[ModelScores], several: bool) -> TextTable:
    """Only the columns that some model has."""
    columns = {
        "failed": [f"{model.failed:,}" if model.failed else BLANK for model in models],
        "boundary": [f"{model.boundary:,}" if model.boundary else BLANK for model in models],
        "MSE trace": [number(model.mse_trace, 3) for model in models],
        "efficiency": [number(model.efficiency, 3) if several else BLANK for model in models],
        "imputed RMSE": [number(model.imputation.rmse if model.imputation else None, 3) for model in models],
        "outlier moves": [_share(model.outliers.relative_change if model.outliers else None) for model in models],
    }
    shown = {name: cells for name, cells in columns.items() if set(cells) != {BLANK}}
    names = [model.model if several else "overall" for model in models]
    return TextTable(("model" if several else "", *shown), list(zip(names, *shown.values(), strict=True)))


def _picks(picks: Sequence[Pick], models: Sequence[ModelScores]) -> TextTable:
    by_model: dict[str, list[str]] = {}
    for pick in picks:
        by_model.setdefault(pick.model, []).append(_share(pick.picked))
    criteria = dict.fromkeys(criterion_name(pick.criterion) for pick in picks)
    means = {model.model: [number(model.criteria[name], 6) for name in ("aic", "bic")] for model in models}
    rows = [[name, *shares, *means[name]] for name, shares in by_model.items()]
    return TextTable(("picked by", *criteria, "mean AIC", "mean BIC"), rows)


def _flagged(models: Sequence[ModelScores]) -> TextTable:
    rows = []
    for model in models:
        if model.outliers and (flagged := model.outliers.flagged):
            planted = {row.measure: row.planted for row in flagged}
            shares = [planted.get(name) for name in ("cook", "influence_case", "any")]
            shares += [row.others for row in flagged if row.measure == "any"]
            rows.append([model.model, *map(_share, shares)])
    return TextTable(("outliers flagged by", "Cook", "case weights", "any measure", "other rows, any"), rows)


def _failures(study: SimulateRecord) -> list[Element]:
    causes = [
        (cause.count, f"{model.model}; {scenario_title(scenario)}: {cause.reason}")
        for scenario in study.scenarios
        for model in scenario.models
        for cause in model.failures
    ]
    causes.sort(key=lambda cause: -cause[0])
    return failures("Failed fits", causes, "simulate.json")

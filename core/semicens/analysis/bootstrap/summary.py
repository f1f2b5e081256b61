"""From the replicates' records to `bootstrap.json` and its tables."""

from dataclasses import replace
from typing import Any

import numpy as np

from semicens.analysis.bootstrap import cautions, intervals
from semicens.analysis.bootstrap.intervals import Limits
from semicens.analysis.bootstrap.margins import margin_draws, margin_lines
from semicens.analysis.bootstrap.replicates import Plan, extreme_draws
from semicens.frame import Array
from semicens.output.records.base import ResponseName, Run
from semicens.output.records.bootstrap import BootstrapRecord
from semicens.output.tables import Table
from semicens.results.bootstrap import BootstrapResult

_BAND_COLUMNS = ("x", "estimate", "se", "lower", "upper", "simultaneous_lower", "simultaneous_upper")


def summarise(plan: Plan, records: list[Any]) -> BootstrapResult:
    fit, replicates = plan.fit, records[: plan.replicates]
    fields = _opening(plan, replicates)
    if not fit.succeeded:
        return BootstrapResult.of(BootstrapRecord(**fields))
    draws, jackknife = _stacked(replicates), _stacked(records[plan.replicates :])
    if len(draws) < 2:
        reason = f"{plan.replicates - len(draws):,} of {plan.replicates:,} replicates failed, which leaves too few."
        fields |= {"status": "no-estimate", "reason": f"{reason} {cautions.commonest(fields['failures'])}"}
        return BootstrapResult.of(BootstrapRecord(**fields))
    # Shards of an earlier release lack the scale's part.
    estimate = plan.quantities.of(fit.model, fit.theta)[: draws.shape[1]]
    refitted, draws = draws, np.vstack([draws, extreme_draws(replicates, slice(0, len(estimate)))])
    limits = _limits(plan, draws, estimate, jackknife)
    fields["coefficients"] = _coefficients(plan, draws, estimate, limits)
    fields["curves"] = [
        {"block": band.block, "term": band.curve.label, "column": band.curve.column} for band in plan.quantities.bands
    ]
    fields["warnings"] += [
        *cautions.about_failures(plan, fields["failures"], limits),
        *cautions.about_limits(plan, limits, np.isnan(limits.lower) & ~limits.extreme, len(jackknife)),
    ]
    statuses = [record["status"] for record in replicates]
    used = np.array(["values" in record for record in replicates])
    tables = {
        "replicates": lambda: _replicate_table(plan, statuses, used, refitted) | _margin_columns(plan, replicates),
        "bands": lambda: _band_table(plan, draws, estimate, limits),
    }
    if plan.margins:
        lines, notices = margin_lines(plan, records)
        fields |= {"margins": lines, "warnings": [*fields["warnings"], *notices]}
        tables["bootstrap_margins"] = lambda: {key: [line[key] for line in lines] for key in lines[0]}
    if estimate[plan.quantities.scale_at].size:
        tables["variance"] = lambda: _variance_table(plan, draws, estimate, limits)
    return BootstrapResult.of(BootstrapRecord(**fields), tables)


def _opening(plan: Plan, replicates: list[Any]) -> dict[str, Any]:
    fit, spec = plan.fit, plan.fit.spec
    used = sum("values" in record for record in replicates)
    return {
        "status": fit.status,
        "reason": fit.reason,
        "response": ResponseName.of(spec.response),
        "rows": fit.data.row_counts(),
        "method": plan.method,
        "clusters": plan.units.count if plan.units.joins_rows and plan.scheme is plan.units else None,
        "interval": spec.bootstrap.interval,
        "level": spec.level,
        "replicates": {
            "requested": plan.replicates,
            "used": used,
            "failed": len(replicates) - used,
            "boundary": sum(record["status"] == "boundary" for record in replicates),
        },
        "failures": cautions.failures(replicates),
        "coefficients": None,
        "curves": None,
        "warnings": [*cautions.about_fit(fit), *cautions.about_method(plan)],
        "run": Run.of("bootstrap", spec, fit.data.sha256),
    }


def _stacked(records: list[Any]) -> Array:
    return np.array([record["values"] for record in records if "values" in record], dtype=float)


def _limits(plan: Plan, draws: Array, estimate: Array, jackknife: Array) -> Limits:
    level = plan.level(plan.fit.spec.level)
    if not plan.groups:
        return intervals.percentile(draws, level)
    if len(jackknife) < 2:
        blank = np.full(len(estimate), np.nan)
        return Limits(blank, blank, np.zeros(len(blank), dtype=bool))
    return intervals.bca(draws, estimate, intervals.acceleration(jackknife), level)


def _coefficients(plan: Plan, draws: Array, estimate: Array, limits: Limits) -> list[dict[str, Any]]:
    mean, se = intervals.moments(draws)
    columns = {
        "estimate": estimate,
        "bias": mean - estimate,
        "se": se,
        "lower": limits.lower,
        "upper": limits.upper,
    }
    of_curves = {(band.block, name) for band in plan.quantities.bands for name in band.curve.names}
    return [
        label._asdict()
        | {key: column[index] for key, column in columns.items()}
        | {"curve": (label.block, label.name) in of_curves}
        | {"infinite": [end for end in ("lower", "upper") if np.isinf(columns[end][index])]}
        for index, label in enumerate(plan.quantities.labels)
    ]


def _replicate_table(plan: Plan, statuses: list[str], used: Array, draws: Array) -> dict[str, Any]:
    labels = plan.quantities.labels
    values = np.full((len(labels), len(used)), np.nan)
    values[:, used] = draws[:, : len(labels)].T
    columns = {f"{label.block}.{label.name}": column for label, column in zip(labels, values, strict=True)}
    return {"replicate": np.arange(1, len(used) + 1), "status": statuses, **columns}


def _margin_columns(plan: Plan, replicates: list[Any]) -> dict[str, Array]:
    keys = [margin.question.key for margin in plan.margins.each] if plan.margins else []
    return dict(zip(keys, margin_draws(plan, replicates).T, strict=True))


def _band(plan: Plan, draws: Array, estimate: Array, limits: Limits, at: slice) -> list[Array]:
    pointwise = replace(limits, lower=limits.lower[at], upper=limits.upper[at])
    whole = intervals.simultaneous(draws[:, at], estimate[at], pointwise, plan.level(plan.fit.spec.level))
    return [estimate[at], intervals.moments(draws[:, at])[1], pointwise.lower, pointwise.upper, *whole]


def _variance_table(plan: Plan, draws: Array, estimate: Array, limits: Limits) -> Table:
    """σ² itself. Its bands are formed on the scale of the link, and stop at 0."""
    assert plan.quantities.scale_grid
    (column, x, _), at = plan.quantities.scale_grid, plan.quantities.scale_at

    def variance(values: Array) -> Array:
        return np.asarray(np.maximum(values, 0) if plan.fit.model.scale.additive_variance else np.exp(2 * values))

    with np.errstate(over="ignore", invalid="ignore"):
        columns = map(variance, _band(plan, draws, estimate, limits, at))
        table = dict(zip(_BAND_COLUMNS, [x, *columns], strict=True)) | {
            "se": intervals.moments(variance(draws[:, at]))[1]
        }
    return {"column": [column] * len(x), **table}


def _band_table(plan: Plan, draws: Array, estimate: Array, limits: Limits) -> Table:
    bands = plan.quantities.bands
    parts = [[band.x, *_band(plan, draws, estimate, limits, band.at)] for band in bands]
    return {
        "block": [band.block for band in bands for _ in band.x],
        "term": [band.curve.label for band in bands for _ in band.x],
        **dict(zip(_BAND_COLUMNS, np.hstack([np.empty((len(_BAND_COLUMNS), 0)), *parts]), strict=True)),
    }

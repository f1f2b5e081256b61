"""The spec's margins under the bootstrap. Every refit is averaged over the original rows, so all mean the same."""

from typing import Any

import numpy as np

from semicens.analysis.bootstrap import intervals
from semicens.analysis.bootstrap.replicates import Plan, extreme_draws
from semicens.errors import Notice, listed
from semicens.frame import Array

_FEW_ROWS = 50


def margin_draws(plan: Plan, records: list[Any]) -> Array:
    """Replicates by margins; NaN where the refit failed, or the margin does not exist."""
    blank = [None] * len(plan.margins.each if plan.margins else ())
    return np.array([record.get("margins", blank) for record in records], dtype=float).reshape(len(records), len(blank))


def margin_lines(plan: Plan, records: list[Any]) -> tuple[list[dict[str, Any]], list[Notice]]:
    assert plan.margins
    parts = records[: plan.replicates], records[plan.replicates :]
    draws, jackknife = (margin_draws(plan, [record for record in part if "values" in record]) for part in parts)
    start = len(plan.quantities.of(plan.fit.model, plan.fit.theta))
    failed = extreme_draws(parts[0], slice(start, start + len(plan.margins.each)))
    lines = []
    undefined: list[str] = []
    extreme: list[str] = []
    for index, (margin, estimate) in enumerate(
        zip(plan.margins.each, plan.margins.values(plan.fit.theta), strict=True)
    ):
        side, own = margin.question.asked.side, draws[:, [index]]
        level = margin.question.asked.level or plan.fit.spec.level
        level = level if side == "both" else 2 * level - 1
        line = margin.question.labels | dict.fromkeys(("estimate", "bias", "se", "lower", "upper"), np.nan)
        lines.append(line := line | {"estimate": estimate})
        # A margin fails to exist in the extreme replicates, so the rest would give limits that are too close.
        if np.isnan(estimate) or np.isnan(own).any():
            undefined.append(margin.question.name)
            continue
        own = np.vstack([own, failed[:, [index]]])
        limits = _limits(plan, own, estimate, jackknife[:, [index]], plan.level(level))
        (mean,), (se,) = intervals.moments(own)
        ends = {"lower": limits.lower[0], "upper": limits.upper[0]}
        line |= {"bias": mean - estimate, "se": se} | (ends if side == "both" else {side: ends[side]})
        if not np.isfinite([ends[end] for end in ends if side in (end, "both")]).all():
            (extreme if limits.extreme[0] else undefined).append(margin.question.name)
    return lines, _notices(plan, undefined, extreme)


def _limits(plan: Plan, draws: Array, estimate: float, jackknife: Array, level: float) -> intervals.Limits:
    if not plan.groups:
        return intervals.percentile(draws, level)
    if len(jackknife) < 2 or np.isnan(jackknife).any():
        return intervals.Limits(np.full(1, np.nan), np.full(1, np.nan), np.zeros(1, dtype=bool))
    return intervals.bca(draws, np.array([estimate]), intervals.acceleration(jackknife), level)


def _notices(plan: Plan, undefined: list[str], extreme: list[str]) -> list[Notice]:
    notices = []
    if undefined:
        message = (
            f"A limit is lacking for {listed(undefined, 4)}. In some refits it is infinite, or does not exist, as with "
            "a mean under heavy tails or a ratio of values that change sign; "
            "or it has no BCa interval."
        )
        notices.append(Notice("undefined-margin", message))
    if extreme:
        message = f"A limit of {listed(extreme, 4)} is blank, since there are too few replicates. Raise --replicates."
        notices.append(Notice("few-replicates", message))
    if plan.fit.data.informative_rows < _FEW_ROWS and plan.fit.maximum is not None:
        message = (
            "With so few rows, the bootstrap's limits for means and centiles tend to be too close. Those of "
            "`semicens margins` cover better."
        )
        notices.append(Notice("small-sample", message))
    return notices

"""How the coefficients move when the most influential rows or groups are dropped and the model is fitted again."""

from dataclasses import replace
from typing import Any

import numpy as np

from semicens.errors import DataError, listed
from semicens.fitting.estimate import refit
from semicens.fitting.fit import Fit
from semicens.frame import Array
from semicens.inference.coefficients import coefficients, labels, reported
from semicens.inference.estimands import Interval
from semicens.likelihood.independent import Likelihood
from semicens.sampling import sampling_of

_SHORT_STEP = 0.3
"""In standard errors."""


def group_names(fit: Fit, rows: Array) -> list[str] | None:
    """None where rows are independent."""
    model = fit.model
    if model.grouping is None:
        return None
    columns = next(
        (term.group_columns for _, term, _ in model.random if term.column == model.grouping), [model.grouping]
    )
    return list(fit.data.frame.combined(columns)[rows].text())


def leaders(fit: Fit) -> Array:
    """The first row of each unit, which stands for it."""
    groups = fit.data.groups
    return np.arange(len(fit.data)) if groups is None else np.sort(np.unique(groups, return_index=True)[1])


def named_rows(fit: Fit, numbers: tuple[int, ...]) -> Array:
    """The positions of the rows that `diagnose.drop` lists, one for each unit."""
    used = fit.data.frame.rows
    if unknown := [number for number, known in zip(numbers, np.isin(numbers, used), strict=True) if not known]:
        raise DataError(
            f"diagnose.drop: the fit does not use row {listed(unknown)}.\n"
            "Give numbers from the column `row` of diagnose.csv or fitted.csv."
        )
    rows = np.searchsorted(used, np.array(numbers, dtype=np.intp))
    return rows[np.sort(np.unique(rows if fit.data.groups is None else fit.data.groups[rows], return_index=True)[1])]


def without(fit: Fit, dropped: Array) -> Fit:
    """An independent row with a frequency weight loses one of its repeats."""
    start = _one_step_on(fit, dropped)
    if fit.data.counts is None or fit.data.groups is not None:
        return refit(start, np.delete(np.arange(len(fit.data)), dropped))
    counts = fit.data.counts.copy()
    counts[dropped] -= 1
    return refit(start, np.flatnonzero(counts), counts[counts > 0])


def _one_step_on(fit: Fit, dropped: Array) -> Fit:
    """A start for the refit. Among many rows, these rows' scores alone give a step that nearly ends it."""
    if (best := fit.maximum) is None or not best.likelihood.direct:
        return fit
    own, theta = best.problem.take(dropped), best.solution.theta
    weights = np.ones(len(own)) if own.data.frequency else own.weights
    pull = sum(weights[rows] @ scores for rows, scores in Likelihood(own).row_scores(theta)) @ best.root
    if not np.linalg.norm(pull) < _SHORT_STEP:
        return fit
    return replace(fit, maximum=replace(best, solution=replace(best.solution, theta=theta - best.root @ pull)))


def changes_of(fit: Fit, rows: Array) -> list[dict[str, Any]]:
    """Without the unit of each of these rows, then without them all."""
    sets = [rows[index : index + 1] for index in range(len(rows))] + [rows] * (len(rows) > 1)
    # Only the errors are used, so no limit is profiled. Wald's are far too small for synthetic responses.
    method = "wald" if fit.family_fields() else None
    before = coefficients(fit, method, unused=True) if sets else []
    return [_change(fit, chosen, before) for chosen in sets]


def _change(fit: Fit, chosen: Array, before: list[Interval]) -> dict[str, Any]:
    groups = fit.data.groups
    dropped = chosen if groups is None else np.flatnonzero(np.isin(groups, groups[chosen]))
    opening = {"rows": fit.data.frame.rows[dropped], "groups": group_names(fit, chosen)}
    units = sampling_of(fit.data)
    if units.count - len(chosen) < 2:
        reason = f"Too few {units.noun}s would be left."
        return opening | {"status": "no-estimate", "reason": reason, "coefficients": []}
    again = without(fit, dropped)
    records = _compared(fit, again, before) if again.succeeded else []
    return opening | {"status": again.status, "reason": again.reason, "coefficients": records}


def _compared(fit: Fit, again: Fit, before: list[Interval]) -> list[dict[str, Any]]:
    after = dict(zip(labels(again.model), reported(again.model, again.theta), strict=True))
    curves = {index: term for _, term, at in fit.model.terms if term.flexible for index in range(at.start, at.stop)}
    return [
        {
            "block": label.block,
            "name": label.name,
            "curve": index in curves,
            "estimate": after[label],
            "change": (after[label] - estimate) / abs(estimate) if estimate else None,
            "in_se": (after[label] - estimate) / se if se > 0 else None,
        }
        for index, (label, (estimate, se, *_)) in enumerate(zip(labels(fit.model), before, strict=True))
        # A step function jumps elsewhere in a refit, so its coefficients are not the same ones.
        if not (index in curves and curves[index].stepped)
    ]

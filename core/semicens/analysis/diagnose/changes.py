"""How the coefficients move when the most influential rows are dropped and the model is fitted again."""

from typing import Any

import numpy as np

from semicens.fitting.estimate import refit
from semicens.fitting.fit import Fit
from semicens.frame import Array
from semicens.inference.coefficients import coefficients, labels, reported


def without(fit: Fit, dropped: Array) -> Fit:
    """A row with a frequency weight loses one of its repeats."""
    if fit.data.counts is None:
        return refit(fit, np.delete(np.arange(len(fit.data)), dropped))
    counts = fit.data.counts.copy()
    counts[dropped] -= 1
    return refit(fit, np.flatnonzero(counts), counts[counts > 0])


def changes_of(fit: Fit, rows: Array) -> list[dict[str, Any]]:
    """Without each of these rows, then without them all."""
    sets = [rows[index : index + 1] for index in range(len(rows))] + [rows] * (len(rows) > 1)
    return [_change(fit, dropped) for dropped in sets]


def _change(fit: Fit, dropped: Array) -> dict[str, Any]:
    opening = {"rows": fit.data.frame.rows[dropped]}
    if fit.data.size - len(dropped) < 2:
        return opening | {"status": "no-estimate", "reason": "Too few rows would be left.", "coefficients": []}
    again = without(fit, dropped)
    records = _compared(fit, again) if again.succeeded else []
    return opening | {"status": again.status, "reason": again.reason, "coefficients": records}


def _compared(fit: Fit, again: Fit) -> list[dict[str, Any]]:
    before = zip(labels(fit.model), coefficients(fit, "wald"), strict=True)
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
        for index, (label, (estimate, se, *_)) in enumerate(before)
        # A step function jumps elsewhere in a refit, so its coefficients are not the same ones.
        if not (index in curves and curves[index].stepped)
    ]

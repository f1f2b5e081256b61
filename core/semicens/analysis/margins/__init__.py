"""Means, centiles and chances at chosen values of the covariates, and comparisons of them, with their limits."""

from typing import Any

import numpy as np

from semicens.analysis.margins.cautions import cautions
from semicens.analysis.margins.limits import Answers
from semicens.analysis.margins.margin import Margin
from semicens.analysis.margins.plan import Margins
from semicens.analysis.margins.statements import statement
from semicens.analysis.margins.verdicts import verdict
from semicens.data.dataset import Dataset
from semicens.data.load import load_dataset
from semicens.data.readers import Data
from semicens.errors import DataError
from semicens.fitting.estimate import estimate
from semicens.fitting.fit import Fit
from semicens.frame import Array
from semicens.inference.estimands import Interval
from semicens.output.records.base import ResponseName, Run
from semicens.output.records.margins import MarginsRecord
from semicens.results.margins import MarginsResult
from semicens.spec.model import Spec

_BLANKS = ("infinite-mean", "undefined-margin", "infinite-estimate")


def run(spec: Spec, data: Data = None) -> MarginsResult:
    return margins_result(spec, load_dataset(spec, data))


def margins_result(spec: Spec, data: Dataset) -> MarginsResult:
    return margins_of(spec, estimate(spec, data, partial=True))


def margins_of(spec: Spec, fit: Fit) -> MarginsResult:
    method = fit.spec.interval_method
    margins = Margins.of(spec, fit.model, fit.data)
    fields: dict[str, Any] = {
        "status": fit.status,
        "reason": fit.reason,
        "response": ResponseName.of(spec.response),
        "rows": fit.data.row_counts(),
        "level": spec.level,
        "intervals": method,
        "warnings": fit.notices,
        "run": Run.of("margins", spec, fit.data.sha256),
    }
    if not fit.succeeded:
        return MarginsResult.of(MarginsRecord.without_estimates(fields))
    answers = Answers(fit, margins, method)
    answers.check_ratios()
    notices = list(cautions(answers))
    if not any(found.method or np.isfinite(found.estimate) for found in answers.found):
        reasons = " ".join(each.message for each in (*fit.notices, *notices) if each.code in _BLANKS)
        raise DataError(f"{reasons}\nAsk for another quantity in `margins`, or change the model.")
    lines = [_line(*pair) for pair in zip(margins.each, answers.found, strict=True)]
    columns = dict.fromkeys(column for margin in margins.each for column in margin.question.settings)
    families = [f"{margin.question.entry} {margin.question.by}" for margin in margins.each]
    holm = _holm(np.array([line["p"] for line in lines]), np.array(families))
    for line, margin, found, adjusted in zip(lines, margins.each, answers.found, holm, strict=True):
        labels, judged = margin.question.labels, verdict(margin, found, fit.data)
        line |= {"p_holm": adjusted, "as": labels["as"], "side": labels["side"], "method": found.method}
        line["statement"] = statement(fit, margin, found, adjusted, judged)
        line |= {f"at.{column}": margin.question.settings.get(column) for column in columns}
        line |= {"df": found.df, **labels, "level": answers.level(margin)}
        line |= {"standard": judged.standard, "verdict": judged.word}
    listed = [line | {"infinite": [end for end in ("lower", "upper") if np.isinf(line[end])]} for line in lines]
    record = MarginsRecord(**fields | {"margins": listed, "warnings": [*fit.notices, *notices]})
    return MarginsResult.of(record, {"margins": lambda: {key: [line[key] for line in lines] for key in lines[0]}})


def _line(margin: Margin, found: Interval) -> dict[str, Any]:
    side = margin.question.asked.side
    return {key: value for key, value in margin.question.labels.items() if key in ("of", "at", "versus")} | {
        "estimate": found.estimate,
        "se": found.se,
        "lower": np.nan if side == "upper" else found.lower,
        "upper": np.nan if side == "lower" else found.upper,
        "p": float(found.p),
    }


def _holm(p: Array, families: Array) -> Array:
    """Holm (1979), within each family."""
    adjusted = np.full(len(p), np.nan)
    for family in np.unique(families):
        tested = np.flatnonzero((families == family) & ~np.isnan(p))
        order = tested[np.argsort(p[tested])]
        adjusted[order] = np.minimum(np.maximum.accumulate(p[order] * np.arange(len(order), 0, -1)), 1.0)
    return adjusted

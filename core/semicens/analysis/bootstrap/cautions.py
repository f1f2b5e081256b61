"""What a reader should know before trusting a bootstrap."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from semicens.analysis.bootstrap.intervals import Limits
from semicens.analysis.bootstrap.replicates import Plan
from semicens.errors import Notice, counted, listed
from semicens.fitting.fit import Fit
from semicens.frame import Array
from semicens.inference.series import Series
from semicens.sampling.clusters import FEW_CLUSTERS
from semicens.stops import Stop

_NUMBERS = re.compile(r"(?<![\w=\"])-?\d[\d.,e+-]*( -?\d[\d.,e+-]*)*( and [\d,]+ more)?")


def _sentences(text: str) -> list[str]:
    return re.split(r"(?<=\.)\s+", text)


def failures(records: list[Any]) -> list[dict[str, Any]]:
    """Failed replicates by cause, the commonest first. Reasons that differ only in their figures are one cause."""
    causes: dict[str, dict[str, Any]] = {}
    for replicate, record in enumerate(records, 1):
        if "values" not in record:
            reason = _sentences(record["reason"])[0]
            cause = {"status": record["status"], "reason": reason, "count": 0, "first": replicate}
            causes.setdefault(re.sub(r"s\b", "", _NUMBERS.sub("", reason)), cause)["count"] += 1
    return sorted(causes.values(), key=lambda cause: -cause["count"])


def commonest(causes: list[dict[str, Any]]) -> str:
    cause = causes[0]
    return f"The commonest cause ({cause['count']:,}), as in replicate {cause['first']}: {cause['reason']}"


def about_fit(fit: Fit) -> Iterator[Notice]:
    """The original fit's warnings, less what they say of its own standard errors."""
    for notice in fit.notices:
        kept = (sentence for sentence in _sentences(notice.message) if "semicens bootstrap" not in sentence)
        yield Notice(notice.code, " ".join(kept))
    if any(placed.term.stepped for placed in fit.model.terms):
        yield Notice(
            "step-bands",
            "A step function jumps at other places in each replicate, so it has bands but no coefficients. "
            "Its bands may cover less often than their level; a monotone spline's are more reliable.",
        )
    elif fit.status == "boundary":
        yield Notice(
            "boundary-bootstrap",
            "The fit lies on a boundary, so the bootstrap's intervals for the parameters there are only a rough guide.",
        )


def about_series(plan: Plan) -> Iterator[Notice]:
    if not plan.units.joins_rows and (series := Series.of(plan.fit)):
        column = series.term.column
        yield Stop(
            "serial-resampling",
            f'The rows are one series along "{column}" whose neighbours are alike, and the bootstrap would draw them '
            "as independent, so its intervals would be too short. Use the limits of `semicens fit`; or add "
            f"`correlation: {{over: {column}, structure: ar1}}`, with `bootstrap.method: parametric`.",
        )


def about_method(plan: Plan) -> Iterator[Notice]:
    yield from about_series(plan)
    if plan.scheme is plan.units and plan.units.joins_rows and plan.units.count < FEW_CLUSTERS:
        yield Notice(
            "few-clusters",
            f"There are only {plan.units.count} {plan.units.noun}s. With fewer than "
            f"about {FEW_CLUSTERS}, the bootstrap's intervals tend to be too short.",
        )


def about_failures(plan: Plan, causes: list[dict[str, Any]], limits: Limits) -> Iterator[Notice]:
    failed = sum(cause["count"] for cause in causes)
    told = f"{failed:,} of {plan.replicates:,} replicates failed"
    if (unbounded := np.isinf(limits.lower) | np.isinf(limits.upper)).any():
        yield Notice(
            "many-failed-replicates",
            f"{told}. Their estimates are infinite or unknown, and they fill a tail, so the limits of "
            f"{_names(plan, unbounded)} are open. {commonest(causes)} Simplify the model, or merge rare levels.",
        )
    elif failed:
        yield Notice(
            "failed-replicates",
            f"{told}. The limits count an estimate that is infinite or unknown as lying beyond them. "
            f"{commonest(causes)}",
        )


def about_limits(plan: Plan, limits: Limits, undefined: Array, jackknifed: int) -> Iterator[Notice]:
    if limits.extreme.any():
        yield Notice(
            "few-replicates",
            f"A limit of {_names(plan, limits.extreme)} is blank, since it lies beyond all of so few replicates. "
            "Raise --replicates.",
        )
    if undefined.any():
        yield Notice(
            "no-bca-interval",
            f"There is no BCa interval for {_names(plan, undefined)}: every replicate lies on one side of the "
            "estimate, or the jackknife failed. Use `bootstrap.interval: percentile`.",
        )
    if jackknifed < plan.groups:
        yield Notice(
            "failed-jackknife",
            f"{plan.groups - jackknifed} of the {counted(plan.groups, 'jackknife refit')} failed, so a few rows carry "
            "part of the model. The BCa acceleration leaves them out.",
        )


def _names(plan: Plan, chosen: Array) -> str:
    quantities = plan.quantities
    names = [f"{label.block}.{label.name}" for label, named in zip(quantities.labels, chosen, strict=False) if named]
    names += [f"the curve {band.block}.{band.curve.label}" for band in quantities.bands if chosen[band.at].any()]
    return listed(names, 3)

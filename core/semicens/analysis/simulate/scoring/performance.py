"""How one model did over one scenario's replicates. Only the fits that succeeded have numbers."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from semicens.analysis.simulate.scoring import montecarlo as mc
from semicens.analysis.simulate.scoring.curves import TrueCurve
from semicens.frame import Array
from semicens.numerics.design import Value

Record = dict[str, Any]
"""What a replicate keeps of one model's fit."""
Records = Sequence[Record]

_NUMBER = re.compile(r"(?<![\w=\"\[])-?\d[\d,]*(\.\d+)?(e[-+]?\d+)?")


def succeeded(record: Record) -> bool:
    return "estimates" in record


def fit_counts(records: Records) -> dict[str, Any]:
    used = [record for record in records if succeeded(record)]
    causes: dict[tuple[str, str], dict[str, Any]] = {}
    for replicate, record in enumerate(records, 1):
        if not succeeded(record):
            # Reasons that differ only in their numbers are one cause.
            reason = record["reason"] or ""
            key = (record["status"], _NUMBER.sub("#", reason.split(". ")[0]))
            cause = {"status": record["status"], "reason": reason, "first_replicate": replicate, "count": 0}
            causes.setdefault(key, cause)["count"] += 1
    return {
        "used": len(used),
        "boundary": sum(record["status"] == "boundary" for record in used),
        "failed": len(records) - len(used),
        "failures": sorted(causes.values(), key=lambda cause: -cause["count"]),
        "fit_warnings": dict(Counter(code for record in used for code in record["warnings"]).most_common()),
    }


def estimates(records: Records, name: str) -> Array:
    """Estimate, standard error, lower and upper bound, each by replicate."""
    blank = [None] * 4
    found = mc.numbers([record["estimates"][name] if succeeded(record) else blank for record in records]).T
    # A record cannot hold an infinite bound: it is the blank beside a standard error, or beside the other bound.
    has_interval = ~np.isnan(found[1:]).all(axis=0)
    for bound, end in ((found[2], -np.inf), (found[3], np.inf)):
        bound[np.isnan(bound) & has_interval] = end
    return found


def parameter_summary(records: Records, name: str, link: str, truth: Value) -> dict[str, Any]:
    """A margin's truth has a value for each replicate."""
    estimate, se, lower, upper = estimates(records, name)
    error, no_interval = estimate - truth, np.isnan(lower)
    covered = np.where(no_interval | np.isnan(truth), np.nan, (lower <= truth) & (truth <= upper))
    # Zero is outside the range of a constant variance and of a family's parameter, so there is no test of it.
    testable = not name.startswith("family.") and (name, link) != ("scale.intercept", "variance") and link != "margin"
    null = float(link == "ratio")
    rejected = np.where(no_interval | (not testable), np.nan, (lower > null) | (upper < null))
    return {
        "truth": mc.mean(truth)[0] if np.ndim(truth) else truth,
        **mc.mean(estimate).named("mean"),
        **mc.mean(error).named("bias"),
        **mc.sd(estimate).named("sd"),
        **mc.mean(se).named("mean_se"),
        **mc.mean(error**2).named("mse"),
        **mc.mean(covered).named("coverage"),
        **mc.mean(rejected).named("power"),
        **mc.median(estimate).named("median"),
        **mc.mean(np.abs(error)).named("mae"),
        "link": link,
        "used": int(np.sum(~np.isnan(estimate))),
        "intervals": int(np.sum(~no_interval)),
    }


def curve_summary(records: Records, name: str, curve: TrueCurve) -> dict[str, Any]:
    found = [record["curves"][name] for record in records if succeeded(record)]
    errors = mc.numbers([each["errors"] for each in found]).reshape(-1, len(curve.x))
    covered = mc.numbers([each["covered"] for each in found if each["covered"]]).reshape(-1, len(curve.x))
    bias, coverage = (np.array([mc.mean(point) for point in values.T]) for values in (errors, covered))
    low, high = np.quantile(errors, [0.025, 0.975], axis=0) if found else (bias[:, 0], bias[:, 0])
    return {
        "curve": name,
        # The mean size of the pointwise bias; with the signs held fixed it is a mean over replicates.
        **mc.mean(errors @ (np.sign(bias[:, 0]) * curve.weights)).named("bias"),
        **mc.mean(mc.numbers([each["absolute"] for each in found])).named("mae"),
        **mc.mean(mc.numbers([each["squared"] for each in found])).named("mise"),
        **mc.mean(mc.numbers([each["coverage"] for each in found])).named("coverage"),
        "bands": len(covered),
        "points": {
            "x": curve.x,
            "truth": curve.values,
            "bias": bias[:, 0],
            "bias_mcse": bias[:, 1],
            "lower": curve.values + low,
            "upper": curve.values + high,
            "coverage": coverage[:, 0],
            "coverage_mcse": coverage[:, 1],
        },
    }


def imputation_summary(records: Records) -> dict[str, Any] | None:
    found = [record["imputation"] for record in records if record.get("imputation")]
    if not found:
        return None
    absolute, squared = mc.numbers(found).T
    return {
        **mc.mean(absolute).named("mae"),
        **mc.root(mc.mean(squared)).named("rmse"),
        "used": int(np.sum(~np.isnan(absolute))),
        "infinite": int(np.sum(np.isnan(absolute))),
    }


def relative_changes(records: Records, name: str) -> Array:
    """By replicate: how far the outliers moved the estimate, as a share of its value without them."""
    clean = mc.numbers([record.get("clean", {}).get(name) for record in records])
    return np.asarray(np.abs(estimates(records, name)[0] - clean) / np.abs(np.where(clean == 0, np.nan, clean)))


def outlier_summary(records: Records, names: Sequence[str]) -> dict[str, Any] | None:
    """`names` are the coefficients whose relative changes are averaged."""
    used = [record for record in records if "flagged" in record]
    if not used:
        return None
    changes = np.mean([relative_changes(used, name) for name in names], axis=0) if names else np.empty(0)
    flagged = [record["flagged"] for record in used if record["flagged"]]
    measures = []
    for measure in dict.fromkeys(name for each in flagged for name in each):
        planted, others, first = mc.numbers([each[measure] for each in flagged if measure in each]).T
        shares = mc.mean(planted).named("planted") | mc.mean(others).named("others") | mc.mean(first).named("first")
        measures.append({"measure": measure, **shares, "used": len(planted)})
    return {
        **mc.mean(changes).named("relative_change"),
        "parameters": names,
        "clean_failed": sum("clean" not in record for record in used),
        "flagged": measures,
    }

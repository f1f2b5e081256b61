"""What is inferred from the estimates of one response: bands, means and rank tests, or why there are none."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from semicens.analysis.distribution.estimate import Estimate
from semicens.data.dataset import Dataset
from semicens.data.response import Intervals, Kind
from semicens.frame import Array
from semicens.npmle import trend
from semicens.npmle.ends import Spans
from semicens.npmle.precision import MOST_DENSE_CELLS, Observations, Precision, share_limits
from semicens.npmle.ranks import peto_peto
from semicens.output.records.distribution import GroupMean, RankTest
from semicens.spec.model import Spec

_MOST_COMPARED = 500
_BAND_COLUMNS = ("cdf_se", "cdf_lower", "cdf_upper")


class ConfidenceBand(NamedTuple):
    values: Array
    """The cdf's standard errors, lower limits and upper limits, by cell."""
    reason: str | None


class DistributionAnswers(NamedTuple):
    bands: list[ConfidenceBand]
    means: list[GroupMean]
    tests: list[RankTest]

    def band_columns(self) -> dict[str, Array]:
        return dict(zip(_BAND_COLUMNS, np.hstack([band.values for band in self.bands]), strict=True))


def answers(
    spec: Spec, data: Dataset, spans: Spans, estimates: list[Estimate], dependence: str | None
) -> DistributionAnswers:
    """`dependence` is the key, if any, by which the spec says that rows are not independent."""
    weights = np.ones(len(data)) if data.weights is None else data.weights
    rows = Observations(spans, weights, data.sampling_weights is not None)
    # Under a log, a left-censored row reaches down to 0.
    floor = 0.0 if data.response.transform.logarithmic else -np.inf
    is_positive = bool((spans.lower[np.isfinite(spans.lower)] >= 0).all() and (spans.upper[spans.lower < 0] > 0).all())
    obstacle = dependence and (
        f"Limits and tests here need independent rows, and `{dependence}` says that these are not. "
        "`semicens fit` allows for that."
    )
    bands, means = [], []
    for each in estimates:
        precision = Precision(rows[each.index], each.cells[0], each.masses)
        reason = obstacle or _too_little(precision)
        bands.append(band(precision, spec.level, reason))
        means.append(GroupMean(group=each.group, **mean(precision, spec.level, floor, is_positive, reason)))
    tests = [_between(rows, estimates, floor, obstacle)] if spec.distribution.by else []
    return DistributionAnswers(bands, means, [*tests, *_trends(spec, data, rows, estimates, obstacle)])


def _too_little(precision: Precision) -> str | None:
    if len(precision.masses) < 2:
        return "There are no limits, since all the mass lies on one value or interval."
    if precision.rows.size < 2:
        return "There are no limits, since one row has nearly all the weight."
    return None


def band(precision: Precision, level: float, obstacle: str | None = None) -> ConfidenceBand:
    """The last cell, where the cdf is 1, has no limits."""
    values = np.full((len(_BAND_COLUMNS), len(precision.masses)), np.nan)
    if obstacle:
        return ConfidenceBand(values, obstacle)
    instead = "`semicens fit` gives a model's."
    if not precision.is_regular:
        return ConfidenceBand(
            values, f"There is no band, since the usual limits fail for intervals that overlap so. {instead}"
        )
    if (variances := precision.cdf_variances()) is None:
        return ConfidenceBand(
            values, f"There is no band for intervals among over {MOST_DENSE_CELLS:,} values. {instead}"
        )
    values[:, :-1] = np.sqrt(variances), *share_limits(np.cumsum(precision.masses)[:-1], variances, level)
    return ConfidenceBand(values, None)


def mean(
    precision: Precision, level: float, floor: float, is_positive: bool, obstacle: str | None = None
) -> dict[str, Any]:
    """The fields of a `GroupMean`. Cells that reach down to `floor` are left-censored."""
    cells, masses = precision.cells, precision.masses
    lower, upper = cells.lower, cells.upper
    found: dict[str, Any] = {"reason": obstacle}
    if upper[-1] == np.inf:
        found["up_to"] = upper[-1] = lower[-1]
    values = (lower + upper) / 2
    if lower[0] <= floor and lower[0] < upper[0]:
        if not is_positive:
            return {"reason": "There is no mean, since the smallest values are left-censored and may be negative."}
        lower[0], values[0], found["below_limit"] = 0.0, upper[0], masses[0]
    found |= {"least": masses @ lower, "most": masses @ upper}
    if len(masses) > 1 or cells.lower[0] == cells.upper[0]:
        found["estimate"] = masses @ values
    if obstacle:
        return found
    if not (np.ptp(lower) and np.ptp(values) and np.ptp(upper)):
        return found | {"reason": "There are no limits, since no value is known to lie between the extremes."}
    se, low, high = precision.mean_limits(values, level)
    if (lower != upper).any():
        low, high = precision.mean_limits(lower, level)[1], precision.mean_limits(upper, level)[2]
    if "below_limit" in found or floor == 0:
        low = max(low, 0.0)
    return found | {"se": se, "lower": low, "upper": min(high, found.get("up_to", np.inf))}


def _between(rows: Observations, estimates: list[Estimate], floor: float, obstacle: str | None) -> RankTest:
    if not 2 <= len(estimates) <= _MOST_COMPARED:
        obstacle = f"The test is for 2 to {_MOST_COMPARED} groups, and there are {len(estimates):,}."
    if obstacle:
        return RankTest(test="peto-peto", reason=obstacle)
    groups = np.empty(len(rows.weights), dtype=np.intp)
    for code, each in enumerate(estimates):
        groups[each.index] = code
    if (found := peto_peto(rows, groups, floor)) is None:
        return RankTest(test="peto-peto", reason="There is no test, since no value is known to be above another.")
    return RankTest(test="peto-peto", statistic=found.statistic, df=found.df, p=found.p)


def _trends(
    spec: Spec, data: Dataset, rows: Observations, estimates: list[Estimate], obstacle: str | None
) -> Iterator[RankTest]:
    if not spec.distribution.trend:
        return
    assert spec.response
    x, response = data.frame.numbers(spec.distribution.trend), data.response
    scale = spec.response.label
    if response.transform.logarithmic:
        scale = f"{response.transform.name}({scale})"
    elif spec.response.pair:
        scale = spec.response.modelled_label
    for each in estimates:
        found = _trend(x[each.index], rows[each.index], response.modelled[each.index])
        if obstacle:
            found |= {"statistic": None, "p": None, "reason": obstacle}
        yield RankTest(test="kendall", group=each.group, slope_of=scale, **found)


def _trend(x: Array, rows: Observations, values: Intervals) -> dict[str, Any]:
    if _overlap(values):
        return {
            "reason": "There is no test, since with intervals that overlap, a change in how values were bracketed "
            "would pass for a trend. `semicens fit` can test one."
        }
    if (found := trend.kendall(x, rows.spans, rows.weights)) is None:
        return {"reason": "There is no test, since the rows cannot be ranked, by their values or along the trend."}
    fields = {"statistic": found.z, "p": found.p, "tau": found.tau}
    if (values.upper == -np.inf).any():
        return fields | {"reason": "There is no slope, since a true 0 has no log."}
    if (slope := trend.slope(x, values.lower, values.upper, rows.weights)) is None:
        return fields | {"reason": "There is no slope, since so much is censored that any steeper one fits as well."}
    return fields | {"slope": slope}


def _overlap(values: Intervals) -> bool:
    """Whether a bracket holds a value or another bracket's end, or rows were each only looked at once."""
    bounded = values[np.isfinite(values.lower) & np.isfinite(values.upper)]
    if not len(bounded):
        left, right = values.kind == Kind.LEFT, values.kind == Kind.RIGHT
        return bool(values.upper[left].max(initial=-np.inf) > values.lower[right].min(initial=np.inf))
    ends = np.unique([bounded.lower, bounded.upper])
    # Brackets that meet may miss each other by a rounding error.
    slack = 1e-9 * (bounded.upper - bounded.lower)
    inside = np.searchsorted(ends, bounded.upper - slack) - np.searchsorted(ends, bounded.lower + slack, "right")
    return bool((inside > 0).any())

"""Where the data speak against the method's assumptions, or against the smoothing that was chosen."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from semicens.data.dataset import Dataset
from semicens.errors import Notice, counted, listed, named_rows
from semicens.fitting.fit import Fit
from semicens.fitting.synthetic.kernel_term import find_kernel
from semicens.fitting.synthetic.nodes import finest_bandwidth
from semicens.fitting.synthetic.responses import RiskSets
from semicens.frame import Array
from semicens.stops import Stop

_FALSE_ALARMS = 0.01
"""The chance of warning about dependence where there is none, over all the covariates."""
_SURE_DEPENDENCE = 0.001
"""Below this p-value the run stops."""
_MOST_LOST = 0.05
"""The share of the distribution that may lie past the follow-up before the run stops."""
_HEAVY_INFLATION, _HEAVY_SHARE = 5, 0.05


def synthetic_cautions(fit: Fit) -> list[Notice]:
    censoring = (
        [*_dependence(fit), *_coverage(fit.data), *_units(fit.data)] if fit.data.response.modelled.kind.any() else []
    )
    return [*censoring, *_smoothing(fit)]


def _dependence(fit: Fit) -> Iterator[Notice]:
    """Log-rank tests with censoring as the event, since the mere share censored follows the response."""
    frame, risk = fit.data.frame, RiskSets.of(fit.data, fit.data.counts)
    tests: list[tuple[str, float]] = []
    for column, use in fit.model.uses().items():
        if use == "label" or frame.is_text(column):
            tests.append((column, _levels_test(risk, frame.labels(column).codes)))
        else:
            ranks = _centred_ranks(frame.numbers(column), risk.weights)
            tests += [(column, _trend_test(risk, shape)) for shape in (ranks, ranks**2)]
    if found := [(column, p * len(tests)) for column, p in tests if p * len(tests) < _FALSE_ALARMS]:
        names, least = listed(dict.fromkeys(f'"{column}"' for column, _ in found)), min(p for _, p in found)
        size = f"= {least:.2g}" if least >= 1e-4 else "< 0.0001"
        message = (
            f"When a row is censored seems to depend on {names} (log-rank test, p {size}). The synthetic estimator "
            "assumes that it does not, and is biased if it does. `estimator: likelihood` does not assume that."
        )
        yield (
            Stop("dependent-censoring", message) if least < _SURE_DEPENDENCE else Notice("dependent-censoring", message)
        )


def _centred_ranks(x: Array, weights: Array) -> Array:
    which = np.unique(x, return_inverse=True)[1]
    shares = np.bincount(which, weights) / weights.sum()
    return np.asarray((np.cumsum(shares) - shares / 2 - 0.5)[which])


def _trend_test(risk: RiskSets, x: Array) -> float:
    """The score test of Cox's model."""
    hazard, size = risk.hazard(), np.maximum(risk.at_risk(), 1e-300)
    sums = risk.at_risk(x)
    score, variance = risk.leaving(x).sum() - hazard @ sums, hazard @ (risk.at_risk(x * x) - sums * sums / size)
    return float(special.chdtrc(1, score**2 / variance)) if variance > 1e-9 else 1.0


def _levels_test(risk: RiskSets, codes: Array) -> float:
    hazard = risk.hazard()
    exposure = np.cumsum(hazard)[risk.time] - hazard[risk.time] * ~risk.censored
    expected, observed = np.bincount(codes, risk.weights * exposure), np.bincount(codes, risk.weights * risk.censored)
    # The chi-squared law fails for levels that expect hardly any censoring, so those are pooled.
    pooled = np.where(expected < 2, 0, np.arange(1, len(expected) + 1))
    expected, observed = np.bincount(pooled, expected), np.bincount(pooled, observed)
    kept = expected > 1e-9
    if kept.sum() < 2:
        return 1.0
    return float(special.chdtrc(kept.sum() - 1, np.sum((observed - expected)[kept] ** 2 / expected[kept])))


def _coverage(data: Dataset) -> Iterator[Notice]:
    risk = RiskSets.of(data, data.weights)
    inflation, total = risk.inflation(), risk.weights.sum()
    if (last := risk.censored & (risk.time == risk.time.max())).any():
        unseen = 1 - risk.weights @ inflation / total
        message = (
            f"The largest response, {data.response.values.lower[last][0]:g}, is censored "
            f"({named_rows(data.frame.rows[last])}), so follow-up does not cover the response's range. An estimated "
            f"{100 * unseen:.3g}% of the distribution lies beyond it and counts as 0 in the synthetic responses, which "
            "biases the estimates. `estimator: likelihood` allows for that tail."
        )
        yield Stop("largest-censored", message) if unseen > _MOST_LOST else Notice("largest-censored", message)
    if (heavy := inflation > max(_HEAVY_INFLATION, _HEAVY_SHARE * data.size)).any():
        yield Notice(
            "thin-follow-up",
            f"Censoring hardly covers the top of the response's range: one exact value stands for up to "
            f"{inflation.max():.3g} of the {data.size:,} ({named_rows(data.frame.rows[heavy])}). The estimates lean "
            "on so few values that they and their standard errors are unreliable. Compare with "
            "`estimator: likelihood`.",
        )


def _units(data: Dataset) -> Iterator[Notice]:
    if name := data.response.transform.name:
        yield Notice(
            "units-matter",
            f"Synthetic responses depend on where 0 is, so under `transform: {name}` the slopes change with the "
            "response's units (days or years, say). Those of `estimator: likelihood` do not.",
        )


def _smoothing(fit: Fit) -> Iterator[Notice]:
    kernel, _ = find_kernel(fit.model) or (None, None)
    smoothed = [at for _, term, at in fit.model.curves if term.tuning()]
    spent = sum(fit.hat.diagonal()[at].sum() for at in smoothed)
    if smoothed and (fit.edf > fit.data.size / 2 or spent > max(fit.data.size / 4, 15)):
        yield Notice(
            "little-smoothing",
            f"The fit spends {fit.edf:.1f} degrees of freedom on {counted(fit.data.size, 'row')}, so it probably "
            "follows the noise. Set a larger `lambda` or `bandwidth`.",
        )
    if kernel is None:
        return
    if kernel.setting == "gcv" and kernel.bandwidth < 1.01 * finest_bandwidth(kernel):
        yield Notice(
            "narrowest-bandwidth",
            f'GCV chose the narrowest bandwidth that can be computed accurately for "{kernel.column}", '
            f"{kernel.bandwidth:.3g}, and a narrower one may fit better. If the column is skewed, take its log.",
        )
    gaps = np.diff(kernel.nodes)
    if kernel.window == "epanechnikov" and gaps.max() > 2 * kernel.bandwidth:
        low, high = kernel.nodes[gaps.argmax() :][:2]
        empty = int(np.sum(gaps > 2 * kernel.bandwidth))
        yield Notice(
            "empty-window",
            f'The window holds no row in {counted(empty, "gap")} of "{kernel.column}" '
            f"(the widest is from {low:g} to {high:g}). The curve is drawn straight there. A larger `bandwidth` or "
            "`window: gaussian` avoids that.",
        )

"""The tests of a model: of its error distribution, of its scale and of its location's straight lines."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from semicens.analysis.diagnose.probes import Probe, linearity_probes, scale_probes, widened
from semicens.errors import counted
from semicens.fitting.covariance import score_variance
from semicens.fitting.design import chunks
from semicens.fitting.fit import Fit
from semicens.fitting.likelihood import Likelihood
from semicens.fitting.maximum import likelihood_of
from semicens.fitting.mixture import censored_term
from semicens.fitting.model import LOCATION, SCALE
from semicens.frame import Array

MOST_FOR_SHAPIRO_WILK = 5000
"""Its p-value is not known to be accurate for more."""
_NEW = 1e-7
"""The least share of a probe's information that the model must leave for it to count."""


@dataclass(frozen=True)
class ColumnCheck:
    column: str | None
    """None for the fitted location."""
    statistic: float
    df: int
    p: float


@dataclass(frozen=True)
class Check:
    """Without a p-value, `reason` says why."""

    name: str
    statistic: float | None = None
    df: int | None = None
    p: float | None = None
    method: str | None = None
    reason: str | None = None
    columns: tuple[ColumnCheck, ...] = ()
    """Each covariate's own test, the least p-value first."""


def checks_of(fit: Fit, residuals: Array) -> list[Check]:
    """`residuals` has one randomised quantile residual for each observation."""
    with np.errstate(all="ignore"):
        return [
            distribution_check(fit, residuals),
            score_check(fit, "constant-scale", SCALE, scale_probes(fit)),
            score_check(fit, "linearity", LOCATION, linearity_probes(fit)),
        ]


def hermite_scores(residuals: Array) -> tuple[Array, Array]:
    """Their means are the skewness and the excess kurtosis."""
    z = (residuals - residuals.mean()) / residuals.std()
    square = z * z
    return z * (square - 3), square * (square - 6) + 3


def distribution_check(fit: Fit, residuals: Array) -> Check:
    name, size = "distribution", len(residuals)
    if fit.spec.errors == "cluster":
        return Check(name, reason="The test needs independent rows, and these are clustered.")
    if fit.data.weights is not None and not fit.data.frequency:
        return Check(name, reason="Under sampling weights the sample's errors need not follow the population's.")
    if size < fit.edf + 3 or not np.ptp(residuals) > 1e-12:
        return Check(name, reason="There are too few distinct residuals for a test.")
    if size > MOST_FOR_SHAPIRO_WILK:
        skewness, kurtosis = (scores.mean() for scores in hermite_scores(residuals))
        statistic = float(size * (skewness**2 / 6 + kurtosis**2 / 24))
        return Check(name, statistic, 2, float(special.chdtrc(2, statistic)), "Jarque-Bera")
    from scipy.stats import shapiro

    found = shapiro(residuals)
    return Check(name, float(found.statistic), None, float(found.pvalue), "Shapiro-Wilk")


def score_check(fit: Fit, name: str, index: int, probes: list[Probe]) -> Check:
    """The score test that the probes have coefficients of 0 in a block, allowing for all that was estimated."""
    assert fit.maximum is not None
    if not probes:
        return Check(name, reason=_why_no_probes(fit, index))
    stop, added = fit.model.slices[index].stop, sum(probe.width for probe in probes)
    theta = np.insert(fit.theta, [stop] * added, 0.0)
    new = np.insert(np.zeros(fit.model.size, dtype=bool), [stop] * added, True)
    gradient, information = np.zeros(len(theta)), np.zeros((len(theta), len(theta)))
    for _, likelihood in _likelihoods(fit, index, probes):
        at = likelihood.evaluate(theta)
        gradient += at.gradient
        information += at.information
    # The efficient score is the probes' own, less its regression on the model's.
    efficient = np.eye(len(theta))[new]
    efficient[:, ~new] = -information[np.ix_(new, ~new)] @ fit.maximum.inverse_information
    penalty = np.diag(np.insert(fit.maximum.task.penalty, [stop] * added, 0.0))
    variance, sizes = efficient @ (information + penalty) @ efficient.T, np.abs(information.diagonal()[new])
    # Far from the truth the observed information need not be positive.
    robust = fit.spec.errors in ("sandwich", "cluster") or _spectrum(variance, sizes)[0][0] < -_NEW
    if robust:
        meat = score_variance(_scores(fit, index, probes, theta), fit.data, len(theta), fit.spec.errors == "cluster")
        variance, sizes = efficient @ (meat + penalty) @ efficient.T, meat.diagonal()[new]
    found = _chi_square(gradient[new], variance, sizes)
    if found is None:
        return Check(name, reason="The model already has all that the test would add.")
    if reason := _too_few(fit, found[1]):
        return Check(name, reason=reason)
    check = Check(name, *found, "robust score" if robust else "score")
    return replace(check, columns=_by_column(probes, gradient[new], variance, sizes))


def _likelihoods(fit: Fit, index: int, probes: list[Probe]) -> Iterator[tuple[slice, Likelihood]]:
    """A run of rows at a time, to save memory; but a censored covariate's masses tie all the rows together."""
    for rows in [slice(0, len(fit.data))] if censored_term(fit.model) else chunks(len(fit.data)):
        yield rows, likelihood_of(widened(fit.problem, rows, index, probes))


def _scores(fit: Fit, index: int, probes: list[Probe], theta: Array) -> Iterator[tuple[slice, Array]]:
    for run, likelihood in _likelihoods(fit, index, probes):
        for rows, scores in likelihood.row_scores(theta):
            yield slice(run.start + rows.start, run.start + rows.start + len(scores)), scores


def _spectrum(variance: Array, sizes: Array) -> tuple[Array, Array]:
    """Shares of the probes' own information, and their directions."""
    units = np.where(sizes > 0, sizes, np.inf) ** -0.5
    values, vectors = np.linalg.eigh(np.nan_to_num(variance * units * units[:, None]))
    return values, vectors * units[:, None]


def _chi_square(score: Array, variance: Array, sizes: Array) -> tuple[float, int, float] | None:
    values, directions = _spectrum(variance, sizes)
    if not (kept := values > _NEW).any():
        return None
    statistic, df = float(np.sum((score @ directions[:, kept]) ** 2 / values[kept])), int(kept.sum())
    return statistic, df, float(special.chdtrc(df, statistic))


def _by_column(probes: list[Probe], score: Array, variance: Array, sizes: Array) -> tuple[ColumnCheck, ...]:
    checks, start = [], 0
    for probe in probes:
        at, start = slice(start, start + probe.width), start + probe.width
        if found := _chi_square(score[at], variance[at, at], sizes[at]):
            checks.append(ColumnCheck(probe.column, *found))
    return tuple(sorted(checks, key=lambda check: (check.p, -check.statistic)))


def _too_few(fit: Fit, df: int) -> str | None:
    clusters = fit.data.clusters if fit.spec.errors == "cluster" else None
    units = fit.data.size if clusters is None else np.count_nonzero(np.bincount(clusters))
    if units - (fit.edf if clusters is None else 0) >= 3 * df + 5:
        return None
    return f"{counted(units, 'row' if clusters is None else 'cluster')} are too few for a test on {df} df."


def _why_no_probes(fit: Fit, index: int) -> str:
    if not fit.model.uses():
        return "The model has no fully observed covariate." if fit.model.terms else "The model has no covariates."
    if index == SCALE:
        return "The scale is already free to change with every covariate that has enough rows to tell."
    return "The location takes no covariate with three or more values as a straight line."

"""Which estimands are worth a profile."""

import numpy as np

from semicens.fitting.fit import Fit
from semicens.frame import Array
from semicens.inference.reference import reference
from semicens.inference.series import is_one_series
from semicens.inference.term_tests import near_symmetry
from semicens.likelihood import likelihood_of
from semicens.terms.correlation import Unstructured

ALWAYS_PROFILED = 1000
"""Up to so many rows, a profile costs too little to be worth skipping."""
_ENOUGH = 300
"""With so many rows behind an estimate, Student's limits are as good as the adjusted ones: see docs/validation.md."""
_SAMPLED_ROWS = 16_000
_WELL_KNOWN = 0.1
"""A standard error, on the scale of a log or an inverse tanh."""
_MOST_WORK = 5e8
"""About ten seconds of profiling."""


def may_profile(fit: Fit, method: str) -> bool:
    if fit.model.absorbed:
        # Its modification is known only near the estimate, and does the work that r* would.
        return False
    irregular = bool(fit.model.family_coefficients or fit.model.latent)
    if fit.maximum is None or fit.robust or not (method != "wald" or irregular):
        return False
    return not (is_one_series(fit.problem) and reference(fit, method).doubts_likelihood)


def worth_profiling(fit: Fit, method: str, gradients: Array, wanted: Array) -> Array:
    """Those of the `wanted` estimands that get limits from the likelihood itself."""
    model = fit.model
    if not wanted.any():
        return wanted
    location = np.arange(model.size) < model.at["location"].stop
    if method == "wald":
        # Near a shape of 0 these trade off against each other, along a curve that no ellipse follows.
        tangled = ~location | ((np.arange(model.size) == 0) & model.location.intercept)
        misleading = fit.likelihood.needs_profile() | (tangled & near_symmetry(fit))
        return np.asarray(wanted & gradients[:, misleading].any(axis=1))
    if method == "adjusted" and fit.sampling.joins_rows:
        wanted = wanted & ~gradients[:, location & ~model.spreads].any(axis=1)
    if method == "adjusted" and fit.likelihood.dear:
        # A log or an inverse tanh that is well known is close to normal.
        visits = bool(model.of_kind(Unstructured))
        errors = fit.covariance.spread(gradients)
        wanted = wanted & ~((errors > 0) & (errors < _WELL_KNOWN)) & (not visits)
    if method == "adjusted" and fit.data.size > ALWAYS_PROFILED:
        plain = wanted & gradients.any(axis=1) & ~gradients[:, model.spreads].any(axis=1)
        plain[plain] = has_rows_to_spare(fit, gradients[plain])
        plain[plain] = _have_plenty(fit, gradients[plain])
        wanted = wanted & ~plain
    if not wanted.any():
        return wanted
    affordable = affordable_profiles(fit) / (3 if method == "adjusted" else 1)
    if wanted.sum() > affordable:
        # Many coefficients do most harm to σ.
        wanted = wanted & ~gradients[:, location].any(axis=1)
    return np.asarray(wanted & (wanted.sum() <= affordable))


def affordable_profiles(fit: Fit) -> float:
    """How many estimands can have one, without the correction that r* adds."""
    return _MOST_WORK / fit.likelihood.step_work(fit.theta)


def has_rows_to_spare(fit: Fit, gradients: Array) -> Array:
    """Whether the coefficients are too few to bias an estimate.

    Each biases the scale by 1/√(2n) standard errors, and any other estimate by that times their correlation.
    """
    rows, scale = fit.data.informative_rows, fit.model.at["scale"]
    of_scale = gradients[:, scale.start :].any(axis=1)
    needed = np.where(of_scale, 25 * fit.edf**2, 100 * fit.edf)
    if scale.stop == scale.start + 1 == fit.model.size and fit.likelihood.direct:
        with_scale = fit.covariance.solve(np.eye(1, fit.model.size, scale.start))[0]
        with np.errstate(all="ignore"):
            shared = (gradients @ with_scale / fit.covariance.spread(gradients)) ** 2 / with_scale[scale.start]
        needed = np.fmin(needed, np.maximum(25 * shared * fit.edf**2, 20 * fit.edf))
    return np.asarray(rows >= needed)


def _have_plenty(fit: Fit, gradients: Array) -> Array:
    """Of very many rows, some will do for an estimand if they hold their share of its variance."""
    stride, plenty = len(fit.data) // _SAMPLED_ROWS, np.zeros(len(gradients), dtype=bool)
    if stride > 1 and fit.likelihood.direct and plenty.size:
        squares, fourths = _influence(fit, gradients, slice(None, None, stride))
        share = stride * squares / fit.covariance.spread(gradients) ** 2
        plenty = (np.abs(share - 1) < 0.2) & (3 * squares**2 > _ENOUGH * fourths)
    if not plenty.all():
        plenty[~plenty] = rows_behind(fit, gradients[~plenty]) > _ENOUGH
    return plenty


def rows_behind(fit: Fit, gradients: Array) -> Array:
    """How many rows of equal, normal influence would make each estimate as near to normal as it is."""
    squares, fourths = _influence(fit, gradients)
    return np.asarray(3 * squares**2 / np.maximum(fourths, np.finfo(float).tiny))


def _influence(fit: Fit, gradients: Array, rows: slice | None = None) -> Array:
    """The sums of the squares and of the fourth powers of the rows' influences on each estimate."""
    likelihood = fit.likelihood if rows is None else likelihood_of(fit.problem.take(rows))
    directions, sums = fit.covariance.solve(gradients).T, np.zeros((2, len(gradients)))
    for run, scores in likelihood.row_scores(fit.theta):
        squares, weights = np.square(scores @ directions), likelihood.problem.weights[run]
        sums += weights @ squares, weights @ (squares * squares)
    return sums

"""The test of the error distribution."""

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from semicens.analysis.diagnose.checks import Check, chi_square_check
from semicens.analysis.diagnose.residuals import Residuals, log_chances
from semicens.fitting.fit import Fit
from semicens.frame import Array
from semicens.inference.efficient import Projection
from semicens.sampling import sampling_of
from semicens.sampling.clusters import group_sizes

NAME = "distribution"
MOST_FOR_SHAPIRO_WILK = 5000
"""Its p-value is not known to be accurate for more."""


def hermite_scores(sample: Array, weights: Array | None = None) -> tuple[Array, Array]:
    """Their means are the skewness and the excess kurtosis."""
    z = sample - np.average(sample, weights=weights)
    z /= np.sqrt(np.average(z * z, weights=weights))
    square = z * z
    return z * (square - 3), square * (square - 6) + 3


def distribution_check(fit: Fit, residuals: Residuals, sample: Array) -> Check:
    """`sample` has one quantile residual for each observation. It serves only if none of them was drawn at random."""
    size = len(sample)
    if size < fit.edf + 3 or not np.ptp(sample) > 1e-12:
        return Check(NAME, reason="There are too few distinct residuals for a test.")
    # The usual tests need independent rows of equal weight, and hardly ever reject once a shape has been fitted.
    shaped = bool(fit.model.family_coefficients)
    drawn = np.isfinite(residuals.chances[1]).any() or fit.sampling.joins_rows or size < fit.data.size
    if shaped or drawn or not fit.sampling.true_likelihood:
        return _smooth_test(fit, residuals)
    if size > MOST_FOR_SHAPIRO_WILK:
        skewness, kurtosis = (scores.mean() for scores in hermite_scores(sample))
        statistic = float(size * (skewness**2 / 6 + kurtosis**2 / 24))
        return Check(NAME, statistic, 2, float(special.chdtrc(2, statistic)), "Jarque-Bera")
    from scipy.stats import shapiro

    found = shapiro(sample)
    return Check(NAME, float(found.statistic), None, float(found.pvalue), "Shapiro-Wilk")


def _smooth_test(fit: Fit, residuals: Residuals) -> Check:
    """Neyman's test on the third and fourth Legendre polynomials of F(e), allowing for all that was estimated."""
    assert fit.maximum is not None
    moments = _moments(fit, residuals)
    likelihood, weighted = fit.likelihood, moments.T * fit.problem.weights
    # A row varies with the whole of its group's score.
    whole = weighted * group_sizes(fit.data)
    with_scores = np.sum([whole[:, rows] @ scores for rows, scores in likelihood.row_scores(fit.theta)], axis=0)
    tested = np.arange(2 + fit.model.size) < 2
    projection = Projection.of(tested, with_scores, fit.maximum.inverse_information)
    joint = ((rows, np.hstack([moments[rows], scores])) for rows, scores in likelihood.row_scores(fit.theta))
    variance = projection.robust_covariance(fit.sampling, joint, np.append([0.0, 0.0], fit.maximum.task.penalty))
    # The fit draws the residuals towards their law, by about a row for each coefficient.
    variance /= 1 - fit.edf / fit.data.size
    sizes = sampling_of(fit.data).score_covariance([(slice(None), moments)]).diagonal()
    return chi_square_check(fit, NAME, "Neyman smooth", weighted.sum(axis=1), variance, sizes)


def _moments(fit: Fit, residuals: Residuals) -> Array:
    """Rows by polynomials: their means over what is unseen, given the data. Residuals have drawn a group's effects."""
    if fit.data.groups is None:
        return _polynomials(*np.exp(residuals.chances[:2]))
    values = fit.data.response.modelled

    def mean(which: int) -> Array:
        return fit.likelihood.expected(
            fit.theta, lambda law, rows: _polynomials(*np.exp(log_chances(law, values[rows], None)[:2]))[:, which]
        )

    return np.column_stack([mean(0), mean(1)])


def _polynomials(below: Array, within: Array) -> Array:
    """Each one's mean over a stretch of probability. Three nodes give it exactly."""
    moments = np.zeros((len(below), 2))
    for node, weight in zip(*legendre.leggauss(3), strict=True):
        moments += weight / 2 * legendre.legval(2 * below + within * (node + 1) - 1, np.eye(5)[:, 3:]).T
    return moments

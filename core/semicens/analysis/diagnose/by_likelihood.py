"""The examination of a fit by maximum likelihood."""

from functools import partial

import numpy as np

from semicens.analysis.diagnose.checks import Check
from semicens.analysis.diagnose.curvature import Runs, derivatives_of, uses_q
from semicens.analysis.diagnose.distribution_check import distribution_check
from semicens.analysis.diagnose.examination import Examination
from semicens.analysis.diagnose.findings import findings_of
from semicens.analysis.diagnose.independence import independence_checks
from semicens.analysis.diagnose.influence import influence_of
from semicens.analysis.diagnose.residuals import Residuals, residuals_of
from semicens.analysis.diagnose.score_checks import score_checks
from semicens.analysis.diagnose.squares import squared_survival
from semicens.fitting.fit import Fit
from semicens.frame import Array
from semicens.output.drawing import NormalScores


def examine(fit: Fit) -> Examination:
    """Quantile residuals, the influence measures of Lemus et al. (2021), and every test."""
    runs, residuals = derivatives_of(fit), residuals_of(fit)
    drawn, sample = residuals.draw(fit.spec.seed, fit.data.counts)
    checks = checks_of(fit, residuals, sample, runs)
    return Examination(
        fit=fit,
        location=residuals.location,
        columns={
            "residual": drawn,
            "standardized": residuals.standardized,
            "weight": residuals.weight,
            "mahalanobis": residuals.standardized**2,
        },
        blank=_blank(fit, residuals),
        influence=influence_of(fit, residuals.weight, runs),
        measured_by="q-function" if uses_q(fit) else "log-likelihood",
        checks=checks,
        findings=findings_of(fit, checks, sample),
        scores=_scores(fit, residuals, drawn, sample),
    )


def checks_of(fit: Fit, residuals: Residuals, sample: Array, runs: Runs | None = None) -> list[Check]:
    """`sample` has a quantile residual for each observation."""
    with np.errstate(all="ignore"):
        return [distribution_check(fit, residuals, sample), *score_checks(fit, runs), *independence_checks(fit)]


def _scores(fit: Fit, residuals: Residuals, drawn: Array, sample: Array) -> NormalScores:
    family = fit.model.family
    mixed = family != "normal" and np.isfinite(residuals.weight + residuals.standardized).any()
    return NormalScores(
        family=family,
        sample=sample,
        weights=fit.data.sampling_weights,
        independent=fit.sampling.true_likelihood,
        mixing=(residuals.standardized**2, residuals.weight) if mixed else None,
        squares=partial(squared_survival, residuals, drawn, fit) if family in ("normal", "skew-normal") else None,
    )


def _blank(fit: Fit, residuals: Residuals) -> dict[str, str]:
    blank: dict[str, str] = {}
    if np.isnan(residuals.standardized).any():
        reason = "On a row that is open at one end, these tails give the error an infinite mean."
        blank |= dict.fromkeys(("standardized", "mahalanobis"), reason)
    if np.isnan(residuals.weight).all():
        blank["weight"] = f"The {fit.model.family} family is not fitted as a scale mixture of normals."
    return blank

"""The examination of a fit by least squares on synthetic responses: residuals, leverage and Cook's distance."""

import numpy as np

from semicens.analysis.diagnose import independence
from semicens.analysis.diagnose.checks import Check
from semicens.analysis.diagnose.examination import Examination
from semicens.analysis.diagnose.influence import Influence
from semicens.fitting.synthetic.jackknife import LEAST_LEFT
from semicens.fitting.synthetic.solution import SyntheticFit
from semicens.inference.series import time_column

_NO_LIKELIHOOD = "They need a likelihood, and `estimator: synthetic` has none."
_FITTED_EXACTLY = "A row with a leverage of 1 is fitted exactly, whatever its response."
_NO_TESTS = {
    "distribution": "The synthetic estimator assumes no error distribution.",
    "constant-scale": "Censoring gives synthetic responses unequal variances, whatever the errors have.",
    "linearity": "Make the term a `smooth`, and `fit` tests it against a straight line.",
}


def examine(fit: SyntheticFit) -> Examination:
    """A censored row's synthetic response is 0, so only averages of the residuals speak of the model."""
    assert fit.sigma is not None
    residual = fit.residuals().lower
    leverage, cook = fit.leverage_and_cook()
    left = np.where(1 - leverage > LEAST_LEFT, 1 - leverage, np.nan)
    nothing = np.full(len(residual), np.nan)
    columns = {
        "synthetic": fit.responses,
        "residual": residual,
        "standardized": residual / (fit.sigma * np.sqrt(left)),
        "weight": nothing,
        "mahalanobis": nothing,
    }
    blank = dict.fromkeys(("weight", "mahalanobis"), _NO_LIKELIHOOD)
    if np.isnan(left).any():
        blank["standardized"] = _FITTED_EXACTLY
    local = ("influence_case", "influence_scale", "influence_response")
    influence = Influence(
        measures={"leverage": leverage, "cook": cook, **dict.fromkeys(local, nothing)},
        blank=dict.fromkeys(local, _NO_LIKELIHOOD),
        counts=fit.data.counts,
        fixed=fit.spec.diagnose.benchmarks,
    )
    checks = [Check(name, reason=reason) for name, reason in _NO_TESTS.items()]
    if time_column(fit.problem) is not None:
        checks.append(Check(independence.NAME, reason="It needs a likelihood, and `estimator: synthetic` has none."))
    return Examination(fit, fit.medians(), columns, blank, influence, "least-squares", checks, findings=[])

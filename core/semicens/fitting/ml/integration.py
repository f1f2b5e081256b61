"""How far an approximate integral may have moved the estimates."""

from dataclasses import replace

import numpy as np

from semicens.fitting.fit import Fit
from semicens.numerics.covariance import Covariance

MOST_ERROR = 0.25
"""In standard errors."""


def with_integration_error(fit: Fit) -> Fit:
    """The fit with that error in its solver's record, or a failure if it is too large."""
    with np.errstate(all="ignore"):
        error = fit.likelihood.gradient_error(fit.theta)
    if error is None or fit.maximum is None:
        return fit
    covariance = Covariance(fit.maximum.root)
    errors = covariance.spread(np.eye(fit.model.size))
    free = ~fit.on_boundary & (errors > 0)
    largest = float(np.max(np.abs(covariance.solve(error))[free] / errors[free]))
    solver = {**fit.solver, "integration_error": largest}
    if largest <= MOST_ERROR:
        return replace(fit, solver=solver)
    if fit.model.correlation:
        advice = "Runs of censored rows are too long. Leave out a series with no exact value, or use a `random` term."
    else:
        advice = (
            "Too many groups have few rows, or no exact one. Keep one random term, and make the other a factor or "
            "`standard_errors.cluster`."
        )
    reason = (
        f"The likelihood is approximated, and its error could move an estimate by {largest:.2f} standard errors; the "
        f"limit is {MOST_ERROR}. {advice}"
    )
    return Fit(fit.spec, fit.problem, "not-converged", reason, solver=solver)

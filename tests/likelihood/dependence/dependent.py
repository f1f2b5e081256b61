"""Rows that depend on each other, and their likelihood as one multivariate normal."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from scipy import stats

from semicens.data.load import load_dataset
from semicens.fitting.estimate import estimate
from semicens.spec.load import load_spec

LEFT = {"column": "y", "left_limit": 0}
NESTED = ["x", {"random": "site"}, {"random": ["site", "well"]}]
CROSSED = ["x", {"random": "site"}, {"random": "lab"}]
VISITS = {"within": "patient", "over": "visit", "structure": "unstructured"}
SERIES = {"over": "month", "structure": "ar1"}


def wells(seed=0, sites=8, limit=0.0, site_sd=0.8):
    """Each site has 3 wells, and each well is read by 4 laboratories."""
    rng = np.random.default_rng(seed)
    site, well, lab = np.indices((sites, 3, 4)).reshape(3, -1)
    x, e = rng.normal(size=(2, len(site)))
    shared = site_sd * rng.normal(size=sites)[site] + 0.6 * rng.normal(size=(sites, 3))[site, well]
    y = 0.7 + 0.5 * x + shared + np.array([-0.6, -0.1, 0.2, 0.5])[lab] + 0.5 * e
    return pd.DataFrame({"y": np.maximum(y, limit), "x": x, "site": site, "well": well, "lab": lab})


def trial(seed=0, patients=30, limit=0.0, missing=0.1):
    rng = np.random.default_rng(seed)
    patient, visit = np.indices((patients, 3)).reshape(2, -1)
    covariance = [[1.0, 0.6, 0.3], [0.6, 1.5, 0.9], [0.3, 0.9, 2.0]]
    y = 0.6 + 0.5 * (patient % 2) + rng.multivariate_normal(np.zeros(3), covariance, patients).ravel()
    rows = pd.DataFrame({"y": np.maximum(y, limit), "x": patient % 2, "patient": patient, "visit": visit})
    return rows[rng.random(len(rows)) >= missing].reset_index(drop=True)


def months(seed=0, count=60, rho=0.6, limit=0.0, missing=0.1):
    rng = np.random.default_rng(seed)
    month = np.arange(count)
    y = 0.7 + np.linalg.cholesky(rho ** np.abs(month - month[:, None])) @ rng.normal(size=count)
    dates = pd.date_range("2015-01-01", periods=count, freq="MS")
    rows = pd.DataFrame({"y": np.maximum(y, limit), "x": month / 12, "month": month, "date": dates})
    return rows[rng.random(count) >= missing].reset_index(drop=True)


def working_fit(data, location, **keys):
    spec = load_spec({"response": LEFT, "location": location, **keys})
    return estimate(spec, load_dataset(spec, data))


def same(*columns):
    """Which pairs of rows agree in all these columns."""
    return np.all([np.equal.outer(*[column.to_numpy()] * 2) for column in columns], axis=0)


def normal_loglik(y, mean, covariance):
    """With the rows at 0 left-censored."""
    exact, errors = y > 0, y - mean
    value = stats.multivariate_normal(cov=covariance[exact][:, exact]).logpdf(errors[exact]) if exact.any() else 0.0
    if exact.all():
        return value
    slopes = np.linalg.solve(covariance[exact][:, exact], covariance[exact][:, ~exact]).T
    rest = covariance[~exact][:, ~exact] - slopes @ covariance[exact][:, ~exact]
    law = stats.multivariate_normal(slopes @ errors[exact], (rest + rest.T) / 2, seed=0)
    return value + np.log(law.cdf(errors[~exact]))


def assert_derivatives(fit, information_error):
    """Away from the maximum, in standard errors: against differences of the value and of the gradient."""
    likelihood, root = fit.likelihood, fit.maximum.root
    theta = fit.theta + root @ np.full(len(root), 0.2)
    at = likelihood.evaluate(theta)
    sides = [[likelihood.evaluate(theta + step * move) for step in (1e-3, -1e-3)] for move in root.T]
    assert_allclose([(up.value - down.value) / 2e-3 for up, down in sides], at.gradient @ root, atol=2e-3)
    numeric = np.array([(down.gradient - up.gradient) / 2e-3 for up, down in sides]) @ root
    assert_allclose(root.T @ at.information @ root, numeric, atol=information_error)

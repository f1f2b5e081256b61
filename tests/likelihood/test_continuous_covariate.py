"""A continuous censored covariate, against its integrals written out, and against the truth."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.interpolate import BSpline

import semicens
from semicens.data.load import load_dataset
from semicens.fitting.estimate import estimate
from semicens.spec.load import load_spec

TERM = {"censored": "z", "lower": "low", "upper": "high"}
SPEC = {"response": "y", "location": [TERM]}


def draw(rows=200, seed=0):
    rng = np.random.default_rng(seed)
    z = rng.normal(size=rows)
    low = z - 1.5 * rng.random(rows)
    return pd.DataFrame({"y": 1 + z + rng.normal(size=rows), "z": z, "low": low, "high": low + 1.5})


def working_fit(data):
    spec = load_spec(SPEC)
    return estimate(spec, load_dataset(spec, data))


def test_the_likelihood_is_the_integral_of_the_fitted_density():
    data = draw()
    fit = working_fit(data)
    term, (level, slope, log_sigma) = fit.model.terms[0].term, fit.theta
    knots = np.pad(term.support, 2, mode="edge")
    density = BSpline(knots, 3 * np.array(term.masses) / (knots[3:] - knots[:-3]), 2)
    z = np.linspace(data.low, data.high, 601)
    heights = density(z) * stats.norm.pdf(data.y.to_numpy(), level + slope * (z - term.centre[0]), np.exp(log_sigma))
    assert density.integrate(knots[0], knots[-1]) == pytest.approx(1)
    assert fit.loglik == pytest.approx(np.log(np.trapezoid(heights, z, axis=0)).sum(), abs=2e-3)
    assert fit.edf < 20 and abs(slope - 1) < 0.25 and abs(log_sigma) < 0.15


def test_the_information_is_the_curvature_of_the_profile():
    fit = working_fit(draw())
    likelihood, steps = fit.likelihood, 1e-4 * np.eye(3)
    slopes = [likelihood.evaluate(fit.theta - h).gradient - likelihood.evaluate(fit.theta + h).gradient for h in steps]
    assert_allclose(likelihood.evaluate(fit.theta).information, np.array(slopes) / 2e-4, rtol=1e-3, atol=1e-2)


def test_the_density_is_free_below_a_detection_limit():
    """The hidden values all lie just under the limit, as no smooth continuation of the rest would have it."""
    rng = np.random.default_rng(1)
    hidden = np.arange(2000) < 1000
    z = np.where(hidden, rng.uniform(0.7, 0.95, 2000), rng.uniform(1, 5, 2000))
    rows = {"y": 1 + z + 0.3 * rng.normal(size=2000), "low": np.where(hidden, 0, z), "high": np.where(hidden, 1, z)}
    table = semicens.fit(SPEC, pd.DataFrame(rows)).coefficients
    assert (abs(table.estimate - [1, 1, 0.09]) < 3 * table.se).all()


def test_the_covariates_origin_and_unit_change_nothing():
    data = draw(seed=2)
    one, other = (
        semicens.fit(SPEC, rows) for rows in (data, data.eval("low = 2020 + low / 50\nhigh = 2020 + high / 50"))
    )
    assert_allclose(
        other.coefficients.loc[1, ["estimate", "se"]].tolist(),
        50 * one.coefficients.loc[1, ["estimate", "se"]].astype(float),
        rtol=1e-4,
    )


def test_residuals_mix_over_the_fitted_masses():
    data = draw(60, 3).round(0).assign(y=draw(60, 3).y)
    fit, found = semicens.fit(SPEC, data), semicens.diagnose(SPEC | {"diagnose": {"drop": 0}}, data)
    points, (level, slope, variance) = fit.masses.value.to_numpy(), fit.coefficients.estimate
    chances = (
        (data[["low"]].to_numpy() <= points) & (points <= data[["high"]].to_numpy())
    ) * fit.masses.mass.to_numpy()
    below = (chances * stats.norm.cdf(data[["y"]].to_numpy(), level + slope * points, variance**0.5)).sum(axis=1)
    assert_allclose(found.diagnose.residual, stats.norm.ppf(below / chances.sum(axis=1)), atol=1e-7)


def test_the_slope_of_two_brackets_is_tested_as_the_difference_of_their_means():
    data = draw(80).eval("y = y - 0.8 * z")
    above = data.z > 0
    data = data.assign(low=np.where(above, 0, -4), high=np.where(above, 4, 0))
    result = semicens.fit({"response": "y", "location": [TERM | {"continuous": True}], "intervals": "wald"}, data)
    ratio = len(data) * np.log(data.y.var() / (data.y - data.y.groupby(above).transform("mean")).var())
    assert [result.coefficients.p[1], result.terms[0]["p"]] == pytest.approx([stats.chi2.sf(ratio, 1)] * 2, rel=1e-5)

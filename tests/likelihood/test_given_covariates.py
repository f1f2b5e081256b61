"""A censored covariate whose distribution depends on other covariates."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import semicens
from semicens.data.load import load_dataset
from semicens.errors import DataError
from semicens.fitting.estimate import estimate
from semicens.spec.load import load_spec

TERM = {"censored": "z", "lower": "low", "upper": "high"}


def draw(seed, rows=300, discrete=False):
    """x has no effect, and a correlation of 0.7 with z, which is seen only between visits."""
    rng = np.random.default_rng(seed)
    x, e = rng.normal(size=(2, rows))
    z = 0.7 * x + 0.71 * e
    if discrete:
        z = np.digitize(z, [-0.7, 0, 0.7])
        phase = rng.integers(2, size=rows)
        low = (z + phase) // 2 * 2 - phase
        low, high = low.clip(0), (low + 1).clip(max=3)
    else:
        phase = rng.random(rows)
        low = 3 * (np.floor(z / 3 + phase) - phase)
        high = low + 3
    y = 1 + z + 0.7 * rng.normal(size=rows)
    return pd.DataFrame({"y": y, "x": x, "low": low, "high": high, "g": np.where(x > 0, "b", "a")})


def spec(others=("x",), **keys):
    return {"response": "y", "location": [*others, TERM | keys], "intervals": "wald"}


def test_the_maximum_is_that_of_the_likelihood_written_out():
    data, points = draw(0, discrete=True), np.arange(4)
    x, inside = data[["x"]].to_numpy(), (data[["low"]].to_numpy() <= points) & (points <= data[["high"]].to_numpy())

    def loss(at):
        masses = np.diff(special.ndtr(at[4:7] - at[7] * x), prepend=0, append=1)
        densities = stats.norm.pdf(data[["y"]].to_numpy(), at[0] + at[1] * x + at[2] * points, np.exp(at[3]))
        return -np.log((inside * masses.clip(1e-300) * densities).sum(axis=1)).sum()

    best = optimize.minimize(loss, [1, 0, 1, -0.3, -1, 0, 1, 1], method="BFGS", jac="3-point")
    fit = semicens.fit(spec(), data)
    assert_allclose(fit.coefficients.estimate[:3], best.x[:3], atol=1e-3)
    assert fit.loglik == pytest.approx(-best.fun, abs=0.02) and fit.edf == 8


@pytest.mark.parametrize("discrete", [True, False])
def test_the_information_is_the_curvature_of_the_profile_and_scores_sum_to_0(discrete):
    loaded = load_spec(spec())
    fit = estimate(loaded, load_dataset(loaded, draw(1, 120, discrete)))
    likelihood, steps = fit.likelihood, 1e-4 * np.eye(len(fit.theta))
    slopes = [
        likelihood.evaluate(fit.theta - step).gradient - likelihood.evaluate(fit.theta + step).gradient
        for step in steps
    ]
    assert_allclose(likelihood.evaluate(fit.theta).information, np.array(slopes) / 2e-4, rtol=1e-3, atol=1e-2)
    # Only the few added rows, which keep the masses above 0, are missing from the sum.
    scores = np.vstack([each for _, each in likelihood.row_scores(fit.theta)])
    assert_allclose(scores.sum(axis=0) / np.linalg.norm(scores, axis=0), 0, atol=0.1)


def test_a_null_covariate_stays_null_unless_independence_is_asked_for():
    data = draw(2, 1000)
    default, independent = (semicens.fit(spec(**keys), data) for keys in ({}, {"given": []}))
    assert abs(default.coefficients.z[1]) < 2 and not default.warnings
    assert independent.coefficients.z[1] > 4
    assert [each["code"] for each in independent.warnings] == ["associated-covariate"]


def test_setting_a_covariate_leaves_the_censored_one_where_it_was(tmp_path):
    data, model = draw(3, discrete=True), spec(["g"])
    fit = semicens.fit(model, data)
    asked = {"margins": [{"of": "mean", "at": {"g": "all"}, "compare": "pairs"}]}
    assert semicens.margins(model | asked, data).margins.estimate.iloc[-1] == pytest.approx(
        fit.coefficients.estimate[1]
    )
    fit.save(tmp_path)
    found = semicens.predict(tmp_path / "fit.json", data, effects=True)
    assert_allclose(found.predictions.location, fit.fitted.location)
    assert found.effects.query("column == 'g=b'").estimate.iloc[0] == pytest.approx(fit.coefficients.estimate[1])


def test_models_compare_only_given_the_same_columns():
    data = draw(4, discrete=True)
    with pytest.raises(DataError, match=r"given: \[x\]"):
        semicens.compare([semicens.fit(spec(others), data) for others in ([], ["x"])])
    fits = [semicens.fit(spec(others, given=["x"]), data) for others in ([], ["x"])]
    assert 2 * (fits[1].loglik - fits[0].loglik) == pytest.approx(fits[1].coefficients.z[1] ** 2, abs=0.1)
    semicens.compare(fits)


def test_a_search_keeps_the_dependence_of_a_column_that_it_drops():
    data = draw(4, discrete=True)
    found = semicens.search_knots(spec() | {"search": {"location": {"x": ["constant", "linear"]}}}, data)
    assert np.ptp(found.table("search").loglik) < 3

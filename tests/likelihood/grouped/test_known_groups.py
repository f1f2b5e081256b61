"""The maximum where slopes between and within groups differ, and predictions for a group that was fitted."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import semicens
from benchmarks import sweep_groups
from likelihood.grouped.repeated import SLOPES, draw, spec


def test_the_higher_of_two_maxima_is_found():
    rng = np.random.default_rng(0)
    g = np.repeat(np.arange(25), 4)
    centres, inner = 6 * rng.normal(size=25)[g], rng.normal(size=100)
    data = pd.DataFrame({"g": g, "x": centres + inner, "y": 8 * centres + 0.3 * inner + 0.5 * rng.normal(size=100)})
    x, same = np.column_stack([np.ones(100), data.x]), g == g[:, None]

    def profile(log_ratio):
        shape = np.eye(100) + np.exp(log_ratio) * same
        weighted = np.linalg.solve(shape, x)
        left = data.y - x @ np.linalg.solve(x.T @ weighted, data.y @ weighted)
        return stats.multivariate_normal.logpdf(left, cov=shape * (left @ np.linalg.solve(shape, left)) / 100)

    grid = np.linspace(-6, 12, 19)
    heights = [profile(at) for at in grid]
    top = grid[np.argmax(heights)]
    best = optimize.minimize_scalar(lambda at: -profile(at), bounds=(top - 1, top + 1))
    fit = semicens.fit({"response": "y", "location": ["x", {"random": "g"}], "intervals": "wald"}, data)
    assert np.count_nonzero(np.diff(np.sign(np.diff(heights)), prepend=1) < 0) == 2
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-4)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_no_dense_search_finds_a_higher_maximum(seed):
    status, gain = sweep_groups.attempt(seed)
    assert status in ("converged", "boundary") and gain < 0.01


def test_a_known_group_has_hendersons_error():
    data = draw(1, groups=60, limit=-np.inf)
    fit = semicens.fit({"response": "y", "location": ["t", {"random": "g"}], "intervals": "wald"}, data)
    estimates = fit.coefficients.query("block != 'scale'").set_index("name").estimate
    columns = np.column_stack([np.ones(len(data)), data.t, np.eye(60)[data.g]])
    precision = columns.T @ columns / fit.sigma**2 + np.diag([0, 0, *[estimates["sd(intercept)"] ** -2] * 60])
    expected = np.sqrt(np.einsum("ij,ji->i", columns, np.linalg.solve(precision, columns.T)))
    found = semicens.predict(fit, data).predictions
    # Ours allows for the estimated variances too, which can only add a little.
    assert (found.location_se >= expected * 0.999).all() and (found.location_se < expected * 1.05).all()
    assert_allclose(found.mean_upper, found.location_upper, atol=1e-6)


@pytest.mark.parametrize("above", [-2.0, 0.0, 1.0])
def test_the_tail_of_a_group_with_no_detect(above):
    data = draw(2, sd=2.5)
    clean = data.groupby("g").y.max().idxmin()
    fit = semicens.fit(spec(others=(), intervals="wald"), data)
    estimates = fit.coefficients.query("block != 'scale'").set_index("name").estimate
    location = estimates["intercept"] + estimates["sd(intercept)"] * (u := np.linspace(-8, 8, 4001))
    chances = special.softmax(stats.norm.logpdf(u) + 4 * stats.norm.logcdf(0, location, fit.sigma))
    found = semicens.predict(fit, pd.DataFrame({"g": [clean]}), above=above).predictions
    assert (data.y[data.g == clean] == 0).all()
    assert_allclose(found.filter(regex=r"^p_above_[-\d]+$"), chances @ stats.norm.sf(above, location, fit.sigma), 0.03)


def test_with_slopes_a_skewed_group_has_no_centile_and_a_plain_one_has():
    data = draw(2, sd=2.5, slope_sd=0.3)
    groups = [data.groupby("g").y.max().idxmin(), data.groupby("g").y.min().idxmax()]
    fit = semicens.fit(spec(SLOPES, intervals="wald"), data)
    result = semicens.predict(fit, pd.DataFrame({"g": groups, "t": 1.0}), quantiles=0.9)
    assert result.predictions["q0.9"].isna().tolist() == [True, False] and result.predictions["mean"].notna().all()
    assert "skewed-group" in {warning["code"] for warning in result.warnings}


def test_a_model_of_random_effects_alone_predicts_a_known_group():
    data = draw(1, limit=-np.inf)
    fit = semicens.fit({"response": "y", "location": {"terms": [{"random": "g"}], "intercept": False}}, data)
    found = semicens.predict(fit, data.drop_duplicates("g")).predictions
    assert_allclose(found.location_se, fit.groups.se, rtol=0.1)

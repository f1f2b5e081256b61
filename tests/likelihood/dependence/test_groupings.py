"""Nested and crossed effects against closed forms, the multivariate normal and numeric derivatives."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import semicens
from likelihood.dependence.dependent import CROSSED, LEFT, NESTED, assert_derivatives, same, wells, working_fit
from semicens.errors import DataError, SpecError
from semicens.inference.coefficients import estimands
from semicens.inference.intervals import intervals
from semicens.likelihood import grouped, groupings


def test_balanced_nesting_under_reml_is_the_analysis_of_variance():
    data = wells(limit=-np.inf)
    fit = semicens.fit({"response": "y", "location": NESTED[1:], "variances": "reml", "intervals": "wald"}, data)
    of_wells, of_sites = data.groupby(["site", "well"]).y.mean(), data.groupby("site").y.mean()
    within = data.groupby(["site", "well"]).y.var().mean()
    between_wells, between_sites = of_wells.groupby("site").var().mean(), of_sites.var()
    expected = [between_sites - between_wells / 3, between_wells - within / 4, within]
    assert_allclose([*(term["sd"][0] ** 2 for term in fit.random), fit.sigma**2], expected, rtol=1e-4)
    working = working_fit(data, NESTED[1:], response="y", variances="reml")
    (mean,) = intervals(working, estimands(working.model)[:1])
    assert mean.se == pytest.approx(np.sqrt(between_sites / 8), rel=1e-4)
    assert mean.df == pytest.approx(7, abs=0.2)
    assert [term["group"] for term in fit.random] == ["site", "site:well"]
    assert fit.aic is None


def test_one_grouping_under_reml_is_the_analysis_of_variance():
    data = wells(limit=-np.inf)
    fit = semicens.fit({"response": "y", "location": [{"random": "site"}], "variances": "reml"}, data)
    within, between = data.groupby("site").y.var().mean(), data.groupby("site").y.mean().var()
    assert_allclose([fit.random[0]["sd"][0] ** 2, fit.sigma**2], [between - within / 12, within], rtol=1e-4)


def test_exact_crossed_rows_are_one_multivariate_normal_and_predict_as_henderson_does():
    data = wells(limit=-np.inf).sample(frac=0.8, random_state=0)
    fit = semicens.fit({"response": "y", "location": CROSSED, "intervals": "wald"}, data)
    shared = sum(term["sd"][0] ** 2 * same(data[term["group"]]) for term in fit.random)
    covariance, x = shared + fit.sigma**2 * np.eye(len(data)), np.column_stack([np.ones(len(data)), data.x])
    mean = x @ fit.coefficients.estimate[:2]
    assert fit.loglik == pytest.approx(stats.multivariate_normal(mean, covariance).logpdf(data.y), abs=1e-6)
    pull = np.linalg.solve(covariance, shared).T
    predicted = semicens.predict(fit, data).predictions
    assert_allclose(predicted.location, mean + pull @ (data.y - mean), atol=1e-4)
    left = x - pull @ x
    variances = shared - pull @ shared + left @ np.linalg.solve(x.T @ np.linalg.solve(covariance, x), left.T)
    # Henderson takes the variances as known, and ours adds a little for them.
    assert (predicted.location_se / np.sqrt(variances.diagonal())).between(0.99, 1.1).all()
    new = semicens.predict(fit, data[["x"]].head(1)).predictions
    assert new.variance.iloc[0] == pytest.approx(covariance[0, 0], rel=1e-6)


def _nested_loglik(data, theta, centre):
    """By Gauss-Hermite quadrature over both effects, with no adaptation."""
    nodes, weights = special.roots_hermitenorm(80)
    logs = np.log(weights / weights.sum())
    location = (theta[0] + theta[1] * (data.x - centre)).to_numpy()[:, None, None]
    law = stats.norm(location + theta[2] * nodes[:, None] + theta[3] * nodes, np.exp(theta[4]))
    y = data.y.to_numpy()[:, None, None]
    rows = np.where(y > 0, law.logpdf(y), law.logcdf(0)).reshape(-1, 3, 4, 80, 80)
    return special.logsumexp(special.logsumexp(rows.sum(axis=2) + logs, axis=3).sum(axis=1) + logs, axis=1).sum()


def test_the_recorded_error_is_that_of_the_exact_likelihood():
    data = wells(seed=3, site_sd=1.5, sites=6).eval("y = (y - 1).clip(0)", engine="python")
    fit = working_fit(data, NESTED)
    steps = 1e-4 * np.eye(5)
    exact = [_nested_loglik(data, theta, data.x.mean()) for theta in (*(fit.theta + steps), *(fit.theta - steps))]
    assert fit.loglik == pytest.approx(np.mean(exact), abs=0.2)
    moves = fit.covariance.solve(np.subtract(exact[:5], exact[5:]) / 2e-4) / fit.covariance.spread(np.eye(5))
    assert fit.solver["integration_error"] == pytest.approx(np.abs(moves).max(), rel=0.25)


@pytest.mark.parametrize(
    ("location", "keys"),
    [
        (CROSSED, {"family": "gumbel", "scale": {"terms": ["x"], "link": "log"}}),
        (NESTED, {"family": {"name": "t", "df": 5}}),
        (["x", {"random": "lab", "slopes": "x"}, {"random": "site", "slopes": "x"}], {}),
        ([*NESTED, {"random": "lab"}], {}),
    ],
)
def test_derivatives(location, keys):
    data = wells()
    data["y"] = (data.y + data.x * (np.sin(3 * data.site) + np.cos(2 * data.lab)) / 2).clip(0)
    assert_derivatives(working_fit(data, location, **keys), information_error=0.08)


def test_a_grouping_that_adds_nothing_leaves_the_fit_without_it():
    data = wells()
    twice = pd.concat([data.assign(copy=0), data.assign(copy=1)])
    spec = {"response": LEFT, "intervals": "wald"}
    both = semicens.fit(spec | {"location": ["x", {"random": "site"}, {"random": "copy"}]}, twice)
    one = semicens.fit(spec | {"location": ["x", {"random": "site"}]}, twice)
    assert (both.status, both.random[1]["sd"], both.random[1]["tests"][0]["p"]) == ("boundary", [0.0], 1.0)
    assert_allclose(both.coefficients[["estimate", "se"]][:2], one.coefficients[["estimate", "se"]][:2], rtol=1e-3)


def test_a_saved_fit_keeps_every_grouping(tmp_path):
    data = wells()
    fit = semicens.fit({"response": LEFT, "location": NESTED, "intervals": "wald"}, data)
    fit.save(tmp_path)
    assert fit.groups.grouping.value_counts().to_dict() == {"site:well": 24, "site": 8}
    assert_allclose(semicens.predict(tmp_path, data).predictions.location, fit.fitted.location, atol=1e-8)
    known, new_well, new_site = semicens.predict(
        fit, pd.DataFrame({"x": 0, "site": [0, 0, 99], "well": [0, 9, 0]})
    ).predictions.variance
    assert known < new_well < new_site


def test_the_bootstrap_draws_whole_sites_and_refuses_crossed_cases():
    spec = {
        "response": LEFT,
        "location": NESTED,
        "intervals": "wald",
        "bootstrap": {"replicates": 4, "interval": "percentile"},
    }
    assert semicens.bootstrap(spec, wells()).clusters == 8
    with pytest.raises(DataError, match="method: parametric"):
        semicens.bootstrap(spec | {"location": CROSSED}, wells())


@pytest.mark.parametrize(
    ("keys", "error", "words"),
    [
        ({"location": [{"random": "site"}, {"random": "again"}]}, DataError, "same groups"),
        ({"location": [{"random": ["site", "site"]}]}, SpecError, "different columns"),
        ({"location": CROSSED, "standard_errors": "sandwich"}, DataError, "independent of each other"),
        ({"location": NESTED, "weights": {"column": "lab", "kind": "frequency"}}, SpecError, "several random terms"),
        ({"location": ["x"], "variances": "reml"}, SpecError, "there is neither"),
    ],
)
def test_refusals(keys, error, words):
    with pytest.raises(error, match=words):
        semicens.fit({"response": LEFT, **keys}, wells().eval("again = site + 1"))


def test_restricted_fits_do_not_compare():
    spec = {"response": "y", "variances": "reml", "intervals": "wald"}
    fits = [semicens.fit(spec | {"location": terms}, wells()) for terms in (CROSSED[1:2], CROSSED[:2])]
    with pytest.raises(DataError, match="variances: ml"):
        semicens.compare(fits)


def test_sites_with_no_detect_keep_their_curvature():
    data = wells()
    assert_derivatives(working_fit(data.assign(y=(data.y - 1.5).clip(0)), NESTED), information_error=0.03)
    too_few = working_fit(data.assign(y=(data.y - 2).clip(0)), NESTED)
    assert (too_few.status, too_few.solver["integration_error"] > 0.25) == ("not-converged", True)


def test_many_inner_groups_are_climbed_roughly_to_the_same_fit(monkeypatch):
    data = wells(3, 70)
    quick = working_fit(data, NESTED)
    monkeypatch.setattr(grouped, "_MANY_GROUPS", 1000)
    monkeypatch.setattr(groupings, "_STALE", 0.0)
    full, units = working_fit(data, NESTED), np.eye(quick.model.size)
    assert quick.loglik == pytest.approx(full.loglik, abs=1e-4)
    assert_allclose(quick.theta, full.theta, atol=1e-4)
    assert_allclose(quick.covariance.spread(units), full.covariance.spread(units), rtol=2e-3)

"""Correlated errors against closed forms, the multivariate normal and numeric derivatives."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import semicens
from likelihood.dependence.dependent import (
    LEFT,
    SERIES,
    VISITS,
    assert_derivatives,
    months,
    normal_loglik,
    trial,
    working_fit,
)
from semicens.errors import DataError, SpecError


def test_complete_visits_under_reml_give_each_visits_t_test():
    data = trial(limit=-np.inf, missing=0.0)
    location = [{"factor": "visit", "reference": 2}, "x", {"interaction": ["visit", "x"]}]
    fit = semicens.fit({"response": "y", "location": location, "correlation": VISITS, "variances": "reml"}, data)
    last, found = data[data.visit == 2], fit.coefficients.set_index("name")
    test = stats.ttest_ind(last.y[last.x == 1], last.y[last.x == 0])
    assert_allclose(found.loc["x", ["z", "df", "p"]].astype(float), [test.statistic, 28, test.pvalue], rtol=0.01)
    residuals = (data.y - data.groupby(["visit", "x"]).y.transform("mean")).to_numpy().reshape(-1, 3)
    assert found.estimate["cor(0, 2)"] == pytest.approx(np.corrcoef(residuals.T)[0, 2], abs=1e-4)


def test_many_visits_under_reml_keep_their_degrees_of_freedom():
    rng = np.random.default_rng(0)
    patient, visit = np.indices((40, 5)).reshape(2, -1)
    data = pd.DataFrame(
        {"y": 2 * rng.normal(size=40)[patient] + rng.normal(size=200), "patient": patient, "visit": visit}
    )
    fit = semicens.fit(
        {"response": "y", "location": [{"factor": "visit"}], "correlation": VISITS, "variances": "reml"}, data
    )
    assert fit.coefficients.se[0] == pytest.approx(data.y[visit == 0].sem(), rel=1e-4)
    assert fit.coefficients.df[0] == pytest.approx(39, rel=0.03)


def test_censored_visits_are_a_multivariate_normal():
    data = trial(patients=20)
    fit = working_fit(data, ["x"], correlation=VISITS)
    law, correlation = fit.conditional(), np.eye(3)
    correlation[np.triu_indices(3, 1)] = correlation[np.tril_indices(3, -1)] = np.tanh(fit.theta[2:5])
    total = 0.0
    for rows in data.groupby("patient").indices.values():
        covariance = correlation[np.ix_(data.visit[rows], data.visit[rows])] * np.outer(*[law.scale[rows]] * 2)
        total += normal_loglik(data.y[rows].to_numpy(), law.location[rows], covariance)
    assert fit.loglik == pytest.approx(total, abs=0.02)
    assert working_fit(data[::-1], ["x"], correlation=VISITS, seed=5).loglik == pytest.approx(fit.loglik, abs=1e-8)


@pytest.mark.parametrize(("jitter", "rho"), [(0.0, 0.6), (0.0, -0.5), (0.4, 0.6)])
def test_a_censored_series_is_a_multivariate_normal(jitter, rho):
    data = months(count=40, rho=rho, limit=-0.3).eval("y = y + 0.3")
    data["month"] = 3 * (data.month + jitter * np.sin(data.month))
    fit = working_fit(data, ["x"], correlation=SERIES)
    reported, law = fit.model.correlation.term.link.natural(fit.theta[2]), fit.conditional()
    gaps = np.abs(np.subtract.outer(*[data.month.to_numpy()] * 2))
    assert np.sign(reported) == np.sign(rho)
    assert fit.loglik == pytest.approx(
        normal_loglik(data.y.to_numpy(), law.location, law.scale**2 * reported**gaps), abs=0.02
    )


def _bracketed(data):
    """Exact, left, right and interval rows."""
    lower = np.where(data.y > 2, 2.0, np.where(data.y < 1, np.floor(2 * data.y) / 2, data.y))
    upper = np.where(data.y > 2, np.inf, np.where(data.y < 1, lower + 0.5, data.y))
    return data.assign(lower=np.where(data.y < 0, -np.inf, lower), upper=np.where(data.y < 0, 0.0, upper))


@pytest.mark.parametrize(("data", "correlation"), [(trial(limit=-9), VISITS), (months(limit=-9), SERIES)])
def test_derivatives_with_every_kind_of_row(data, correlation):
    response = {"lower": "lower", "upper": "upper"}
    fit = working_fit(_bracketed(data), ["x"], correlation=correlation, response=response, scale=["x"])
    assert_derivatives(fit, information_error=0.03)


def test_dates_count_in_their_own_steps():
    by_month, by_date = (
        semicens.fit({"response": LEFT, "location": ["x"], "correlation": SERIES | {"over": over}}, months())
        for over in ("month", "date")
    )
    assert_allclose(by_date.coefficients.estimate, by_month.coefficients.estimate, rtol=1e-6)
    assert by_date.correlation == "between rows one month apart"


def test_a_censored_row_is_imputed_from_its_neighbours():
    data = (
        months(limit=-9, missing=0.0)
        .eval("y = y + 9")
        .pipe(lambda rows: rows.assign(y=rows.y.where(rows.month != 30, 0)))
    )
    response = {"lower": "lower", "upper": "y"}
    data = data.assign(y=data.y.where(data.month != 30, 9.5), lower=data.y.where(data.month != 30, -np.inf))
    fit = working_fit(data, [], correlation=SERIES, response=response)
    mean, rho, sigma = fit.theta[0], np.tanh(fit.theta[1]), np.exp(fit.theta[2])
    middle = mean + rho * (data.y[29] + data.y[31] - 2 * mean) / (1 + rho**2)
    sd = sigma * np.sqrt((1 - rho**2) / (1 + rho**2))
    law = stats.truncnorm(-np.inf, (9.5 - middle) / sd, middle, sd)
    assert fit.row_columns()["imputed"][30] == pytest.approx(law.mean())
    rng = np.random.default_rng(0)
    draws = [fit.likelihood.drawn_law(fit.theta, rng).location[30] for _ in range(100)]
    assert stats.kstest(draws, law.cdf).pvalue > 0.01


@pytest.mark.parametrize(("data", "correlation"), [(trial(patients=400), VISITS), (months(count=1000), SERIES)])
def test_drawn_errors_and_residuals(data, correlation):
    fit = working_fit(data, ["x"], correlation=correlation)
    (_, term, at), rng = fit.model.correlation, np.random.default_rng(0)
    errors = term.errors(fit.theta[at], fit.data.frame, fit.data.groups, rng)
    position = data[correlation["over"]].to_numpy()
    pairs = np.flatnonzero((np.diff(position) == 1) & (np.diff(fit.data.groups) == 0) & (position[1:] != 2))
    assert np.corrcoef(errors[pairs], errors[pairs + 1])[0, 1] == pytest.approx(np.tanh(fit.theta[at][0]), abs=0.1)
    ((_, law, _),) = fit.likelihood.separate_laws(fit.theta, rng)
    residuals = law.error_at(np.where(data.y > 0, data.y, law.draw(rng, fit.data.response.modelled)))
    assert stats.kstest(residuals, "norm").pvalue > 0.01
    assert abs(np.corrcoef(residuals[pairs], residuals[pairs + 1])[0, 1]) < 0.12


@pytest.mark.parametrize(
    ("keys", "error", "words"),
    [
        ({"correlation": VISITS, "family": "t"}, SpecError, "must be normal"),
        ({"correlation": VISITS, "location": [{"random": "patient"}]}, SpecError, "beside a `random` term"),
        ({"correlation": VISITS, "scale": {"link": "variance"}}, SpecError, "link is the log"),
        ({"correlation": VISITS | {"within": None}}, SpecError, "needs `within`"),
        ({"correlation": SERIES | {"over": "visit"}}, DataError, 'have the same "visit".*\n.*`within`'),
        ({"correlation": VISITS | {"over": "patient", "within": "visit"}}, DataError, "takes up to 15"),
    ],
)
def test_refusals(keys, error, words):
    with pytest.raises(error, match=words):
        semicens.fit({"response": LEFT, **keys}, trial())


def test_visits_that_repeat_each_other_have_no_estimate():
    data = trial(limit=-9, missing=0.0)
    data.loc[data.visit == 1, "y"] = data.y[data.visit == 0].to_numpy()
    fit = semicens.fit({"response": "y", "correlation": VISITS}, data)
    assert (fit.status, "perfectly correlated" in fit.reason) == ("no-estimate", True)


def test_a_series_that_remembers_widens_the_default_limits():
    data, spec = months(count=120, rho=0.7), {"response": LEFT, "location": ["date"]}
    fit, wald = (semicens.fit(spec | keys, data) for keys in ({}, {"intervals": "wald"}))
    modelled = semicens.fit(spec | {"correlation": SERIES | {"over": "date"}}, data)
    assert fit.coefficients.method[1] == "serial"
    assert "serial-correlation" in [warning["code"] for warning in fit.warnings]
    assert fit.coefficients.estimate[1] == pytest.approx(wald.coefficients.estimate[1])
    assert fit.coefficients.se[1] > 1.6 * wald.coefficients.se[1]
    assert fit.coefficients.se[1] == pytest.approx(modelled.coefficients.se[1], rel=0.25)
    assert fit.terms[0]["p"] == pytest.approx(fit.coefficients.p[1])


def test_each_member_allows_for_its_own_memory():
    """They are so many that they are solved together."""
    alike, independent = months(rho=0.8), months(rho=0.0)
    data = pd.concat([(independent if well else alike).assign(well=well) for well in range(70)])
    found = semicens.fit({"response": LEFT, "location": ["date"], "each": {"group": "well"}}, data).coefficients
    assert [method == "serial" for method in found.method[found.name == "date"]] == [True] + [False] * 69


@pytest.mark.parametrize(("rho", "found"), [(0.0, False), (0.6, True)])
def test_diagnose_tests_independence_along_time(rho, found):
    result = semicens.diagnose(
        {"response": LEFT, "location": ["month"], "diagnose": {"drop": 0}}, months(count=120, rho=rho)
    )
    (test,) = (test for test in result.document["tests"] if test["name"] == "independence")
    assert (test["p"] < 0.05) == found
    assert ("structure: ar1" in str(result.document["findings"])) == found


def test_a_correlation_of_0_is_on_no_bound():
    spec = {"response": LEFT, "location": ["x"], "intervals": "wald"}
    small, large = (semicens.fit(spec | keys, months()) for keys in ({}, {"correlation": SERIES}))
    p = semicens.compare([small, large]).compare.p[1]
    assert p == pytest.approx(stats.chi2.sf(2 * (large.loglik - small.loglik), 1))


def test_a_series_is_bootstrapped_only_with_its_correlation():
    data, spec = months(count=120, rho=0.7), {"response": LEFT, "location": ["date"], "intervals": "wald"}
    with pytest.raises(DataError, match="serial-resampling"):
        semicens.bootstrap(spec, data)
    settings = {"method": "parametric", "interval": "percentile", "replicates": 8}
    found = semicens.bootstrap(spec | {"correlation": SERIES | {"over": "date"}, "bootstrap": settings}, data)
    assert found.replicates["correlation.rho"].between(0.4, 0.9).all()

"""Profile and adjusted limits, against closed forms and a general optimiser."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import semicens
from problems import fit_of, mixed_rows
from semicens.inference.coefficients import coefficients, estimands
from semicens.inference.estimands import Estimand, Local
from semicens.inference.intervals import intervals

CHI = stats.chi2.ppf(0.95, 1)


def few(rows=12, seed=1):
    rng = np.random.default_rng(seed)
    x, z = rng.normal(size=(2, rows))
    return pd.DataFrame({"x": x, "z": z, "y": 1 + x + rng.normal(size=rows)})


def least_squares(data):
    x = np.column_stack([np.ones(len(data)), data["x"], data["z"]])
    beta, (squares,), *_ = np.linalg.lstsq(x, data["y"])
    return beta, squares, np.sqrt(squares / (len(x) - 3) * np.linalg.inv(x.T @ x).diagonal())


def table(data, **keys):
    return semicens.fit({"response": "y", "location": ["x", "z"], **keys}, data).coefficients


def codes(result):
    return [warning["code"] for warning in result.document["warnings"]]


def test_a_profile_of_least_squares_has_a_closed_form():
    (beta, _, se), found = least_squares(few()), table(few(), intervals="profile")
    margin = se * np.sqrt(9 * np.expm1(CHI / 12))
    assert found["lower"][:3].tolist() == pytest.approx(beta - margin, abs=1e-4)
    assert found["upper"][:3].tolist() == pytest.approx(beta + margin, abs=1e-4)
    assert found["p"][:3].tolist() == pytest.approx(stats.chi2.sf(12 * np.log1p((beta / se) ** 2 / 9), 1), rel=1e-3)


def test_adjusted_limits_are_near_to_students_and_chi_squared():
    (beta, squares, se), found = least_squares(few()), table(few(), intervals="adjusted")
    assert ((found["upper"][:3] - beta) / se).tolist() == pytest.approx([stats.t.ppf(0.975, 9)] * 3, rel=0.025)
    assert found.loc[3, ["upper", "lower"]].tolist() == pytest.approx(squares / stats.chi2.ppf([0.025, 0.975], 9), 0.05)
    assert set(found["method"]) == {"adjusted"}


def test_the_adjusted_test_of_a_factor_is_the_f_test():
    data = few(15).assign(g=list("abc") * 5)
    (term,) = semicens.fit({"response": "y", "location": ["g"], "intervals": "adjusted"}, data).terms
    assert term["p"] == pytest.approx(stats.f_oneway(*(part for _, part in data.groupby("g")["y"])).pvalue, rel=1e-6)


def test_adjusted_limits_of_an_exponential_mean_are_near_to_exact():
    times = np.random.default_rng(2).exponential(size=5)
    spec = {"response": {"column": "y", "transform": "log"}, "family": "gumbel", "scale": {"fixed": 1}}
    found = semicens.fit(spec | {"intervals": "adjusted"}, pd.DataFrame({"y": times})).coefficients
    exact = np.log(times.sum() / stats.gamma.ppf([0.975, 0.025], 5))
    assert found.loc[0, ["lower", "upper"]].tolist() == pytest.approx(exact, abs=0.003)


BESIDE = {
    "t": {"family": "t"},
    "skewed": {"family": {"name": "skew-normal", "shape": 2}},
    "truncated": {"response": {"lower": "lower", "upper": "upper", "truncation": {"lower": -3}}},
    "weighted": {"weights": {"column": "w", "kind": "frequency"}},
    "variance": {"scale": ["z"]},
    "log scale": {"scale": {"terms": ["z"], "link": "log"}, "family": "logistic"},
}


@pytest.mark.parametrize("keys", BESIDE.values(), ids=BESIDE)
def test_the_likelihood_has_fallen_by_the_right_amount_at_a_limit(keys):
    fit = fit_of({"location": ["x", "z"], **keys}, mixed_rows(80, seed=3))
    profiled, adjusted = (intervals(fit, estimands(fit.model)[1:2], method)[0] for method in ("profile", "adjusted"))
    for limit in (profiled.lower, profiled.upper):

        def loss(rest, limit=limit):
            return np.nan_to_num(-fit.likelihood.value(np.insert(rest, 1, limit)), nan=1e10)

        fall = optimize.minimize(loss, np.delete(fit.theta, 1)).fun + fit.likelihood.value(fit.theta)
        assert 2 * fall == pytest.approx(CHI, abs=5e-3)
    assert adjusted.method == "adjusted"
    assert adjusted[2:4] == pytest.approx(profiled[2:4], abs=profiled.se / 2) and adjusted[2:4] != profiled[2:4]


@pytest.mark.parametrize("method", ["profile", "adjusted"])
def test_limits_follow_a_change_of_parameter(method):
    fit = fit_of({"location": ["x"]}, mixed_rows(25))
    row = np.eye(3)[1]
    curved = Estimand(lambda t: Local(np.exp(t[1]), np.exp(t[1]) * row, np.exp(t[1]) * np.outer(row, row)))
    slope, ratio = intervals(fit, [Estimand.linear(row), curved], method)
    assert np.log([ratio.lower, ratio.upper]) == pytest.approx([slope.lower, slope.upper], abs=1e-3)
    (at_limit,) = intervals(fit, [Estimand.linear(row, null=slope.upper)], method)
    assert at_limit.p == pytest.approx(0.05, rel=0.01)


def test_frequency_weights_are_repeats():
    data, spec = mixed_rows(14), {"location": ["x"], "intervals": "adjusted"}
    weighted = coefficients(fit_of(spec | {"weights": {"column": "w", "kind": "frequency"}}, data))
    repeated = coefficients(fit_of(spec, data.loc[data.index.repeat(data["w"])]))
    assert np.array([each[:4] for each in weighted]) == pytest.approx(np.array([e[:4] for e in repeated]), rel=0.01)


def test_few_clusters_get_the_jackknife():
    data = few(42).assign(site=np.arange(42) % 7)
    found = table(data, intervals="adjusted", standard_errors={"cluster": "site"})
    moves = [least_squares(data[data["site"] != site])[0] - least_squares(data)[0] for site in range(7)]
    assert found["se"][:3].tolist() == pytest.approx(np.sqrt(6 / 7 * np.square(moves).sum(axis=0)), rel=1e-4)
    assert found["df"][:3].between(3, 6).all()
    assert set(found["method"]) == {"jackknife"}


def test_the_variance_of_few_clusters_is_covered():
    rng, site, covered = np.random.default_rng(5), np.arange(48) % 6, 0
    spec = {"response": "y", "intervals": "adjusted", "standard_errors": {"cluster": "site"}}
    for _ in range(100):
        data = pd.DataFrame({"site": site, "y": rng.normal(size=6)[site] + rng.normal(size=48)})
        variance = semicens.fit(spec, data, fitted=False).coefficients.iloc[-1]
        covered += variance["lower"] < 2 < variance["upper"]
    assert covered >= 93


def test_a_profile_that_does_not_close_has_an_infinite_limit():
    result = semicens.fit(
        {"response": "y", "family": "t", "intervals": "profile"}, few(40, seed=8).eval("y = x**3 + z")
    )
    heavy = result.coefficients.set_index("name").loc["df"]
    assert np.isfinite(heavy["upper"]) and "open-interval" not in codes(result)
    data = pd.DataFrame({"y": stats.t.ppf((np.arange(30) + 0.5) / 30, 4)})
    result = semicens.fit({"response": "y", "family": "t", "intervals": "profile"}, data)
    assert result.coefficients.set_index("name").loc["df", "upper"] == np.inf and "open-interval" in codes(result)


def test_wald_limits_warn_of_a_small_sample():
    spec = {"response": "y", "location": ["x", "z"], "intervals": "wald"}
    assert codes(semicens.fit(spec, few())) == ["small-sample"]
    assert not codes(semicens.fit(spec, few(200))) + codes(semicens.fit(spec | {"intervals": "adjusted"}, few()))


def test_a_penalised_coefficient_says_which_method_served():
    found = table(few(60), intervals="adjusted", location=["x", {"smooth": "z", "knots": 5, "lambda": 1}])
    assert found.set_index("name")["method"]["x"] == "adjusted" and "wald-t" in set(found["method"])


def test_a_term_with_plenty_of_rows_is_tested_as_its_coefficient_is():
    result = semicens.fit({"response": "y", "location": ["x", "z"], "intervals": "adjusted"}, few(6000))
    own = result.coefficients[1:3]
    assert [term["method"] for term in result.terms] == own["method"].tolist() == ["wald-t"] * 2
    assert [term["p"] for term in result.terms] == pytest.approx(own["p"].tolist(), rel=1e-6)


def test_least_squares_on_synthetic_responses_has_no_profile():
    with pytest.raises(semicens.SpecError, match="need a likelihood"):
        table(few(), estimator="synthetic", intervals="profile")


def test_the_summary_names_the_method(run_cli, tmp_path):
    few().to_csv(tmp_path / "few.csv")
    (tmp_path / "few.yaml").write_text("data: few.csv\nresponse: y\nlocation: [x]\nintervals: adjusted\n")
    assert "adjusted likelihood (r*)" in run_cli("fit", "few.yaml").out

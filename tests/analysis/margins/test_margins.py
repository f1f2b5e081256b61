"""Margins against exact limits, averaged predictions and numeric derivatives."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import semicens
from analysis.predict.models import SPECS, TOBIT, codes, fitted, rows
from semicens.analysis.margins.plan import Margins
from semicens.data.load import load_dataset
from semicens.errors import DataError, SpecError
from semicens.fitting.estimate import estimate
from semicens.spec.load import load_spec

LOGNORMAL = {"response": {"column": "y", "transform": "log"}}


def margins(spec, *asked, data=None, **keys):
    return semicens.margins(spec | {"intervals": "wald", "margins": [*asked]} | keys, rows() if data is None else data)


def sites() -> pd.DataFrame:
    """Site c has no detect."""
    y = np.exp(np.random.default_rng(4).normal(np.repeat([1.0, 1.5, -9.0], 8)))
    return pd.DataFrame({"site": np.repeat([*"abc"], 8), "y": y})


def test_limits_are_exact_when_nothing_is_censored():
    logs = np.random.default_rng(1).normal(size=12)
    asked = [{"of": "q0.95", "side": "upper"}, {"of": "median"}, {"of": "p_above_4", "side": "upper"}]
    found = semicens.margins(LOGNORMAL | {"margins": asked}, pd.DataFrame({"y": np.exp(logs)})).margins
    mean, se = logs.mean(), logs.std(ddof=1) / 12**0.5
    tolerance = stats.nct.ppf(0.95, 11, stats.norm.ppf(0.95) * 12**0.5)
    assert (np.log(found.upper[0]) - mean) / se == pytest.approx(tolerance)
    assert (np.log(found.upper[1]) - mean) / se == pytest.approx(stats.t.ppf(0.975, 11))
    assert stats.nct.sf((np.log(4) - mean) / se, 11, stats.norm.isf(found.upper[2]) * 12**0.5) == pytest.approx(
        0.05, abs=1e-6
    )
    assert found.lower.isna().tolist() == [True, False, True] and set(found.method) == {"exact"}


@pytest.mark.parametrize("name", ["interaction-offset", "smooth-by", "log10-derived", "truncated-weighted", "random"])
def test_a_margin_is_the_average_of_the_rows_predictions(name):
    spec, data = SPECS[name], rows().query(SPECS[name].get("filter", "x == x"))
    names = ["mean", "q0.9", "p_above_3", "mean_censored"]
    found = margins(spec, *({"of": of, "at": {"x": 0.5}} for of in names)).margins.set_index("of").estimate
    each = semicens.predict(fitted(name), data.assign(x=0.5).drop(columns="site"), quantiles=0.9, above=3).predictions
    weights = data["count"] if "weights" in spec else None
    expected = {of: np.average(each[of], weights=weights) for of in names}
    if "transform" in spec["response"]:
        expected["q0.9"] = stats.gmean(each["q0.9"])
    assert found.to_dict() == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("name", ["weibull", "smooth-by", "skew-shape", "random"])
def test_derivatives_are_those_of_the_value(name):
    at = {"x": [0, 1]}
    asked = [
        {"of": "q0.2", "at": at, "compare": "first"},
        {"of": "p_above_3", "at": at, "compare": "first", "as": "ratio"},
    ]
    spec = load_spec(SPECS[name] | {"margins": [*asked, {"of": "mean"}]})
    fit = estimate(spec, load_dataset(spec, rows().head(120)))
    found = Margins.of(spec, fit.model, fit.data)
    move = fit.covariance.root @ np.random.default_rng(0).normal(size=fit.covariance.root.shape[1]) * 1e-3
    for margin, value in zip(found.each, found.values(fit.theta), strict=True):
        here, up, down = (margin.local(found.standard, fit.theta + step * move) for step in (0, 1, -1))
        assert margin.link.natural(here.value) == pytest.approx(value)
        assert 2 * here.gradient @ move == pytest.approx(up.value - down.value, rel=1e-4)
        assert_allclose(2 * here.hessian @ move, up.gradient - down.gradient, rtol=5e-3, atol=2e-7)


def test_a_ratio_of_medians_is_the_levels_coefficient_and_holm_adjusts_it():
    spec = SPECS["weibull"] | {"intervals": "profile"}
    found = semicens.margins(
        spec | {"margins": [{"of": "median", "at": {"group": "all"}, "compare": "pairs", "as": "ratio"}]}, rows()
    )
    pairs = found.margins.dropna(subset="versus")
    assert (pairs["at"] + "/" + pairs.versus).str.replace("group=", "").tolist() == ["b/a", "c/a", "c/b"]
    expected = semicens.fit(spec, rows()).coefficients.set_index("name").loc[["group=b", "group=c"]]
    assert_allclose(
        pairs[["estimate", "lower", "upper", "p"]][:2],
        expected[["ratio", "ratio_lower", "ratio_upper", "p"]],
        rtol=1e-3,
    )
    ordered = pairs.sort_values("p")
    assert_allclose(ordered.p_holm, np.minimum(np.maximum.accumulate(ordered.p * [3, 2, 1]), 1))


def test_the_default_is_a_few_quantities_overall_and_by_each_factor():
    found = semicens.margins(SPECS["tobit"] | {"intervals": "wald"}, rows()).margins
    each_level = [of for of in ("mean", "median", "q0.95", "mean_censored") for _ in range(4)]
    assert found.of.tolist() == [*each_level, "pooled_q0.95"]
    assert found["at"].fillna("").tolist()[:4] == ["", "group=a", "group=b", "group=c"]
    assert set(semicens.margins(SPECS["synthetic-smooth"], rows()).margins.of) == {"mean"}


def test_frequency_weights_equal_repeated_rows():
    data, spec = rows().head(30), {"response": TOBIT, "location": ["x"], "margins": [{"of": "p_above_3"}]}
    one = semicens.margins(spec | {"weights": {"column": "count", "kind": "frequency"}}, data).margins
    other = semicens.margins(spec, data.loc[data.index.repeat(data["count"])]).margins
    assert_allclose(one[["estimate", "se", "lower", "upper"]], other[["estimate", "se", "lower", "upper"]], rtol=1e-4)


def test_a_level_with_no_detect_has_only_an_upper_limit_and_no_prediction():
    spec = {"response": LOGNORMAL["response"] | {"left_limit": 1}, "location": ["site"]}
    result = semicens.margins(
        spec | {"margins": [{"of": "median", "at": {"site": "all"}}, {"of": "p_above_2", "at": {"site": "c"}}]}, sites()
    )
    assert result.margins.estimate.isna().tolist() == [False, False, True, True] and "infinite-estimate" in codes(
        result
    )
    assert (result.margins.lower[2:] == 0).all() and result.margins.upper[2:].between(0.005, 0.99).all()
    predicted = semicens.predict(semicens.fit(spec | {"intervals": "adjusted"}, sites()), sites(), effects=True)
    assert predicted.predictions["median"].isna().tolist() == (sites().site == "c").tolist()
    assert predicted.effects.query("target == 'median'").estimate.isna().tolist() == [False, True]
    assert "infinite-estimate" in codes(predicted)


@pytest.mark.parametrize(
    ("asked", "says"),
    [
        ({"of": "mean", "at": {"grup": "a"}}, 'not a covariate of the model. Did you mean "group"'),
        ({"of": "mean", "at": {"group": "d"}}, 'no level "d"'),
        ({"of": "mean", "at": {"x": "low"}}, "holds numbers"),
        ({"of": "mean", "at": {"x": "all"}}, "too many values"),
        ({"of": "mean", "at": {"x": [1, 1.0]}}, "listed twice"),
        ({"of": "mean", "compare": "pairs"}, "several values"),
        ({"of": "q95"}, "between 0 and 1"),
        ({"of": "mean_truncated"}, "needs `response.truncation`"),
        ({"of": "shape"}, "has no shape"),
        ({"of": "mean", "at": {"x": [-6, 1]}, "compare": "first", "as": "ratio"}, "may change sign"),
    ],
)
def test_bad_margins_are_refused_with_the_cause(asked, says):
    with pytest.raises((SpecError, DataError), match=says):
        margins(SPECS["tobit"], asked)


def test_a_mean_that_does_not_exist_is_blank_or_refused():
    spec = {"response": {"column": "positive", "transform": "log"}, "family": {"name": "t", "df": 4}}
    result = margins(spec, "mean", "median")
    assert result.margins.estimate.isna().tolist() == [True, False] and codes(result) == {"infinite-mean"}
    with pytest.raises(DataError, match="tails so heavy"):
        margins(spec, {"of": "mean"})


def test_a_date_may_be_set_and_a_value_beyond_the_data_is_warned_of():
    data = rows().assign(day=pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(300), "D"))
    spec = {"response": TOBIT, "location": ["day"], "intervals": "wald"}
    inside, beyond = (
        margins(spec, {"of": "mean", "at": {"day": day}}, data=data) for day in ("2020-01-31", "2022-01-01")
    )
    expected = semicens.predict(semicens.fit(spec, data), data).predictions.iloc[30]
    assert_allclose(inside.margins[["estimate", "upper"]].iloc[0], expected[["mean", "mean_upper"]].astype(float))
    assert ["extrapolated" in codes(each) for each in (inside, beyond)] == [False, True]


def test_a_censored_covariate_gives_limits_only_once_it_is_set():
    result = margins(SPECS["censored-covariate"], {"of": "mean"}, {"of": "mean", "at": {"dose": 2}})
    assert result.margins.estimate.notna().all() and result.margins.upper.isna().tolist() == [True, False]
    assert "censored-covariate" in codes(result)


def test_the_bootstrap_of_a_margin_follows_its_coefficient():
    asked = [
        {"of": "median", "at": {"x": [0, 1]}, "compare": "first"},
        {"of": "median", "at": {"x": 0}, "side": "upper"},
    ]
    spec = {"response": TOBIT, "location": ["x"], "margins": asked, "bootstrap": {"replicates": 59}}
    result = semicens.bootstrap(spec, rows(), jobs=1)
    found, slope, keys = result.bootstrap_margins, result.coefficients[1], ["estimate", "se", "lower", "upper"]
    assert_allclose(found.loc[2, keys].astype(float), [slope[key] for key in keys])
    assert found.upper[3] == pytest.approx(np.sort(result.replicates["location.intercept"])[56])
    assert np.isnan(found.lower[3]) and "margin.median at x=1 - x=0" in result.replicates


def test_a_simulation_scores_margins_against_the_law_that_drew_the_samples():
    design = {"n": 60, "replicates": 2, "covariates": {"x": "normal(0, 1)"}, "location": "1 + x", "sigma": "0.5"}
    design["groups"] = {"column": "g", "count": 10, "sd": 1}
    asked = [{"of": "mean", "at": {"x": 1}}, {"of": "q0.9", "at": {"x": 0}}]
    spec = LOGNORMAL | {"location": ["x"], "margins": asked, "intervals": "wald", "simulate": design}
    truths = semicens.simulate(spec, jobs=1).simulate.set_index("parameter").truth
    assert truths["margin.mean at x=1"] == pytest.approx(np.exp(2 + 1.25 / 2))
    assert truths["margin.q0.9 at x=0"] == pytest.approx(stats.lognorm.ppf(0.9, 1.25**0.5, scale=np.e))


def test_a_mean_that_the_data_allow_to_be_infinite_has_no_upper_limit():
    data = pd.DataFrame({"y": np.exp(stats.logistic.ppf((np.arange(12) + 0.5) / 12, scale=0.85))})
    result = margins(
        LOGNORMAL, {"of": "mean"}, {"of": "p_above_1e-300"}, data=data, family="logistic", intervals="profile"
    )
    found = result.margins.iloc[0]
    assert 0 < found["lower"] < found.estimate < found["upper"] == np.inf
    assert codes(result) == {"open-interval", "no-chance"} and result.document["margins"][0]["infinite"] == ["upper"]

"""A level with no detect has one limit, and leaves the rest of the fit as it would be without it."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import semicens
from semicens.inference.profiles import screening

CHI = stats.chi2.ppf(0.95, 1)
SPEC = {"response": {"column": "y", "left_limit": 0}, "location": ["x", "site"], "intervals": "profile"}


def sites(clean, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"site": list("abcd") * 8, "x": rng.normal(size=32)})
    return data.assign(y=(1 + data["x"] + rng.normal(size=32)).clip(lower=0).mask(data["site"].isin(list(clean)), 0))


def named(result):
    return result.coefficients.set_index(["block", "name"]).loc["location"]


@pytest.mark.parametrize("intervals", ["profile", "adjusted"])
@pytest.mark.parametrize("clean", ["c", "cd"])
def test_the_rest_is_the_fit_of_the_other_rows(clean, intervals):
    data, spec = sites(clean), SPEC | {"intervals": intervals}
    whole, rest = semicens.fit(spec, data), semicens.fit(spec, data[~data["site"].isin(list(clean))])
    assert whole.status == "boundary" and '"c"' in whole.reason and whole.loglik == pytest.approx(rest.loglik, abs=1e-4)
    columns = ["estimate", "se", "lower", "upper"]
    assert named(whole).loc[named(rest).index, columns].to_numpy() == pytest.approx(named(rest)[columns], abs=2e-3)
    level = named(whole).loc["site=c"]
    assert np.isnan(level["estimate"]) and level["lower"] == -np.inf and np.isfinite(level["upper"])
    assert (whole.fitted["location"].isna() == data["site"].isin(list(clean))).all()


def test_the_limit_is_where_the_likelihood_has_fallen():
    data = sites("c")
    whole = semicens.fit(SPEC, data)
    data = data.assign(
        known=named(whole).loc["site=c", "upper"] * (data["site"] == "c"), site=data["site"].replace("c", "a")
    )
    held = semicens.fit(SPEC | {"location": ["x", "site", {"offset": "known"}]}, data)
    assert 2 * (whole.loglik - held.loglik) == pytest.approx(CHI, abs=5e-3)


def test_a_clean_reference_level_leaves_the_others_a_lower_limit():
    found = named(semicens.fit(SPEC, sites("a")))
    assert found["estimate"].isna().tolist() == [True, False, True, True, True]
    assert found.loc["intercept", "lower"] == -np.inf and found.loc["site=b", "upper"] == np.inf
    assert 0 < found.loc["site=b", "lower"] < np.inf


def test_no_failure_with_a_known_shape_has_a_lower_limit():
    times = np.array([100.0, 250, 400])
    response = {"lower": "t", "upper": "end", "transform": "log"}
    spec = {"response": response, "family": "gumbel", "scale": {"fixed": 0.5}, "intervals": "profile"}
    found = named(semicens.fit(spec, pd.DataFrame({"t": times, "end": np.nan}))).loc["intercept"]
    assert np.exp(found["lower"]) == pytest.approx(np.sqrt(np.sum(times**2) / (CHI / 2)), rel=1e-3)
    assert found["upper"] == np.inf


def test_wald_has_no_estimate_and_offers_the_others():
    result = semicens.fit(SPEC | {"intervals": "wald"}, sites("c"))
    assert result.status == "no-estimate" and "`intervals: profile`" in result.reason


def test_a_scale_of_the_clean_level_has_no_estimate():
    data = sites("c").assign(limit=np.linspace(0, 0.3, 32)).eval("y = y + limit")
    keys = {"response": {"column": "y", "left_limit": "limit"}, "scale": {"terms": ["site"], "link": "log"}}
    assert semicens.fit(SPEC | keys, data).status == "no-estimate"


def test_sandwich_errors_give_the_clean_level_no_limit():
    found = named(semicens.fit(SPEC | {"standard_errors": "sandwich"}, sites("c")))
    assert found.loc["site=c", ["estimate", "lower", "upper"]].isna().all() and found.loc["x", "lower"] > 0


def test_check_and_plots_take_a_partial_fit(run_cli, tmp_path):
    sites("c").to_csv(tmp_path / "d.csv")
    (tmp_path / "s.yaml").write_text(str(SPEC | {"data": "d.csv"}))
    assert run_cli("fit", "s.yaml", "--check").code == 0
    outcome = run_cli("fit", "s.yaml", "--plots")
    assert outcome.code == 0 and "-inf" in outcome.out


@pytest.mark.parametrize("side", ["lower", "both"])
def test_by_default_no_failure_has_the_chi_squared_limit(side):
    spec = {"response": {"column": "t", "transform": "log"}, "family": "gumbel", "scale": {"fixed": 1}, "level": 0.9}
    margins = [{"of": "mean", "side": side}, {"of": "p_above_1000", "side": side}]
    found = semicens.margins(spec | {"margins": margins}, pd.DataFrame({"t": [">1000"] * 10})).margins
    assert found["lower"].tolist() == pytest.approx([20_000 / stats.chi2.ppf(0.9, 2), 0.1**0.1], rel=1e-3)


def test_by_default_the_limit_of_a_clean_level_agrees_with_its_p():
    spec = {key: value for key, value in SPEC.items() if key != "intervals"}
    line = named(semicens.fit(spec, sites("c"))).loc["site=c"]
    at_its_p = named(semicens.fit(spec | {"level": 1 - max(line["p"], 1e-6)}, sites("c"))).loc["site=c"]
    assert line["p"] > 1e-6 and at_its_p["upper"] == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("detect", ["5.1", "6"])
def test_one_detect_gives_no_limit_and_says_why(detect):
    spec, data = {"response": {"column": "y", "transform": "log"}}, pd.DataFrame({"y": ["<5"] * 5 + [detect]})
    fit = semicens.fit(spec, data)
    margins, predicted = semicens.margins(spec, data), semicens.predict(fit)
    assert fit.coefficients[["se", "lower", "upper", "p"]].isna().all(axis=None)
    assert margins.margins["upper"].isna().all() and predicted.predictions["mean_upper"].isna().all()
    assert all("one-detect" in [each["code"] for each in result.warnings] for result in (fit, margins, predicted))
    assert np.isfinite(semicens.margins(spec | {"scale": {"fixed": 1}}, data).margins["upper"]).all()


def test_each_tests_a_member_with_no_detect_in_the_control_arm():
    rng, arm = np.random.default_rng(0), np.repeat(["control", "dosed"], 8)
    data = pd.DataFrame({f"m{index}": rng.normal(1, size=16) for index in range(8)} | {"arm": arm})
    data.loc[arm == "control", "m3"] = -1.0
    spec = {"each": {"response": "m*"}, "response": {"column": "<response>", "left_limit": 0}, "location": ["arm"]}
    found = semicens.each(spec, data, jobs=1).coefficients.query("name == 'arm=dosed'").set_index("response")
    assert found["q"].notna().all() and found.loc["m3", "q"] < 0.05 and found.loc["m3", "lower"] > 0


def test_one_detect_blanks_only_its_level_where_each_has_its_own_scale():
    data = sites("c")
    data.loc[2, "y"] = 0.7
    spec = {"response": SPEC["response"], "location": ["site"], "scale": {"terms": ["site"], "link": "log"}}
    result = semicens.fit(spec, data)
    assert (result.coefficients["upper"].isna() == (result.coefficients["name"] == "site=c")).all()
    assert "one-detect" in [each["code"] for each in result.warnings]
    assert semicens.fit(spec | {"scale": []}, data).coefficients["upper"].notna().all()


def test_a_truncated_normal_that_may_be_exponential_has_no_upper_limit_of_its_variance():
    data = pd.DataFrame({"y": stats.gamma.ppf((np.arange(30) + 0.5) / 30, 1.5)})
    result = semicens.fit({"response": {"column": "y", "truncation": {"lower": 0}}}, data)
    assert result.coefficients["upper"][1] == np.inf and "open-interval" in [each["code"] for each in result.warnings]


def test_a_model_too_large_for_many_profiles_says_so_and_still_gives_one(monkeypatch):
    data, margin = sites("cd"), [{"of": "median", "at": {"site": "c"}}]
    whole, wanted = semicens.fit(SPEC, data), semicens.margins(SPEC, data, margins=margin).margins
    monkeypatch.setattr(screening, "_MOST_WORK", 1)
    large = semicens.fit(SPEC, data)
    assert named(large).loc[["site=c", "site=d"], ["lower", "upper", "p"]].isna().all(axis=None)
    assert named(large).loc["x", "estimate"] == named(whole).loc["x", "estimate"]
    assert any('"site=c", "site=d"' in each["message"] for each in large.warnings if each["code"] == "no-limit")
    assert semicens.margins(SPEC, data, margins=margin).margins.upper[0] == wanted.upper[0] < np.inf

"""A level with no detect has one limit, and leaves the rest of the fit as it would be without it."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import semicens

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

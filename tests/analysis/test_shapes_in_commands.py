"""Each shape through the commands that take a fit, and the quantities of lifetimes against closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import semicens
from semicens.errors import SpecError
from semicens.presentation.kinds import plots_of

RNG = np.random.default_rng(3)
CELSIUS = np.resize([60.0, 90.0, 120.0], 90)
LIVES = RNG.weibull(1.6, 90) * np.exp(0.3 * 11605 / (CELSIUS + 273.15) - 8)
DATA = pd.DataFrame({"celsius": CELSIUS, "time": np.minimum(LIVES, 14), "y": LIVES * (np.arange(90) % 5 > 0)})
LIFE = {
    "derive": {"stress": "11605 / (celsius + 273.15)"},
    "response": {"column": "time", "right_limit": 14},
    "location": ["stress"],
    "intervals": "wald",
}
SHAPES = {
    "weibull": LIFE | {"family": "weibull"},
    "generalised-gamma": LIFE | {"family": "generalised-gamma"},
    "box-cox": LIFE | {"response": LIFE["response"] | {"transform": "box-cox"}},
    "spline": LIFE | {"response": LIFE["response"] | {"transform": {"spline": 1}}, "family": "gumbel"},
    "zero": LIFE | {"response": "y", "family": "gamma", "zero": "constant"},
    "cure": LIFE | {"response": {"column": "cured", "right_limit": 60}, "family": "weibull", "cure": "constant"},
}
DATA["cured"] = np.where(np.arange(90) % 5 > 0, LIVES, 60)
QUANTITIES = ["p_below_2", "hazard_at_3", "mean_up_to_6"]


def test_the_quantities_of_a_weibull_life_have_their_closed_forms():
    fit = semicens.fit(SHAPES["weibull"], DATA)
    row = semicens.predict(fit, DATA.head(1), of=QUANTITIES).predictions.iloc[0]
    law = stats.weibull_min(1 / fit.sigma, scale=np.exp(row.location))
    expected = [law.cdf(2), law.pdf(3) / law.sf(3), integrate.quad(law.sf, 0, 6)[0]]
    assert list(row[QUANTITIES]) == pytest.approx(expected)


@pytest.mark.parametrize("name", SHAPES)
def test_a_saved_fit_predicts_the_margins_and_their_identities_hold(name, tmp_path):
    spec, at = SHAPES[name], {"celsius": 90}
    semicens.fit(spec, DATA).save(tmp_path)
    times = np.linspace(0, 6, 25)
    row = semicens.predict(tmp_path, pd.DataFrame([at]), of=QUANTITIES, above=[*times, 2.999, 3.001]).predictions.iloc[
        0
    ]
    found = semicens.margins(spec | {"margins": [{"of": of, "at": at} for of in QUANTITIES]}, DATA).margins
    assert list(found.estimate) == pytest.approx(list(row[QUANTITIES]))
    assert list(found.upper) == pytest.approx([row[f"{of}_upper"] for of in QUANTITIES], rel=1e-3)
    assert row.mean_up_to_6 == pytest.approx(
        integrate.simpson([row[f"p_above_{t:g}"] for t in times], x=times), rel=1e-3
    )
    assert row.hazard_at_3 == pytest.approx(np.log(row["p_above_2.999"] / row["p_above_3.001"]) / 0.002, rel=1e-4)


@pytest.mark.parametrize("name", ["box-cox", "zero", "cure"])
def test_diagnosis_and_the_parametric_bootstrap_follow_the_law(name):
    spec = SHAPES[name] | {"bootstrap": {"method": "parametric", "replicates": 20}}
    assert stats.kstest(semicens.diagnose(spec, DATA).diagnose.residual, "norm").pvalue > 0.01
    replicates, fit = semicens.bootstrap(spec, DATA).replicates, semicens.fit(spec, DATA).coefficients
    last = f"{fit.block.iloc[-1]}.{fit.name.iloc[-1]}"
    assert 0.5 < replicates[last].std() / fit.se.iloc[-1] < 2


def test_a_pooled_centile_is_found_though_some_rows_have_theirs_among_the_zeros():
    data = DATA.assign(y=DATA.y.where((CELSIUS > 60) | (np.arange(90) % 2 > 0), 0.0))
    spec = SHAPES["zero"] | {"zero": ["stress"]}
    found = semicens.margins(spec | {"margins": ["pooled_q0.45", "pooled_q0.1"]}, data)
    centile = found.margins.estimate[0]
    above = semicens.predict(semicens.fit(spec, data), data, above=centile).predictions.filter(like="p_above")
    assert above.iloc[:, 0].mean() == pytest.approx(0.55, abs=1e-4)
    assert np.isnan(found.margins.estimate[1]) and "among-zeros" in [each["code"] for each in found.warnings]


def test_imputed_non_detects_include_true_zeros():
    spec = SHAPES["zero"] | {"response": {"column": "y", "left_limit": 0.5}}
    drawn = semicens.impute(spec, DATA, draws=3).impute.query("imputed").y
    assert drawn.between(0, 0.5).all() and 0.5 < (drawn == 0).mean() < 1


def test_what_has_no_meaning_is_refused_or_blank_with_its_reason():
    with pytest.raises(SpecError, match="no time to impute"):
        semicens.impute(SHAPES["cure"], DATA)
    with pytest.raises(SpecError, match="draws no true zeros"):
        plan = {"n": 50, "replicates": 2, "location": "1"}
        semicens.simulate({"response": "y", "family": "gamma", "zero": "constant", "simulate": plan})
    found = semicens.margins(SHAPES["cure"] | {"margins": ["mean", "q0.9", "p_cured"]}, DATA)
    assert list(found.margins.estimate.isna()) == [True, True, False] and [each["code"] for each in found.warnings] == [
        "infinite-mean"
    ]


def test_a_search_ranks_families_and_transforms_by_their_own_fits():
    search = {"family": ["normal", "gumbel"], "transform": ["none", "log", "box-cox", {"spline": "1..2"}]}
    table = semicens.search_knots(LIFE | {"search": search}, DATA).search.set_index(["family", "transform"])
    for key, spec in {("normal", "none"): LIFE, ("gumbel", "{spline: 1}"): SHAPES["spline"]}.items():
        assert table.loglik[key] == pytest.approx(semicens.fit(spec, DATA).loglik)
    assert not table.missed_maximum.any()
    named = semicens.search_knots(SHAPES["weibull"] | {"search": {"family": ["normal", "weibull"]}}, DATA).search
    assert list(named.loglik) == pytest.approx([table.loglik["normal", "none"], table.loglik["gumbel", "log"]])


def test_compare_tests_the_special_cases_and_halves_p_for_a_share():
    def ratio(small, large):
        fits = [semicens.fit(spec, DATA) for spec in (small, large)]
        return 2 * (fits[1].loglik - fits[0].loglik), semicens.compare(fits).compare.p.iloc[1]

    for pair in ((SHAPES["weibull"], SHAPES["generalised-gamma"]), (LIFE | {"family": "lognormal"}, SHAPES["box-cox"])):
        statistic, p = ratio(*pair)
        assert p == pytest.approx(stats.chi2.sf(statistic, 1))
    statistic, p = ratio(SHAPES["cure"] | {"cure": None}, SHAPES["cure"])
    assert p == pytest.approx(stats.chi2.sf(statistic, 1) / 2, abs=0)


def test_weibull_paper_has_a_straight_line_for_each_stress_in_its_own_unit():
    fit = semicens.fit(SHAPES["weibull"], DATA)
    strata = fit.view.paper().strata
    assert [each.name for each in strata] == ["celsius = 60", "celsius = 90", "celsius = 120"]
    line, (times, heights) = strata[2].line, strata[2].points
    drawn = np.isfinite(line.estimate)
    assert np.diff(line.estimate[drawn]) / np.diff(np.log(line.x[drawn])) == pytest.approx(1 / fit.sigma, rel=1e-4)
    assert times == pytest.approx(np.sort(LIVES[2::3]))
    assert heights == pytest.approx(stats.gumbel_l.ppf((np.arange(30) + 0.5) / 30), abs=1e-4)
    figures = plots_of(fit)
    assert {"probability", "survival", "hazard"} <= figures.keys()
    assert figures["centiles"].axes[0].get_xlabel() == "celsius"


def test_a_simulation_draws_the_gamma_law_that_it_fits():
    plan = {"n": 400, "replicates": 4, "location": "1", "sigma": "0.6", "errors": "gamma"}
    spec = {"response": "y", "family": "gamma", "margins": ["mean"], "intervals": "wald", "simulate": plan}
    row = semicens.simulate(spec).simulate.iloc[-1]
    assert row.truth == pytest.approx(np.e) and abs(row.bias) < 0.15

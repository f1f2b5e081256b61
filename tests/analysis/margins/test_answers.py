"""Exact and prediction limits, pooled centiles, other rows, combinations and verdicts, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import semicens
from semicens.errors import DataError, SpecError

RNG = np.random.default_rng(5)
FEW = pd.DataFrame({"y": np.exp(RNG.normal(1, 0.8, 9)), "x": RNG.normal(size=9)})
LOGS, COUNT = np.log(FEW.y.to_numpy()), len(FEW)
MEAN, SD = LOGS.mean(), LOGS.std(ddof=1)
TRIAL = pd.DataFrame({"arm": np.tile(["a", "b"], 30), "visit": np.repeat(["v1", "v2"], 30), "x": RNG.normal(size=60)})
TRIAL["y"] = np.exp(0.5 * (TRIAL.arm == "b") * (TRIAL.visit == "v2") + 0.6 * TRIAL.x + 0.5 * RNG.normal(size=60))
CENSORED = {"response": {"column": "y", "transform": "log", "left_limit": 0.6}}


def lines(*margins, data=FEW, **keys):
    spec = {"response": {"column": "y", "transform": "log"}, "margins": list(margins)} | keys
    return semicens.margins(spec, data).margins


@pytest.mark.parametrize(("rows", "level"), [(3, 0.7), (9, 0.95)])
def test_a_tolerance_limit_is_the_noncentral_t_s(rows, level):
    found = lines({"of": "q0.95", "side": "upper", "level": level}, data=FEW[:rows]).iloc[0]
    factor = stats.nct.ppf(level, rows - 1, stats.norm.ppf(0.95) * rows**0.5) / rows**0.5
    assert found.upper == pytest.approx(np.exp(LOGS[:rows].mean() + factor * LOGS[:rows].std(ddof=1)), 1e-6)
    assert (found.method, found.level) == ("exact", level)


def test_the_median_the_gsd_and_a_chance_have_their_exact_limits():
    found = lines({"of": "median", "against": 2}, "gsd", "p_above_5")
    assert set(found.method) == {"exact"}
    assert_allclose(np.log(found.loc[0, ["lower", "upper"]].astype(float)), stats.t.interval(0.95, 8, MEAN, SD / 3))
    assert found.p[0] == pytest.approx(stats.ttest_1samp(LOGS, np.log(2)).pvalue)
    assert found.estimate[1] == pytest.approx(np.exp(LOGS.std()))
    assert found.upper[1] == pytest.approx(np.exp(SD * np.sqrt(8 / stats.chi2.ppf(0.025, 8))))
    shift = optimize.brentq(lambda at: stats.nct.cdf(3 * (MEAN - np.log(5)) / SD, 8, at) - 0.025, -5, 2)
    assert found.upper[2] == pytest.approx(stats.norm.cdf(shift / 3), 1e-5)


def test_the_limit_of_a_lognormal_mean_is_land_s():
    upper = np.log(lines({"of": "mean", "side": "upper"}).upper[0])
    t, df = COUNT**0.5 * (MEAN - upper) / SD, COUNT - 1
    zeta = -0.5 * np.sqrt(COUNT * (df * SD**2 + COUNT * (MEAN - upper) ** 2)) / COUNT

    def density(at):
        """Land's (1971) conditional density of Student's statistic."""
        return (df + at * at) ** (-COUNT / 2) * np.exp(COUNT * zeta * at / np.sqrt(df + at * at))

    below, above = (integrate.quad(density, *ends, epsabs=0)[0] for ends in ((-np.inf, t), (t, np.inf)))
    assert below / (below + above) == pytest.approx(0.05, abs=1e-6)


def test_a_prediction_interval_beside_a_covariate_is_that_of_least_squares():
    found = lines({"of": "prediction", "at": {"x": 1.5}}, location=["x"]).iloc[0]
    design, row = np.column_stack([np.ones(COUNT), FEW.x]), np.array([1, 1.5])
    beta, squares = np.linalg.lstsq(design, LOGS)[:2]
    spread = np.sqrt(squares[0] / 7 * (1 + row @ np.linalg.solve(design.T @ design, row)))
    assert_allclose(np.log([found.lower, found.upper]), stats.t.interval(0.95, 7, row @ beta, spread), atol=1e-4)
    assert "prediction interval" in found.statement


@pytest.mark.parametrize(("needed", "samples"), [(1, 3), (2, 4)])
def test_a_limit_with_retesting_passes_as_often_as_it_says(needed, samples):
    asked = {"of": "prediction", "side": "upper", "retest": f"{needed}-of-{samples}", "comparisons": 10}
    factor, rng = (np.log(lines(asked).upper[0]) - MEAN) / SD, np.random.default_rng(0)
    background = rng.normal(size=(40_000, COUNT))
    limits = background.mean(axis=1) + factor * background.std(axis=1, ddof=1)
    passing = stats.binom.sf(needed - 1, samples, stats.norm.cdf(limits)) ** 10
    assert passing.mean() == pytest.approx(0.95, abs=0.003)


def test_the_pooled_centile_is_the_root_of_the_mixture_and_its_limits_invert_the_chance_s():
    fit = semicens.fit(CENSORED | {"location": ["x"]}, TRIAL)
    found = lines("pooled_q0.9", data=TRIAL, location=["x"], **CENSORED).iloc[0]
    assert stats.norm.cdf(np.log(found.estimate), fit.fitted.location, fit.sigma).mean() == pytest.approx(0.9)
    chance = lines(f"p_above_{float(found.upper)!r}", data=TRIAL, location=["x"], **CENSORED)
    assert chance.upper[0] == pytest.approx(0.1, abs=5e-4) and "pooled over the rows' x" in found.statement


def test_comparisons_by_visit_combine_to_the_interaction():
    model = CENSORED | {"location": ["arm", "visit", {"interaction": ["arm", "visit"]}]}
    within = {"of": "location", "at": {"arm": "all"}, "compare": "pairs"}
    named = [within | {"name": visit, "at": {"arm": "all", "visit": visit}} for visit in ("v1", "v2")]
    found = lines(
        within | {"by": "visit"}, *named, {"name": "d", "combine": "v2 - v1", "against": 0}, data=TRIAL, **model
    )
    compared = found[found.versus.notna()]
    assert compared.by[:2].tolist() == ["visit=v1", "visit=v2"] and (compared.p_holm == compared.p).all()
    assert_allclose(compared.upper[:2], compared.upper[2:])
    columns = ["estimate", "se", "lower", "upper", "p"]
    expected = semicens.fit(model, TRIAL).coefficients.iloc[3]
    assert_allclose(found.iloc[-1][columns].astype(float), expected[columns].astype(float), rtol=2e-3, atol=1e-4)


def test_a_combined_ratio_has_the_limits_of_the_ratio():
    named = [{"name": arm, "of": "median", "at": {"arm": arm}} for arm in "ab"]
    ratio = {"of": "median", "at": {"arm": "all"}, "compare": "first", "as": "ratio"}
    found = lines(*named, {"combine": "b / a"}, ratio, data=TRIAL, location=["arm"], **CENSORED)
    assert_allclose(*(found.iloc[at][["estimate", "lower", "upper"]].astype(float) for at in (2, -1)), rtol=1e-3)


def test_a_load_sums_the_predicted_means_of_another_file(tmp_path):
    days = pd.DataFrame({"x": np.linspace(-1, 1, 20), "flow": np.arange(20.0), "year": np.repeat([2020, 2021], 10)})
    days.to_csv(tmp_path / "days.csv", index=False)
    model, asked = CENSORED | {"location": ["x"]}, {"of": "mean", "over": str(tmp_path / "days.csv")}
    found = lines(asked | {"within": "year", "total": "flow"}, data=TRIAL, **model)
    means = semicens.predict(semicens.fit(model, TRIAL), days).predictions["mean"]
    assert found.by.tolist() == ["year=2020", "year=2021"]
    assert_allclose(found.estimate, (means * days.flow).groupby(days.year).sum())
    assert ((found.lower < found.estimate) & (found.estimate < found.upper)).all()
    days.assign(x=days.x.where(days.index != 3)).to_csv(tmp_path / "days.csv", index=False)
    with pytest.raises(DataError, match=r"missing in 1 row \(4\)"):
        lines(asked, data=TRIAL, **model)


def test_each_leads_with_the_members_that_are_not_below_their_standard():
    standards = {"As": 100, "Cd": 0.01, "Pb": np.exp(MEAN), "Zn": np.nan}
    data = pd.concat([FEW.assign(metal=metal, standard=value) for metal, value in standards.items()])
    spec = {"response": {"column": "y", "transform": "log"}, "each": {"group": "metal"}}
    result = semicens.margins(spec | {"margins": [{"of": "median", "standard": "standard"}]}, data)
    assert result.margins.verdict.fillna("").tolist() == ["below", "above", "undecided", ""]
    summary = str(result)
    assert summary.index("Cd") < summary.index("Pb") and "As " not in summary
    assert result.plot()


def test_the_bootstrap_and_a_simulation_take_the_new_margins():
    margins = [{"name": "p", "of": "pooled_q0.9"}, {"name": "m", "of": "median"}, {"name": "r", "combine": "p / m"}]
    spec = CENSORED | {"location": ["x"], "margins": margins, "bootstrap": {"replicates": 5}}
    found = semicens.bootstrap(spec, TRIAL, jobs=1).table("replicates")
    assert_allclose(found["margin.r"], found["margin.p"] / found["margin.m"])
    study = {"n": 400, "replicates": 2, "covariates": {"x": "normal(0, 1)"}, "location": "x", "sigma": 1}
    spec = {"location": ["x"], "margins": margins[:1], "intervals": "wald", "simulate": study}
    truth = semicens.simulate(spec, jobs=1).table("simulate").set_index("parameter").truth["margin.p"]
    assert truth == pytest.approx(stats.norm.ppf(0.9, scale=2**0.5), abs=0.15)


@pytest.mark.parametrize(
    ("margins", "words"),
    [
        ([{"of": "mean", "retest": "1-of-2", "side": "upper"}], "is for `of: prediction`"),
        ([{"of": "prediction", "retest": "1-of-2"}], "needs `side"),
        ([{"of": "prediction", "retest": "1-of-2", "side": "upper"}], "Set them all in `at`"),
        ([{"of": "median", "total": "x"}], "only a mean adds up"),
        ([{"of": "median", "name": "a"}, {"combine": "a - b"}], "no earlier entry has `name: b`"),
        ([{"of": "median", "name": "a"}, {"combine": "abs(a)"}], "expected the names of margins"),
        ([{"of": "median", "name": "a", "at": {"x": [0, 1]}}, {"combine": "2 * a"}], "not one estimate"),
        ([{"of": "median", "against": -1}], "cannot be -1"),
    ],
)
def test_what_cannot_be_answered_is_refused(margins, words):
    with pytest.raises(SpecError, match=words):
        lines(*margins, location=["x"])


def test_a_standard_that_varies_is_refused():
    with pytest.raises(DataError, match="several standards"):
        lines({"of": "median", "standard": "x"})


@pytest.mark.parametrize(("side", "words"), [("both", ["above", "below"]), ("upper", ["undecided", "below"])])
def test_only_a_limit_that_was_asked_for_decides(side, words):
    found = lines(*({"of": "median", "side": side, "standard": standard} for standard in (0.01, 100)))
    assert found.verdict.tolist() == words and found.statement[1].endswith("It is below the standard of 100.")


def test_comparisons_and_combinations_are_exact_where_their_form_is():
    rng = np.random.default_rng(3)
    data = pd.DataFrame({"x": rng.normal(size=20), "arm": [*"ab"] * 10, "y": rng.lognormal(size=20)})
    asked = [
        {"of": "mean", "at": {"arm": "all"}, "compare": "first", "as": "ratio"},
        *({"of": "q0.9", "at": {"arm": arm}, "name": arm} for arm in "ab"),
        {"combine": "log(b / a)"},
        {"combine": "b - a"},
    ]
    spec = {"response": {"column": "y", "transform": "log"}, "location": ["x", "arm"], "margins": asked}
    found = semicens.margins(spec, data).margins
    assert (found.method == "exact").tolist() == [False, False, True, True, True, True, False]
    design = np.column_stack([np.ones(20), data.x, data.arm == "b"])
    beta, (squares,), *_ = np.linalg.lstsq(design, np.log(data.y))
    upper = beta[2] + stats.t.ppf(0.975, 17) * np.sqrt(squares / 17 * np.linalg.inv(design.T @ design)[2, 2])
    assert [np.log(found.upper[2]), found.upper[5]] == pytest.approx([upper, upper])


def test_a_comparison_within_a_term_that_a_search_chose_has_no_p():
    rng = np.random.default_rng(3)
    data = pd.DataFrame({"x": rng.normal(size=20), "arm": [*"ab"] * 10, "y": rng.normal(size=20)})
    asked = [{"of": "mean", "at": at, "compare": "first"} for at in ({"arm": "all"}, {"x": [0, 1], "arm": "a"})]
    spec = {"response": {"column": "y"}, "location": ["x", "arm"], "searched": ["location.arm"], "margins": asked}
    found = semicens.margins(spec, data)
    assert found.margins.dropna(subset="versus").p.isna().tolist() == [True, False]
    assert "searched-term" in {warning["code"] for warning in found.warnings}


def test_one_limit_does_not_say_that_a_mean_far_beyond_the_standard_is_near_it():
    found = lines({"of": "mean", "side": "upper", "standard": 0.01}).iloc[0]
    assert found.verdict == "undecided" and found.statement.endswith("not shown to be below the standard of 0.01.")


def test_a_mean_has_no_upper_limit_where_the_data_allow_a_power_that_makes_it_infinite():
    data = pd.DataFrame({"y": np.exp(0.8 * stats.norm.ppf((np.arange(40) + 0.5) / 40))})
    found = lines("mean", data=data, response={"column": "y", "transform": "box-cox"}).iloc[0]
    assert 1 < found.lower < found.estimate and found.upper == np.inf

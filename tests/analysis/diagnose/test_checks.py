"""The three tests: their closed forms, their size, and the advice that they lead to."""

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats

import semicens
from analysis.diagnose.models import LEFT, LINES, MODELS, fitted, generate
from semicens.analysis.diagnose.score_checks import score_checks

NO_REFITS = {"diagnose": {"drop": 0}}
DESIGNS = {
    "plain": {},
    "clusters": {"standard_errors": {"cluster": "pair"}},
    "sampling": {"weights": {"column": "weight", "kind": "sampling"}},
}


def diagnosed(spec, data):
    return semicens.diagnose(spec | NO_REFITS, data).document


def test_the_scale_test_of_two_groups_is_breusch_and_pagans():
    data = generate()
    squares = (data.y - data.groupby("group").y.transform("mean")) ** 2
    explained = ((squares.groupby(data.group).transform("mean") / squares.mean() - 1) ** 2).sum()
    check = score_checks(fitted({"response": "y", "location": ["group"]}, data))[0]
    assert (check.statistic, check.df) == (pytest.approx(explained / 2), 1)


def test_the_linearity_test_of_three_values_is_that_of_lack_of_fit():
    data = generate().assign(dose=np.arange(300) % 3)
    line = ((data.y - np.polyval(np.polyfit(data.dose, data.y, 1), data.dose)) ** 2).sum()
    means = ((data.y - data.groupby("dose").y.transform("mean")) ** 2).sum()
    check = score_checks(fitted({"response": "y", "location": ["dose"]}, data))[1]
    assert (check.statistic, check.df) == (pytest.approx(300 * (1 - means / line)), 1)


@pytest.mark.parametrize("terms", [[], [{"random": "site"}]], ids=["rows", "groups"])
def test_no_test_depends_on_the_seed(terms):
    spec, data = LINES | {"location": ["x", "z", *terms]}, generate(120).assign(site=np.arange(120) // 5)
    one, other = ([test["p"] for test in diagnosed(spec | {"seed": seed}, data)["tests"]] for seed in (1, 2))
    assert one == other
    assert None not in one


def test_a_bend_between_groups_has_the_f_test_of_their_means():
    rng, site = np.random.default_rng(3), np.arange(72) // 4
    data = pd.DataFrame({"site": site, "dose": site % 3, "y": rng.normal(size=18)[site] + 0.5 * rng.normal(size=72)})
    means = data.groupby("site").mean()
    line = np.sum((means.y - np.polyval(np.polyfit(means.dose, means.y, 1), means.dose)) ** 2)
    levels = np.sum((means.y - means.groupby("dose").y.transform("mean")) ** 2)
    check = score_checks(fitted({"response": "y", "location": ["dose", {"random": "site"}]}, data))[1]
    assert check.p == pytest.approx(stats.f.sf((line - levels) / (levels / 15), 1, 15), rel=5e-3)


def test_with_nothing_censored_the_distribution_test_is_shapiro_wilk_on_the_residuals():
    result = semicens.diagnose(MODELS["exact"] | NO_REFITS, generate())
    assert result.document["tests"][0]["p"] == pytest.approx(stats.shapiro(result.diagnose.residual).pvalue)


def test_small_samples_do_not_set_off_the_score_tests():
    """Divided by the observed information, these scores give p < 0.01 in more than one sample in twenty."""
    p = [check.p for seed in range(150) for check in score_checks(fitted(LINES, generate(80, seed)))]
    assert np.mean(np.less(p, 0.01)) < 0.025
    assert 0.4 < np.mean(p) < 0.6


@pytest.mark.parametrize("name", ["left", "t", "variance", "clusters", "smooth"])
def test_the_tests_do_not_depend_on_units(name):
    data = generate()
    scaled = data.assign(x=1e6 * data.x + 1e7, **{column: 1e-4 * data[column] for column in ("y", "heavy", "fanning")})
    spec = MODELS[name]
    rescaled = spec | {"location": ["x", {"smooth": "z", "lambda": 2e8}, "group"]} if name == "smooth" else spec
    for one, other in zip(diagnosed(spec, data)["tests"], diagnosed(rescaled, scaled)["tests"], strict=True):
        assert one["p"] == pytest.approx(other["p"], rel=1e-3)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize(
    ("response", "code", "advice", "mended"),
    [
        ("y + 0.8 * (z - 1.5) ** 2", "linearity", "{smooth: z}", {"location": ["x", {"smooth": "z"}, "group"]}),
        ("fanning", "scale", "scale: [z]", {"scale": ["z"]}),
        ("heavy", "heavy-tails", "family: t", {"family": "t"}),
        ("skewed", "skewness", "family: skew-normal", {"family": "skew-normal"}),
    ],
)
def test_a_fault_is_named_and_its_advice_mends_it(design, response, code, advice, mended):
    data = generate(3000).assign(pair=np.arange(3000) // 2).eval(f"wrong = {response}")
    spec = LINES | DESIGNS[design] | {"response": LEFT | {"column": "wrong"}}
    assert any(each["code"] == code and advice in each["advice"] for each in diagnosed(spec, data)["findings"])
    assert min(test["p"] for test in diagnosed(spec | mended, data)["tests"]) > 0.005


@pytest.mark.parametrize(("column", "term"), [("batch", {"factor": "batch"}), ("dose, mg: z", "dose, mg: z")])
def test_advice_on_the_scale_can_be_pasted(column, term):
    data = generate(1500)
    data[column] = data.z if term == column else np.digitize(data.z, [1, 2])
    spec = {"response": "fanning", "location": ["x", "group", term]}
    advice = next(each["advice"] for each in diagnosed(spec, data)["findings"] if each["code"] == "scale")
    assert yaml.safe_load(advice.split("`")[1]) == {"scale": [term]}


def test_a_fitted_t_does_not_hide_skewness():
    spec = MODELS["t"] | {"response": "skewed"}
    assert "skewness" in [finding["code"] for finding in diagnosed(spec, generate(1000))["findings"]]


def test_a_large_sample_has_its_tails_tested_too():
    data = generate(9000, seed=2)
    right, wrong = (diagnosed(LINES | {"response": LEFT | {"column": y}}, data)["tests"][0] for y in ("y", "logistic"))
    assert diagnosed(MODELS["exact"], data)["tests"][0]["method"] == "Jarque-Bera"
    assert wrong["p"] < 1e-4 < 0.01 < right["p"]


def test_a_missing_interaction_is_found():
    data = generate(1000).eval("y = y + 0.5 * x * z")
    assert diagnosed(MODELS["exact"], data)["findings"][0]["code"] == "additivity"
    assert not diagnosed(MODELS["product"] | {"response": "y"}, data)["findings"]


def test_a_wrong_fixed_scale_is_found():
    findings = diagnosed(MODELS["exact"] | {"scale": {"fixed": 2}}, generate())["findings"]
    assert [finding["code"] for finding in findings] == ["fixed-scale"]


def test_a_test_that_cannot_be_made_says_why():
    for test in diagnosed(MODELS["no-covariates"], generate())["tests"][1:]:
        assert (test["p"], test["reason"]) == (None, "The model has no covariates.")
    for test in diagnosed(LINES | {"standard_errors": {"cluster": "count"}}, generate())["tests"]:
        assert test["p"] is None
        assert "3 clusters are too few" in test["reason"]


def test_few_clusters_are_tested_one_covariate_at_a_time():
    data = generate(1500).eval("y = y + (z - 1.5) ** 2").assign(site=np.arange(1500) % 18)
    document = diagnosed(MODELS["clusters"], data)
    test = document["tests"][2]
    assert test["method"] == "robust score, Bonferroni"
    assert test["p"] == pytest.approx(3 * test["columns"][0]["p"])
    assert '"z"' in document["findings"][0]["message"]


def test_skewness_under_a_heavy_tailed_family_points_to_the_skew_t():
    spec = LINES | {"response": LEFT | {"column": "skewed"}}
    for family, expected in (("normal", False), ({"name": "t", "df": 8}, True)):
        findings = diagnosed(spec | {"family": family}, generate(3000))["findings"]
        assert any("skew-t" in each["further"] for each in findings) == expected

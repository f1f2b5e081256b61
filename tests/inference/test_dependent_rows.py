"""Default limits and tests with clusters and random effects, against least squares and the analysis of variance."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import semicens

ADJUSTED = {"response": "y", "intervals": "adjusted"}
BY_UNIT = {"standard_errors": {"cluster": "unit"}}


def units(count, size, seed=1, treated=2):
    rng = np.random.default_rng(seed)
    unit = np.repeat(np.arange(count), size)
    x = rng.normal(size=len(unit))
    y = 1 + rng.normal(size=count)[unit] + 0.5 * rng.normal(size=len(unit))
    return pd.DataFrame({"unit": unit, "x": x, "w": (unit < treated) * 1.0, "f": unit % 3, "y": y})


def codes(result):
    return [warning["code"] for warning in result.warnings]


def agrees_with_itself(line):
    margin = stats.t.ppf(0.975, line.df) * line.se
    wanted = [line.estimate / line.se, 2 * stats.t.sf(abs(line.z), line.df), line.estimate + margin]
    return [line.z, line.p, line.upper] == pytest.approx(wanted)


def test_the_jackknife_has_the_degrees_of_freedom_of_its_residual_matrix():
    """Hansen's (2025) scale and degrees of freedom, from the n-by-n matrices."""
    data = units(14, 3, treated=3)
    line = semicens.fit(ADJUSTED | BY_UNIT | {"location": ["w", "x"]}, data).coefficients.loc[1]
    design = np.column_stack([np.ones(len(data)), data.w, data.x])
    whole, moves = np.linalg.pinv(design)[1], []
    for unit in range(14):
        moves.append(whole - np.linalg.pinv(design * (data.unit != unit).to_numpy()[:, None])[1])
    products = np.inner(moves, moves) * 13 / 14
    df, bias = np.trace(products) ** 2 / np.sum(products**2), np.trace(products) / (whole @ whole)
    assert line.se == pytest.approx(np.linalg.norm(moves @ data.y.to_numpy()) * np.sqrt(13 / 14), rel=5e-3)
    assert stats.t.ppf(0.975, line.df) == pytest.approx(stats.t.ppf(0.975, df) / np.sqrt(bias), rel=1e-3)
    assert agrees_with_itself(line)


def test_a_cluster_of_great_influence_is_refitted():
    data = units(40, 3)
    data.loc[data.unit == 0, ["x", "y"]] += [12, 9]
    spec = ADJUSTED | {"response": {"column": "y", "left_limit": 0.5}, "location": ["x"]}
    quick = spec | {"intervals": "wald"}
    slopes = np.array([semicens.fit(quick, data[data.unit != unit]).coefficients.estimate[1] for unit in range(40)])
    line = semicens.fit(spec | BY_UNIT, data).coefficients.loc[1]
    assert line.se == pytest.approx(np.sqrt(39 / 40 * np.sum((slopes - line.estimate) ** 2)), rel=2e-3)


def test_what_one_cluster_holds_alone_has_no_limits_anywhere():
    data = units(20, 4, treated=1)
    spec = ADJUSTED | BY_UNIT | {"location": ["w", "x"], "margins": [{"of": "mean", "at": {"w": [0, 1]}}]}
    fit, margins = semicens.fit(spec, data), semicens.margins(spec, data)
    predicted = semicens.predict(fit.document, data.drop_duplicates("w"), effects=True)
    assert fit.coefficients.upper.isna().tolist() == [False, True, False, False]
    assert [term["p"] is None for term in fit.terms] == [True, False]
    assert margins.margins.upper.isna().tolist() == [False, True]
    assert predicted.predictions.location_upper.isna().tolist() == [True, False]
    assert predicted.effects.query("target == 'mean'").p.isna().tolist() == [True, False]
    assert all("lone-level" in codes(result) for result in (fit, margins, predicted))


def test_a_level_for_each_cluster_leaves_the_slope_and_says_why_sigma_is_low():
    fit = semicens.fit(ADJUSTED | BY_UNIT | {"location": ["x", {"factor": "unit"}]}, units(150, 3))
    assert agrees_with_itself(fit.coefficients.loc[1])
    assert fit.coefficients.se[2:-1].isna().all()
    assert "biased-scale" in codes(fit)


@pytest.mark.parametrize("treated", [1, 5])
def test_balanced_groups_give_the_t_test_of_their_means(treated):
    data = units(10, 4, treated=treated)
    fit = semicens.fit(ADJUSTED | {"location": ["w", {"random": "unit"}]}, data)
    means, line = data.groupby("unit").y.mean(), fit.coefficients.loc[1]
    test = stats.ttest_ind(means[:treated], means[treated:])
    assert [line.z, line.df, line.p] == pytest.approx([test.statistic, 8, test.pvalue], rel=5e-3)
    assert agrees_with_itself(line)
    effect = semicens.predict(fit.document, data, effects=True).effects.loc[0]
    assert [effect.se, effect.df] == pytest.approx([line.se, line.df], rel=1e-3)


def test_a_factor_between_groups_has_the_f_test_of_their_means():
    data = units(12, 3)
    small, large = (
        semicens.fit(ADJUSTED | {"location": [*terms, {"random": "unit"}]}, data) for terms in ([], [{"factor": "f"}])
    )
    means, term = data.groupby("unit").y.mean(), large.terms[0]
    test = stats.f_oneway(*(means[level::3] for level in range(3)))
    assert [term["f"], term["residual_df"], term["p"]] == pytest.approx([test.statistic, 9, test.pvalue], rel=5e-3)
    assert semicens.compare([small, large]).compare.p[1] == pytest.approx(test.pvalue, rel=5e-3)


def test_a_centile_of_groups_that_hardly_vary_within_has_the_tolerance_limit_of_their_means():
    data = units(12, 3)
    data["y"] = data.groupby("unit").y.transform("mean") + 0.01 * data.x
    spec = ADJUSTED | {"location": [{"random": "unit"}], "margins": [{"of": "q0.95", "side": "upper"}]}
    means = data.groupby("unit").y.mean()
    factor = stats.nct.ppf(0.95, 11, stats.norm.ppf(0.95) * np.sqrt(12)) / np.sqrt(12)
    assert semicens.margins(spec, data).margins.upper[0] - means.mean() == pytest.approx(factor * means.std(), rel=0.02)


def test_robust_errors_beside_random_effects_are_never_less_than_the_models():
    spec, data = ADJUSTED | {"location": ["w", "x", {"random": "unit"}]}, units(12, 4, seed=3)
    data.loc[data.unit == 1, "y"] = data.y[:4].to_numpy()
    robust, own = (semicens.fit(spec | keys, data).coefficients.se[:3] for keys in (BY_UNIT, {"intervals": "wald"}))
    assert (robust >= own * (1 - 1e-9)).all()


@pytest.mark.parametrize("keys", [{"intervals": "wald"}, {}, BY_UNIT], ids=["wald", "adjusted", "clustered"])
def test_a_main_effect_under_its_interaction_has_one_test_whatever_the_reference(keys):
    data = units(60, 2).assign(arm=lambda rows: np.where(rows.x > 0.3, "a", "b"))
    data["y"] += (data.arm == "a") * data.f

    def tests(level, arm):
        terms = [{"factor": "f", "reference": level}, {"factor": "arm", "reference": arm}]
        spec = ADJUSTED | keys | {"response": {"column": "y", "left_limit": 0.5}}
        return [t["p"] for t in semicens.fit(spec | {"location": [*terms, {"interaction": ["arm", "f"]}]}, data).terms]

    assert tests(0, "a") == pytest.approx(tests(2, "b"), rel=1e-3)


def test_with_nothing_censored_a_main_effect_has_the_f_of_sum_contrasts():
    data = units(30, 2).assign(arm=lambda rows: np.where(rows.x > 0.3, "a", "b"))
    term = semicens.fit(ADJUSTED | {"location": ["arm", {"factor": "f"}, {"interaction": ["f", "arm"]}]}, data).terms[0]
    arm, levels = np.where(data.arm == "a", 1, -1)[:, None], np.array([[1, 0], [0, 1], [-1, -1]])[data.f]
    without = np.column_stack([np.ones(60), levels, arm * levels])
    small, large = (np.linalg.lstsq(design, data.y)[1][0] for design in (without, np.hstack([without, arm])))
    assert [term["f"], term["residual_df"]] == pytest.approx([(small - large) / (large / 54), 54])
    assert list(term["averaged_over"]) == ["f"]


def test_a_strong_factor_has_a_test():
    rng, arm = np.random.default_rng(4), np.arange(45) % 3
    data = pd.DataFrame({"arm": arm, "y": np.exp(6 * arm) * rng.weibull(4, 45)})
    spec = {"response": {"column": "y", "transform": "log"}, "family": "gumbel", "location": [{"factor": "arm"}]}
    assert semicens.fit(ADJUSTED | spec, data).terms[0]["p"] < 1e-20


def test_imputed_clusters_keep_their_likeness():
    data = units(80, 5)
    spec = ADJUSTED | BY_UNIT | {"response": {"column": "y", "left_limit": 1}, "location": ["x"]}

    def shared(rows):
        return 1 - rows.groupby("unit").y.var().mean() / rows.y.var()

    draws = semicens.impute(spec, data, draws=5).impute
    assert np.mean([shared(rows) for _, rows in draws.groupby("draw")]) == pytest.approx(shared(data), abs=0.08)
    with pytest.raises(semicens.SpecError, match="dependence within"):
        semicens.impute(spec | {"response": spec["response"] | {"truncation": {"upper": 50}}}, data)


def test_a_factor_with_another_nested_in_it_has_the_test_that_it_has_when_they_are_crossed():
    data = units(30, 2)
    data = data.assign(arm=np.where(data.x > 0.3, "a", "b"), f=data.f.map("f{}".format))
    nested, crossed = (semicens.fit(ADJUSTED | {"location": f"~ arm {sign} f"}, data).terms[0] for sign in "/*")
    assert nested["p"] == pytest.approx(crossed["p"])


def test_a_new_groups_centile_has_the_same_limits_from_a_saved_fit():
    data = units(10, 4)
    asked = [{"of": of, "at": {"x": 1}} for of in ("q0.9", "p_above_2", "mean")]
    response = {"column": "y", "left_limit": 1.5, "transform": "log"}
    spec = {"response": response, "location": ["x", {"random": "unit"}], "margins": asked}
    data["y"] = np.exp(data.y)
    margins = semicens.margins(spec, data).margins
    saved = semicens.fit(spec, data).document
    row = semicens.predict(saved, pd.DataFrame({"x": [1]}), quantiles=0.9, above=2).predictions.loc[0]
    for end in ("lower", "upper"):
        assert [row[f"{each['of']}_{end}"] for each in asked] == pytest.approx(margins[end].tolist(), rel=0.01)

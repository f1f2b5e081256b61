"""Predictions against the fit's own rows, SciPy's distributions and least squares."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import semicens
from analysis.predict.models import EVENTS, SPECS, TOBIT, codes, fitted, rows
from semicens.errors import DataError, SpecError
from semicens.families import FAMILIES
from semicens.terms import TERMS


def blank_columns(result) -> set[str]:
    return set(result.predictions.columns[result.predictions.isna().any()])


def with_limits(names: set[str]) -> set[str]:
    return names | {f"{name}_{end}" for name in names - {"variance", "skewness"} for end in ("lower", "upper")}


def test_the_models_cover_every_term_and_family():
    fits = [fitted(name) for name in SPECS]
    # An absorbed factor has no test, and so no entry among the terms.
    absorbed = {"absorb" for fit in fits if "absorbed" in fit.tables}
    assert {term["kind"] for fit in fits for term in fit.terms} | absorbed == set(TERMS)
    assert {fit.family["name"] for fit in fits if fit.family} == set(FAMILIES)


@pytest.mark.parametrize("name", SPECS)
def test_training_rows_give_the_fitted_values(name, tmp_path):
    fitted(name).save(tmp_path)
    expected = pd.read_csv(tmp_path / "fitted.csv").set_index("row")
    found = semicens.predict(semicens.load(tmp_path), rows()).predictions.set_index("row").loc[expected.index]
    for column in {"location", "scale", "shape"} & set(found):
        assert_allclose(found[column], expected[column], rtol=1e-9, atol=1e-10, err_msg=column)
    assert not found.extrapolated.any()


@pytest.mark.parametrize("name", SPECS)
def test_one_row_alone_equals_that_row_among_others(name):
    options = {"quantiles": [0.05, 0.8], "above": 3}
    among = semicens.predict(fitted(name), rows(), **options).predictions.drop(columns="row")
    alone = semicens.predict(fitted(name), rows().iloc[[17]], **options).predictions.drop(columns="row")
    assert list(alone) == list(among)
    assert_allclose(alone.iloc[0].astype(float), among.iloc[17].astype(float), rtol=1e-7)


def scipy_law(name: str, row: pd.Series):
    location, scale = row["location"], row["scale"]
    return {
        "tobit": lambda: stats.norm(location, scale),
        "interaction-offset": lambda: stats.logistic(location, scale),
        "smooth-by": lambda: stats.t(5, location, scale),
        "skew-shape": lambda: stats.skewnorm(row["shape"], location, scale),
        "weibull": lambda: stats.weibull_min(1 / scale, scale=np.exp(location)),
        "log10-derived": lambda: stats.lognorm(scale * np.log(10), scale=10**location),
        "truncated-weighted": lambda: stats.norm(location, scale),
    }[name]()


@pytest.mark.parametrize(
    "name", ["tobit", "interaction-offset", "smooth-by", "skew-shape", "weibull", "log10-derived", "truncated-weighted"]
)
def test_every_quantity_is_that_of_the_rows_distribution(name):
    given, response = rows().iloc[[3]], SPECS[name]["response"]
    row = semicens.predict(fitted(name), given, quantiles=0.9, above=2.5).predictions.iloc[0]
    law = scipy_law(name, row)
    expected = dict(zip(("mean", "variance", "skewness"), law.stats("mvs"), strict=True))
    expected |= {"median": law.median(), "q0.9": law.ppf(0.9), "p_above_2.5": law.sf(2.5)}

    def partial_mean(low, high):
        return integrate.quad(lambda y: y * law.pdf(y), low, high)[0]

    floor = response.get("truncation", {}).get("lower", -np.inf)
    if "truncation" in response:
        expected |= {"p_sampled": law.sf(floor), "mean_truncated": partial_mean(floor, np.inf) / law.sf(floor)}
    if low := response.get("left_limit"):
        high = given.top.item() if "right_limit" in response else np.inf
        chance, inner = law.cdf(high) - law.cdf(low), partial_mean(low, high)
        at_limits = low * (law.cdf(low) - law.cdf(floor)) + (high * law.sf(high) if high < np.inf else 0)
        expected |= {
            "p_uncensored": chance / law.sf(floor),
            "mean_uncensored": inner / chance,
            "mean_censored": (inner + at_limits) / law.sf(floor),
        }
    assert row[list(expected)].to_dict() == pytest.approx(
        {key: float(value) for key, value in expected.items()}, rel=1e-6
    )


def test_intervals_without_censoring_are_those_of_least_squares():
    data = rows()
    fit = semicens.fit({"response": "y", "location": ["x", "z"], "intervals": "wald"}, data)
    found = semicens.predict(fit, data, level=0.9).predictions
    design, z = np.column_stack([np.ones(len(data)), data.x, data.z]), stats.norm.ppf(0.95)
    se = fit.sigma * np.sqrt(np.einsum("ij,ij->i", design @ np.linalg.inv(design.T @ design), design))
    assert_allclose(found.location_se, se, rtol=1e-6)
    assert_allclose(found.median_upper, found.location + z * se, rtol=1e-6)
    # The estimate of σ has the variance σ²/2n.
    spread = np.sqrt(fit.sigma**2 + se**2 + z**2 * fit.sigma**2 / (2 * len(data)))
    assert_allclose(found.prediction_lower, found.location - z * spread, rtol=1e-5, atol=1e-6)


def test_a_censored_covariate_mixes_the_laws_of_its_possible_values():
    fit = fitted("censored-covariate")
    given = pd.DataFrame({"x": 0.5, "dose_low": [2, 3, 2], "dose_high": [2, 3, 3]})
    result = semicens.predict(fit, given, quantiles=0.9)
    found, masses = result.predictions, fit.masses.set_index("value").mass[[2, 3]].to_numpy()
    chances = masses / masses.sum()
    assert found.mean_censored[2] == pytest.approx(chances @ found.mean_censored[:2])
    assert chances @ stats.norm.cdf(found["q0.9"][2], found.location[:2], fit.sigma) == pytest.approx(0.9)
    assert found.location_se.isna().tolist() == [False, False, True]
    assert "censored-covariate" in codes(result)
    known = semicens.predict(fit, pd.DataFrame({"x": 0.5, "dose": [2, 3]})).predictions
    assert_allclose(known.location, found.location[:2])


@pytest.mark.parametrize(
    ("response", "df", "blank"),
    [
        (EVENTS | {"transform": "log"}, 30, {"mean", "variance", "skewness"}),
        ("y", 2.5, {"skewness"}),
        ("y", 1.5, {"variance", "skewness"}),
        (TOBIT, 1, {"mean", "variance", "skewness", "mean_censored", "mean_uncensored"}),
        (TOBIT | {"right_limit": 6}, 1, {"mean", "variance", "skewness"}),
    ],
)
def test_only_infinite_moments_are_blank_and_they_are_explained(response, df, blank):
    fit = semicens.fit({"response": response, "family": {"name": "t", "df": df}, "location": ["x"]}, rows())
    result = semicens.predict(fit, rows().head(4))
    assert blank_columns(result) == with_limits(blank)
    assert codes(result) == {"infinite-mean"}


def test_rows_keep_their_place_and_are_flagged():
    given = pd.DataFrame({"x": [0, np.nan, 9, 0], "group": ["a", "a", "b", None]})
    result = semicens.predict(fitted("tobit"), given)
    assert result.predictions.row.tolist() == [1, 2, 3, 4]
    assert result.predictions["mean"].isna().tolist() == [False, True, False, True]
    assert result.predictions.extrapolated.tolist() == [False, None, True, None]
    assert codes(result) == {"missing-rows", "extrapolated"}


def test_a_negative_extrapolated_variance_blanks_the_row():
    fit = semicens.fit({"response": "y", "location": ["x", "z"], "scale": ["z"]}, rows())
    result = semicens.predict(fit, pd.DataFrame({"x": 0, "z": [1, -50]}))
    numbers = result.predictions.drop(columns=["row", "extrapolated"])
    assert numbers.iloc[0].notna().all()
    assert numbers.iloc[1].isna().all()
    assert codes(result) == {"negative-variance"}


def test_limits_that_the_data_lack_blank_only_what_needs_them():
    result = semicens.predict(fitted("interaction-offset"), rows().drop(columns="top").head(3))
    assert blank_columns(result) == with_limits({"p_uncensored", "mean_censored", "mean_uncensored"})
    assert codes(result) == {"no-bounds"}


def test_the_synthetic_estimator_gives_no_mean_after_a_log():
    plain, logged = (semicens.predict(fitted(name), rows()) for name in ("synthetic-smooth", "synthetic-log"))
    assert_allclose(plain.predictions["mean"], plain.predictions.location)
    assert logged.predictions[["mean", "median"]].isna().all(axis=None)
    assert "no-distribution" in codes(logged)


def test_an_unseen_level_and_an_absent_column_are_named():
    with pytest.raises(DataError, match=r'Row 2.*"d"'):
        semicens.predict(fitted("tobit"), pd.DataFrame({"x": 0, "group": ["a", "d"]}))
    with pytest.raises(DataError, match='"group"'):
        semicens.predict(fitted("tobit"), pd.DataFrame({"x": [0]}))


@pytest.mark.parametrize("options", [{"quantiles": 90}, {"quantiles": "0.5"}, {"above": [np.inf]}, {"level": 95}])
def test_impossible_options_are_refused(options):
    with pytest.raises(SpecError):
        semicens.predict(fitted("tobit"), rows(), **options)


def test_an_error_on_filtered_rows_says_that_the_filter_is_not_applied():
    fit = semicens.fit({"filter": "group != 'c'", "response": TOBIT, "location": ["group"]}, rows())
    with pytest.raises(DataError, match="does not apply the fit's filter"):
        semicens.predict(fit, rows())


def test_no_data_is_not_standard_input():
    with pytest.raises(DataError, match="no rows to predict"):
        semicens.predict(fitted("tobit"), None)


def test_an_adjusted_fit_predicts_with_students_exact_intervals():
    data = rows().head(9)
    found = semicens.predict(semicens.fit({"response": "y", "intervals": "adjusted"}, data)).predictions.iloc[0]
    margin = stats.t.ppf(0.975, 8) * data.y.sem()
    assert found.mean_upper == pytest.approx(data.y.mean() + margin)
    assert found.prediction_lower == pytest.approx(data.y.mean() - margin * 10**0.5)


def test_a_level_with_its_own_scale_and_one_detect_has_no_limits():
    y = np.append(np.random.default_rng(2).normal(3, 1, 24), [0, 0, 0, 2.5])
    data = pd.DataFrame({"site": np.repeat([*"abc"], [12, 12, 4]), "y": y})
    spec = {"response": {"column": "y", "left_limit": 1}, "location": ["site"]}
    fit = semicens.fit(spec | {"scale": {"terms": ["site"], "link": "log"}}, data)
    found = semicens.predict(fit, data, effects=True)
    for column in ("location_se", "mean_upper", "prediction_upper"):
        assert found.predictions[column].isna().equals(data.site == "c")
    assert found.effects.se.isna().equals(found.effects.column == "site=c")
    assert [each["code"] for each in found.warnings].count("one-detect") == 2 and "overflow" not in codes(found)


def test_rows_of_an_absorbed_level_with_no_effect_are_not_counted_as_missing():
    found = semicens.predict(fitted("absorbed"), pd.DataFrame({"x": [0, np.nan, 0, 0], "dose_low": [1, 1, 9, 9]}))
    assert (found.record.rows.missing, found.record.rows.unknown_level) == (1, 2)
    assert "1 with a missing covariate; 2 of a level with no effect" in " ".join(str(found.summary()).split())


def test_many_rows_of_crossed_groups_have_the_predictions_that_a_few_of_them_have():
    spec = {"response": {"column": "grouped"}, "location": ["x", {"random": "site"}, {"random": "dose_low"}]}
    fit = semicens.fit(spec | {"intervals": "wald"}, rows())
    many, few = (semicens.predict(fit, rows().head(count), above=3).predictions for count in (300, 5))
    columns = ["mean", "median", "p_above_3", "p_above_3_upper"]
    assert_allclose(many[columns].head(5), few[columns], 1e-7)
    assert_allclose(many["mean"], many.location, 1e-9)

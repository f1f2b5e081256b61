"""An absorbed factor, against least squares with a column for each level, and against the same fit spelt otherwise."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import semicens
from semicens.data.load import load_dataset
from semicens.errors import DataError, SpecError
from semicens.fitting.estimate import estimate
from semicens.likelihood import likelihood_of
from semicens.spec.load import load_spec

TERMS = ["x", {"factor": "year"}, {"absorb": "firm"}]
EXACT = {"response": "whole", "location": TERMS, "intervals": "wald"}
TOBIT = {"response": {"column": "y", "left_limit": 0}, "location": TERMS}


def panel(firms=40, years=5, seed=0):
    rng = np.random.default_rng(seed)
    firm, year = np.divmod(np.arange(firms * years), years)
    effect = rng.normal(size=firms)[firm]
    x = effect + rng.normal(size=len(firm))
    whole = 0.8 + effect + x + 0.1 * year + rng.normal(size=len(firm))
    columns = {"whole": whole, "y": np.maximum(whole, 0), "x": x, "firm": firm, "year": year}
    return pd.DataFrame(columns | {"n": rng.integers(1, 4, len(firm))})


ROWS = panel()


def codes(result):
    return [each["code"] for each in result.warnings]


def test_exact_rows_give_least_squares_with_its_unbiased_variance_and_errors():
    x = np.column_stack([ROWS.x, pd.get_dummies(ROWS.year).iloc[:, 1:], pd.get_dummies(ROWS.firm)]).astype(float)
    beta, (squares,) = np.linalg.lstsq(x, ROWS.whole)[:2]
    variance = squares / (len(ROWS) - 40)
    covariance = variance * np.linalg.inv(x.T @ x)
    fit = semicens.fit(EXACT, ROWS)
    assert fit.coefficients.estimate.to_numpy() == pytest.approx([*beta[:5], variance], rel=1e-5)
    errors = np.sqrt(covariance.diagonal())
    assert fit.coefficients.se[:5].to_numpy() == pytest.approx(errors[:5], rel=1e-4)
    effects = np.column_stack([fit.absorbed.effect, fit.absorbed.se])
    assert effects == pytest.approx(np.column_stack([beta, errors])[5:], rel=1e-4)
    found = semicens.predict(fit, ROWS).predictions
    assert found.location.to_numpy() == pytest.approx(x @ beta, abs=1e-5)
    assert found.location_se.to_numpy() == pytest.approx(np.sqrt(np.sum(x @ covariance * x, axis=1)), rel=1e-4)
    mean = semicens.margins(EXACT | {"margins": ["mean"]}, ROWS).margins
    assert (mean.estimate[0], mean.se[0]) == pytest.approx((ROWS.whole.mean(), np.sqrt(variance / 200)), rel=1e-4)


def test_adjusted_limits_of_exact_rows_are_those_of_least_squares():
    within = ROWS[["whole", "x"]] - ROWS.groupby("firm")[["whole", "x"]].transform("mean")
    slope = within.x @ within.whole / (within.x @ within.x)
    se = np.sqrt(np.sum((within.whole - slope * within.x) ** 2) / 159 / (within.x @ within.x))
    line = semicens.fit({"response": "whole", "location": ["x", {"absorb": "firm"}]}, ROWS).coefficients.iloc[0]
    assert line.df == 159 and line.upper == pytest.approx(slope + stats.t.ppf(0.975, 159) * se, rel=1e-5)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"family": "logistic"},
        {"scale": {"terms": ["x"], "link": "log"}},
        {"response": {"column": "y", "truncation": {"lower": 0}}, "filter": "y > 0"},
    ],
    ids=str,
)
def test_the_eliminated_derivatives_are_those_of_the_profile(keys):
    spec = load_spec(TOBIT | keys)
    fit = estimate(spec, load_dataset(spec, ROWS))
    likelihood, theta = likelihood_of(fit.maximum.problem), fit.theta + 0.05
    at, step = likelihood.evaluate(theta), 1e-3 * np.random.default_rng(0).normal(size=len(theta))
    assert likelihood.information_of(np.arange(len(fit.data)), theta) == pytest.approx(at.information, abs=1e-6)
    up, down = likelihood.evaluate(theta + step), likelihood.evaluate(theta - step)
    assert (up.value - down.value) / 2 == pytest.approx(at.gradient @ step, rel=1e-3)
    assert (down.gradient - up.gradient) / 2 == pytest.approx(at.information @ step, rel=1e-3, abs=1e-5)


def test_sigma_is_not_biased_where_rows_are_censored():
    """Maximum likelihood gives about 0.85 with four rows a level."""
    fit = semicens.fit(TOBIT | {"intervals": "wald"}, panel(3000, 4))
    assert fit.sigma == pytest.approx(1, abs=0.03) and fit.coefficients.estimate[0] == pytest.approx(1, abs=0.03)


def test_the_order_of_rows_frequency_weights_and_combinations_change_nothing():
    def numbers(spec, rows):
        return semicens.fit(spec, rows).coefficients[["estimate", "se"]].to_numpy()

    repeated = ROWS.loc[ROWS.index.repeat(ROWS.n)].sample(frac=1, random_state=0).reset_index(drop=True)
    weighted = TOBIT | {"weights": {"column": "n", "kind": "frequency"}}
    assert numbers(weighted, ROWS) == pytest.approx(numbers(TOBIT, repeated), rel=1e-4, abs=1e-5)
    split = ROWS.assign(state=ROWS.firm // 7, area=ROWS.firm % 7, x=ROWS.x + 1e6)
    combined = TOBIT | {"location": [*TERMS[:2], {"absorb": ["state", "area"]}]}
    assert numbers(combined, split) == pytest.approx(numbers(TOBIT, ROWS), rel=1e-4, abs=1e-5)


def test_levels_that_say_nothing_are_dropped_counted_and_not_predicted():
    rows = pd.concat([ROWS, ROWS.head(1).assign(firm=99, y=1.0)], ignore_index=True)
    censored = int((rows.groupby("firm").y.max() == 0).sum())
    fit = semicens.fit(TOBIT, rows)
    entry = fit.record.absorbed
    assert censored and (entry.levels, entry.dropped_censored, entry.dropped_single) == (40 - censored, censored, 1)
    assert f"firm, {40 - censored} levels; dropped {censored} censored" in str(fit)
    predicted = semicens.predict(fit, rows)
    assert predicted.predictions.location.isna().sum() == entry.dropped_rows and "unknown-level" in codes(predicted)
    assert "dropped-levels" in codes(semicens.margins(TOBIT | {"margins": ["mean"]}, rows))


def test_a_saved_fit_predicts_from_its_table_and_notices_a_change_to_it(tmp_path):
    fit = semicens.fit(TOBIT | {"standard_errors": {"cluster": "firm"}}, ROWS)
    fit.save(tmp_path)
    fresh, saved = (semicens.predict(each, ROWS, effects=True) for each in (fit, tmp_path))
    pd.testing.assert_frame_equal(fresh.effects, saved.effects)
    assert fresh.effects.se[0] == pytest.approx(fit.coefficients.se[0])
    header, *lines = (tmp_path / "absorbed.csv").read_text().splitlines()
    (tmp_path / "absorbed.csv").write_text("\n".join([header, *lines[::-1]]))
    with pytest.raises(DataError, match="was changed, sorted"):
        semicens.predict(tmp_path, ROWS)
    (tmp_path / "absorbed.csv").unlink()
    with pytest.raises(DataError, match=r"lacks absorbed\.csv"):
        semicens.predict(tmp_path, ROWS)


def test_sigma_has_no_limits_where_its_bias_outweighs_them():
    fit = semicens.fit(TOBIT | {"location": ["x", {"absorb": "firm"}]}, panel(600, 2))
    assert fit.coefficients.lower.isna().tolist() == [False, True] and "small-levels" in codes(fit)


def test_each_fits_every_member_as_alone():
    rows = pd.concat([ROWS.assign(part="a"), panel(seed=1).assign(part="b")], ignore_index=True)
    found = semicens.fit(TOBIT | {"each": {"group": "part"}}, rows).coefficients
    assert found.estimate[:6].to_numpy() == pytest.approx(semicens.fit(TOBIT, ROWS).coefficients.estimate.to_numpy())


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ("size", '"size" does not vary within any level of firm'),
        ({"factor": "state"}, "does not vary within any level of firm"),
        ("age", "collinear"),
    ],
)
def test_a_column_that_the_levels_explain_is_named(extra, message):
    rows = ROWS.assign(size=np.sqrt(ROWS.firm + 2), state=ROWS.firm // 8, age=ROWS.firm % 9 + ROWS.year)
    with pytest.raises(DataError, match=message):
        semicens.fit(TOBIT | {"location": [*TERMS, extra]}, rows)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"family": "gumbel"}, "the gumbel family"),
        ({"scale": ["x"]}, "scale.link: log"),
        ({"location": [*TERMS, {"random": "n"}]}, "a random term"),
        ({"location": [{"absorb": "year"}, {"absorb": "firm"}]}, "can absorb one factor"),
        ({"location": [*TERMS, {"factor": "firm"}]}, "Take that term out"),
    ],
)
def test_what_cannot_go_with_it_is_refused(keys, message):
    with pytest.raises(SpecError, match=message):
        load_spec(TOBIT | keys)


@pytest.mark.parametrize("command", [semicens.bootstrap, semicens.diagnose, semicens.impute])
def test_commands_that_would_take_the_effects_as_known_refuse_it(command):
    with pytest.raises(SpecError, match="does not cover a model with an `absorb` term"):
        command(TOBIT, ROWS)


def test_an_ordinary_factor_is_saved_in_linear_space_and_tested_as_by_the_analysis_of_variance(tmp_path):
    rows = panel(200, 3)
    fit = semicens.fit({"response": "whole", "location": [{"factor": "firm"}], "intervals": "wald"}, rows)
    fit.save(tmp_path)
    assert len(json.dumps(json.loads((tmp_path / "fit.json").read_text())["model"])) < 200 * 200
    means = rows.groupby("firm").whole.transform("mean")
    assert fit.terms[0]["statistic"] == pytest.approx(np.sum((means - rows.whole.mean()) ** 2) / fit.sigma**2)
    found = semicens.predict(tmp_path, rows.head(20)).predictions
    assert found.location_se.to_numpy() == pytest.approx(fit.sigma / np.sqrt(3))


def test_a_difference_in_differences_has_the_degrees_of_freedom_of_its_treated_clusters():
    def line(treated):
        rows = ROWS.assign(policy=1.0 * ((ROWS.firm < treated) & (ROWS.year > 2)))
        spec = {"response": "whole", "location": ["policy", *TERMS], "standard_errors": {"cluster": "firm"}}
        return semicens.fit(spec, rows).coefficients.iloc[0]

    assert np.isnan(line(1).se) and line(2).df < 3 and line(20).df > 30

"""Effects against differences of predictions, and their errors against numeric gradients."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import semicens
from analysis.predict.models import SPECS, TOBIT, codes, fitted, rows
from semicens.analysis import predict as predicting
from semicens.output.fits.saved import read_fit

STEP = 1e-5


def average(fit, data: pd.DataFrame, weights=None) -> pd.Series:
    found = semicens.predict(fit, data).predictions.drop(columns="extrapolated")
    return pd.Series(np.average(found, axis=0, weights=weights), found.columns)


@pytest.mark.parametrize("name", [name for name in SPECS if name not in ("step", "pair")])
def test_effects_equal_differences_of_predictions(name):
    fit, data = fitted(name), rows().head(40)
    if name == "censored-covariate":
        data = data.assign(dose=data.dose_low).drop(columns=["dose_low", "dose_high"])
    data = data.query(SPECS[name]["filter"]) if "filter" in SPECS[name] else data
    weights = data["count"] if "weights" in SPECS[name] else None
    effects = semicens.predict(fit, data, effects=True).effects
    assert effects.estimate.notna().all()
    for label, own in effects.groupby("column"):
        column, _, level = label.partition("=")
        values = (level, own.reference.iloc[0]) if level else (data[column] + STEP, data[column] - STEP)
        up, down = (average(fit, data.assign(**{column: value}), weights) for value in values)
        expected = (up - down)[own.target] / (1 if level else 2 * STEP)
        assert_allclose(own.estimate, expected, rtol=2e-5, atol=1e-7, err_msg=label)


def test_effects_are_averaged_over_a_censored_covariates_possible_values():
    fit, given = fitted("censored-covariate"), pd.DataFrame({"x": [0.5], "dose_low": 2, "dose_high": 3})
    result, masses = semicens.predict(fit, given, effects=True), fit.masses.set_index("value").mass[[2, 3]]
    known = [semicens.predict(fit, pd.DataFrame({"x": [0.5], "dose": dose}), effects=True) for dose in (2, 3)]
    expected = np.average([each.effects.estimate for each in known], axis=0, weights=masses)
    assert_allclose(result.effects.estimate, expected)
    assert ["mixed-effects" in codes(each) for each in (result, *known)] == [True, False, False]


@pytest.mark.parametrize(
    "name",
    [
        "spline-variance",
        "truncated-power",
        "skew-shape",
        "contaminated",
        "log10-derived",
        "truncated-weighted",
        "synthetic-log",
        "censored-covariate",
        "random",
    ],
)
def test_standard_errors_follow_the_numeric_gradient(name):
    saved, data = read_fit(semicens.fit(SPECS[name] | {"intervals": "wald"}, rows())), rows().head(12)
    spec = predicting.reading_spec(saved, data)

    def effects(theta):
        return predicting.predict(replace(saved, theta=theta), spec, data, with_effects=True).effects

    # Along the covariance's own axes, the variance is a sum of squares.
    variances, axes = np.linalg.eigh(saved.covariance.matrix())
    moves = (axes * np.sqrt(np.maximum(variances, 0))).T * 2e-3
    slopes = [(effects(saved.theta + move).estimate - effects(saved.theta - move).estimate) / 4e-3 for move in moves]
    assert_allclose(effects(saved.theta).se, np.linalg.norm(slopes, axis=0), rtol=1e-3, equal_nan=False)


def test_a_line_has_its_coefficient_as_effect():
    fit = semicens.fit(SPECS["tobit"] | {"intervals": "wald"}, rows())
    effects = semicens.predict(fit, rows(), effects=True).effects.query("target == 'mean'").set_index("column")
    expected = fit.coefficients.query("block == 'location'").set_index("name").loc[effects.index]
    assert effects.index.tolist() == ["x", "group=b", "group=c"]
    assert_allclose(effects[["estimate", "se", "lower", "p"]], expected[["estimate", "se", "lower", "p"]], 1e-6, 1e-12)


@pytest.mark.parametrize("errors", ["observed", "sandwich", {"cluster": "site"}])
def test_frequency_weights_equal_repeated_rows(errors):
    spec = {"response": TOBIT, "location": ["x", "group", {"spline": "z", "knots": 2}], "scale": ["z"]}
    spec |= {"standard_errors": errors, "intervals": "wald"}
    data = rows()
    repeated = data.loc[data.index.repeat(data["count"])]
    weighted = semicens.fit(spec | {"weights": {"column": "count", "kind": "frequency"}}, data)
    one, other = (
        semicens.predict(weighted, data, effects=True),
        semicens.predict(semicens.fit(spec, repeated), repeated, effects=True),
    )
    assert_allclose(one.effects[["estimate", "se"]], other.effects[["estimate", "se"]], rtol=1e-5)
    columns = ["location", "location_se", "mean_censored", "prediction_upper"]
    assert_allclose(one.predictions.loc[repeated.index, columns], other.predictions[columns], rtol=1e-5, atol=1e-6)


def test_a_derived_class_is_contrasted_and_a_step_has_no_slope():
    fit = semicens.fit({"derive": {"late": "z > 1.5"}, "response": TOBIT, "location": ["late"]}, rows())
    effect = semicens.predict(fit, rows(), effects=True).effects.iloc[0]
    assert (effect.column, effect.estimate) == ("late=1", pytest.approx(fit.coefficients.estimate[1]))
    stepped = semicens.predict(fitted("step"), rows(), effects=True)
    assert stepped.effects.groupby("column").estimate.count().to_dict() == {"x": 5, "z": 0}
    assert "no-slope" in codes(stepped)


def test_effects_need_the_fits_weights():
    with pytest.raises(semicens.DataError, match='weighted by "count"'):
        semicens.predict(fitted("truncated-weighted"), rows().drop(columns="count"), effects=True)


def effect_of(column, derive, location, data=None, **keys):
    data = rows() if data is None else data
    fit = semicens.fit({"derive": derive, "response": "y", "location": location, **keys}, data)
    result = semicens.predict(fit, data, effects=True)
    effect = result.effects.query("column == @column and target == 'mean'").estimate.item()
    return effect, fit.coefficients.query("block == 'location'").set_index("name").estimate, result


def test_effects_are_averaged_over_the_rows_that_pass_the_filter():
    effect, beta, result = effect_of("z", {"square": "z**2"}, ["z", "square"], filter="z < 1")
    assert effect == pytest.approx(beta.z + 2 * beta.square * rows().query("z < 1").z.mean())
    assert len(result.predictions) == len(rows())


@pytest.mark.parametrize(
    ("derive", "season"),
    [
        ({}, [{"smooth": "t", "period": "year"}]),
        ({}, [{"smooth": "t", "period": "year"}, {"random": "site"}]),
        ({"turn": "6.2832 * t", "s": "sin(turn)", "c": "cos(turn)"}, ["s", "c"]),
        ({"month": "month(t)"}, [{"factor": "month"}]),
    ],
    ids=["cyclic", "beside-groups", "harmonics", "months"],
)
def test_the_effect_of_a_date_beside_a_season_is_its_trend(derive, season):
    """Only the falling part of the year is sampled, so the average slope of the season is far from 0."""
    rng = np.random.default_rng(1)
    t = 2000 + rng.integers(0, 10, 200) + rng.uniform(0.1, 0.5, 200)
    data = pd.DataFrame({"t": t, "y": np.cos(2 * np.pi * t) + rng.normal(0, 0.2, 200), "site": np.arange(200) % 10})
    data["t"] = pd.Timestamp("2000-01-01") + pd.to_timedelta((t - 2000) * 365.25, unit="D")
    effect, beta, result = effect_of("t", derive, ["t", *season], data)
    assert effect == pytest.approx(beta.t, abs=1e-6)
    assert "phase-held" in codes(result)


@pytest.mark.parametrize(
    ("derive", "location"),
    [
        ({"u": "z + floor(z * 2)"}, ["u"]),
        ({"band": "floor(z * 2)"}, ["z", {"factor": "band"}]),
        ({"u": "where(z > 1, z, 0)"}, ["z", "u"]),
        ({}, [{"smooth": "z", "period": 1}]),
    ],
)
def test_a_column_that_acts_by_jumps_or_only_by_a_cycle_has_no_slope(derive, location):
    effect, _, result = effect_of("z", derive, location)
    assert np.isnan(effect) and "no-slope" in codes(result)


def test_a_broken_line_has_a_slope():
    effect, beta, _ = effect_of("z", {"past": "where(z > 1, z - 1, 0)"}, ["z", "past"])
    assert effect == pytest.approx(beta.z + beta.past * (rows().z > 1).mean())


def test_an_infinite_mean_has_no_effect():
    spec = {"response": {"column": "positive", "transform": "log"}, "family": {"name": "t", "df": 4}, "location": ["x"]}
    result = semicens.predict(semicens.fit(spec, rows()), rows(), effects=True)
    assert result.effects.set_index("target").estimate.isna().to_dict() == {"mean": True, "median": False}
    assert "undefined-effect" in codes(result)


def test_a_parameter_at_the_end_of_its_range_is_held_there():
    spec, data = {"response": TOBIT, "location": ["x", "z"], "scale": ["z"]}, rows()
    free = semicens.fit(spec | {"family": "t"}, data)
    assert free.status == "boundary"
    one, other = (
        semicens.predict(fit, data, effects=True)
        for fit in (free, semicens.fit(spec | {"family": {"name": "t", "df": 1000}}, data))
    )
    assert_allclose(one.effects.se, other.effects.se, rtol=1e-4, equal_nan=False)
    assert codes(one) == {"held-parameter"}


def test_errors_that_rest_on_a_constraint_are_blank():
    result = semicens.predict(fitted("step"), rows(), effects=True)
    errors = result.effects.query("column == 'x'").set_index("target").se
    assert errors[["mean", "mean_censored"]].isna().tolist() == [False, True]
    assert "boundary" in codes(result)


def test_there_is_no_effect_of_the_response_and_a_condition_is_contrasted():
    derive = {"high": "where(x > 0.5, 1, 0)", "ratio": "z / (1 + abs(y))"}
    result = semicens.predict(
        semicens.fit({"derive": derive, "response": "y", "location": [*derive]}, rows()), rows(), effects=True
    )
    assert set(result.effects.column) == {"high=1", "z"} and "effect-of-response" in codes(result)


def test_a_contrast_of_curves_beyond_a_levels_range_is_warned_of():
    data = rows().query("group != 'c' and (group == 'a' or z < 1)")
    fit = semicens.fit({"response": TOBIT, "location": [{"spline": "z", "by": "group", "knots": 0}]}, data)
    shared = data[data.z.between(0.3, 0.8)]
    assert ["extrapolated" in codes(semicens.predict(fit, each, effects=True)) for each in (data, shared)] == [
        True,
        False,
    ]


def test_errors_do_not_depend_on_the_origin_of_the_response_or_of_a_date():
    def errors(shift: float, origin: float):
        data = rows().assign(y=lambda data: data.y + shift, z=lambda data: data.z / 10 + origin)
        spec = {"response": TOBIT | {"left_limit": 2 + shift}, "standard_errors": {"cluster": "site"}}
        fit = semicens.fit(spec | {"location": ["z", "group", {"interaction": ["z", "group"]}]}, data)
        result = semicens.predict(fit, data, effects=True)
        return [*result.effects.se, *result.predictions.location_se]

    assert_allclose(errors(1e6, 2020), errors(0, 0), rtol=1e-3)

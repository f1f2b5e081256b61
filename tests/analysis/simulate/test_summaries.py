"""What a study reports, against closed forms and against its own replicates."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import semicens
from analysis.simulate.studies import LEFT, run, spec_of, study_of
from semicens.analysis.simulate.scoring import montecarlo as mc
from semicens.analysis.simulate.scoring.performance import parameter_summary
from semicens.errors import SpecError

WITH_Z = {"x": "normal(0, 1)", "z": "uniform(0, 2)"}


def close(row, name, expected):
    return abs(row[name] - expected) < 3.5 * row[f"{name}_mcse"]


def test_a_mean_of_known_sigma_behaves_as_theory_says():
    design = {"n": 25, "replicates": 400, "location": 0.4, "truth": {"location.intercept": 0.4}}
    row = run({"location": [], "scale": {"fixed": 1}}, **design).simulate.iloc[0]
    assert row.mean_se == pytest.approx(0.2)
    power = stats.norm.sf(1.96 - 2) + stats.norm.cdf(-1.96 - 2)
    for name, expected in {"bias": 0, "sd": 0.2, "mse": 0.04, "coverage": 0.95, "power": power}.items():
        assert close(row, name, expected), name
    assert row.bias_mcse == pytest.approx(0.01, rel=0.12)
    assert row.sd_mcse == pytest.approx(0.2 / np.sqrt(800), rel=0.2)


def test_summaries_are_those_of_the_estimates():
    truth = {"location.x": 2, "scale.intercept": 1}
    result = run(replicates=25, censoring=LEFT, truth=truth, models={"a": {}, "b": {"standard_errors": "sandwich"}})
    estimates = result.estimates.assign(truth=lambda table: table.parameter.map(truth))
    estimates["squared"] = (estimates.estimate - estimates.truth) ** 2
    estimates["covered"] = (estimates.lower <= estimates.truth) & (estimates.truth <= estimates.upper)
    expected = estimates.groupby(["model", "parameter"]).agg(
        mean=("estimate", "mean"),
        sd=("estimate", "std"),
        mean_se=("se", "mean"),
        mse=("squared", "mean"),
        coverage=("covered", "mean"),
    )
    pd.testing.assert_frame_equal(result.simulate.set_index(["model", "parameter"])[expected.columns], expected)
    traces, models = expected.mse.groupby("model").sum(), result.scenarios[0]["models"]
    assert [model["mse_trace"] for model in models] == pytest.approx(traces.tolist())
    assert models[1]["efficiency"] == pytest.approx(traces["a"] / traces["b"])


def test_monte_carlo_errors_match_the_spread_of_repeated_studies():
    rng = np.random.default_rng(1)
    for summary in (mc.mean, mc.sd, mc.median, lambda values: mc.ratio(values**2, values + 1)):
        values, errors = np.array([summary(rng.gamma(4, size=400)) for _ in range(400)]).T
        assert errors.mean() == pytest.approx(values.std(), rel=0.12)


def test_curve_errors_of_a_line_fitted_to_a_parabola():
    # The best line through z² on (0, 2) leaves (z - 1)² - 1/3, whose mean square is 4/45.
    design = {"n": 2000, "covariates": WITH_Z, "location": "z**2", "sigma": 0.01, "curves": {"location.z": "z**2 + 7"}}
    result = run({"location": ["z"]}, models={"line": {}, "spline": {"location": [{"spline": "z"}]}}, **design)
    line, spline = (model["curves"][0] for model in result.scenarios[0]["models"])
    assert line["mise"] == pytest.approx(4 / 45, rel=0.05)
    assert spline["mise"] < 1e-5
    points = result.curve_errors.query("model == 'line'")
    assert points.bias.to_numpy() == pytest.approx(1 / 3 - (points.x.to_numpy() - 1) ** 2, abs=0.03)
    assert {(pick["model"], pick["picked"]) for pick in result.scenarios[0]["picks"]} == {("line", 0), ("spline", 1)}


def test_imputation_error_is_the_spread_of_the_hidden_half():
    result = run(n=4000, location=0, censoring={"kind": "left", "lower": 0})
    assert result.scenarios[0]["models"][0]["imputation"]["rmse"] == pytest.approx(stats.halfnorm.std(), abs=0.025)


def test_an_outlier_is_flagged_and_moves_a_mean_by_its_share():
    model = {"location": [], "scale": {"fixed": 1}}
    found = run(model, location=1000, outliers={"shift": 50}).scenarios[0]["models"][0]["outliers"]
    assert found["relative_change"] == pytest.approx(50 / 100 / 1000, rel=1e-3)
    cook = next(row for row in found["flagged"] if row["measure"] == "cook")
    assert (cook["planted"], cook["others"], cook["first"]) == (1, 0, 1)


def test_failed_fits_are_counted_by_cause_and_kept_in_the_estimates():
    result = run(n=12, replicates=30, covariates={"x": "bernoulli(0.1)"}, truth={"location.x": 2})
    (model,) = result.scenarios[0]["models"]
    assert 0 < model["failed"] == sum(cause["count"] for cause in model["failures"]) == 30 - model["used"]
    assert result.estimates.reason.notna().sum() == result.estimates.estimate.isna().sum() == model["failed"]
    assert "failed-fits" in [warning["code"] for warning in result.warnings]


def test_the_truth_of_a_fit_is_recovered_on_its_own_covariates(samples):
    spec = {
        "data": str(samples / "affairs.csv"),
        "response": {"column": "affairs", "left_limit": 0},
        "location": ["age", "rating"],
    }
    fit = semicens.fit(spec)
    result = semicens.simulate(spec | {"simulate": {"replicates": 40}}, fit=fit, jobs=1)
    table = result.simulate
    assert table.truth.tolist() == pytest.approx(fit.coefficients.estimate.tolist())
    assert (table.bias.abs() < 3.5 * table.bias_mcse).all()
    assert table.mean_se.tolist() == pytest.approx(fit.coefficients.se.tolist(), rel=0.12)
    assert result.scenarios[0]["censored"] == pytest.approx(451 / 601, abs=0.02)


def test_a_fits_line_is_the_true_curve_and_its_intercept_is_no_truth_for_a_centred_one(samples):
    spec = {"data": str(samples / "affairs.csv"), "response": "affairs", "location": ["age"]}
    fit = semicens.fit(spec)
    models = {"line": {}, "bent": {"location": [{"spline": "age", "knots": 1}]}}
    result = semicens.simulate(spec | {"simulate": {"replicates": 2, "models": models}}, fit=fit, jobs=1)
    assert result.simulate.query("parameter == 'location.intercept'").model.tolist() == ["line"]
    curve = result.curve_errors
    assert (curve.truth.diff() / curve.x.diff())[1:].to_numpy() == pytest.approx(fit.coefficients.estimate[1])


@pytest.mark.parametrize(
    ("scale", "kept"), [([], ["location.age"]), (["age"], []), ({"terms": ["age"], "link": "log"}, ["scale.age"])]
)
def test_a_gumbel_fit_is_a_truth_for_a_normal_model_only_where_they_mean_the_same(samples, scale, kept):
    spec = {"data": str(samples / "kidney.csv"), "response": {"column": "time", "transform": "log"}}
    spec |= {"location": ["age"], "scale": scale, "family": "gumbel"}
    design = {"simulate": {"replicates": 2, "models": {"same": {}, "other": {"family": "normal"}}}}
    result = semicens.simulate(spec | design, fit=semicens.fit(spec), jobs=1)
    scored = result.simulate.dropna(subset="truth").groupby("model").parameter.agg(list)
    assert scored.get("other", []) == kept
    assert len(scored["same"]) == (result.simulate.model == "other").sum()
    assert "unlike-families" in [warning["code"] for warning in result.warnings]


def test_a_stated_variance_is_scored_for_the_family_that_it_belongs_to():
    t4, truth = {"name": "t", "df": 4}, {"location.intercept": 1, "scale.intercept": 1}
    models = {"normal": {}, "t4": {"family": t4}, "t": {"family": "t"}}
    table = run(errors=["normal", t4], truth=truth, models=models).simulate
    blank = table[table.truth.isna()]
    assert blank[["errors", "model"]].to_numpy().tolist() == [["normal", "t4"], ["t", "normal"]]
    assert set(blank.parameter) == {"scale.intercept"} and blank.coverage.isna().all() and blank["mean"].notna().all()
    alone = run(errors=t4, truth={"scale.intercept": 2})
    assert alone.simulate.truth.tolist() == [2] and "as stated" in alone.warnings[0]["message"]


def test_an_interval_that_is_open_at_one_end_can_cover():
    records = [{"estimates": {"b": row}} for row in ([None, None, None, 3], [1, 1, 2, None], [1, None, None, None])]
    summary = parameter_summary(records, "b", "identity", 1.0)
    assert (summary["intervals"], summary["coverage"]) == (2, 0.5)


def test_a_synthetic_fits_sigma_is_not_passed_off_as_the_errors(samples):
    spec = {"data": str(samples / "affairs.csv"), "response": "affairs", "location": ["age"], "estimator": "synthetic"}
    result = semicens.simulate(spec | {"simulate": {"replicates": 1}}, fit=semicens.fit(spec), jobs=1)
    assert [warning["code"] for warning in result.warnings] == ["synthetic-sigma"]


@pytest.mark.parametrize(
    ("model", "design"),
    [
        ({"family": "t", "solver": {"algorithm": "em"}}, {"errors": {"name": "t", "df": 4}, "censoring": LEFT}),
        ({"response": {"column": "y", "transform": "log10"}}, {"censoring": "visits"}),
        ({"estimator": "synthetic"}, {"censoring": {"kind": "random-right", "share": 0.1}}),
        ({"location": ["x", {"step": "z", "monotone": "increasing"}]}, {"n": 300, "curves": {"location.z": "0 * z"}}),
        ({"scale": ["z"], "standard_errors": "sandwich"}, {"variance": "1 + z"}),
        (
            {"location": [{"censored": "x", "lower": "x_lower", "upper": "x_upper"}]},
            {"covariates": {"x": "binomial(4, 0.5)"}, "censored_covariates": {"x": "visits"}, "censoring": LEFT},
        ),
    ],
)
def test_every_kind_of_model_finds_the_slope_beside_a_small_outlier(model, design):
    base = {"n": 600, "replicates": 2, "covariates": WITH_Z, "truth": {"location.x": 2}, "outliers": {"shift": 1}}
    row = run(model, **(base | design)).simulate.iloc[0]
    assert row.used == 2
    assert abs(row.bias) < 3.5 * row.mean_se / np.sqrt(2)
    assert 0 < row.relative_change < 0.02


@pytest.mark.parametrize(
    ("model", "design", "says"),
    [
        ({}, {"location": "q"}, 'no law for "q"'),
        ({}, {"sigma": "x"}, "not positive at x = -"),
        ({}, {"location": "1e200 * x"}, "too large to fit"),
        ({}, {"replicates": 0}, "simulate.replicates"),
        ({}, {"truth": {"x": 2}}, 'Did you mean "location.x"'),
        ({}, {"covariates": {"x": "normal(0, -1)"}}, "sd above 0"),
        ({}, {"errors": "t"}, "need a value for `df`"),
        ({}, {"shape": 2}, "none of the error laws"),
        ({}, {"censoring": {"kind": "left"}}, "needs the `share`"),
        ({}, {"censoring": {**LEFT, "width": 1}}, "no use for `width`"),
        ({}, {"models": {"a": {"seed": 2}}}, "same samples"),
        ({}, {"outliers": {"count": 100, "shift": 1}}, "take 100 rows"),
        ({}, {"covariates": WITH_Z, "curves": {"location.x": "x + z"}}, 'found "z"'),
        ({}, {"covariates": {"x": "normal(0, 1)", "z": "bernoulli(0.5)"}, "correlation": {"x": {"z": 0.9}}}, "to 0.80"),
        ({"estimator": "synthetic"}, {"censoring": LEFT}, "needs random right censoring"),
        ({"weights": {"column": "x", "kind": "frequency"}}, {}, "Leave `weights` out"),
        ({"derive": {"w": "2 * x"}, "location": ["x", "w"]}, {}, "cannot be fitted to the generated samples"),
        ({"response": {"column": "y", "truncation": {"lower": 0}}}, {"outliers": {"shift": -9}}, "where no row can be"),
        ({"filter": "x > 5"}, {}, "pass `filter`"),
    ],
)
def test_a_study_that_cannot_work_is_refused(model, design, says):
    with pytest.raises(SpecError, match=says):
        study_of(model, **design)


def test_a_response_that_cannot_say_how_to_censor_gets_a_warning():
    result = semicens.simulate(spec_of({"response": {"lower": "a", "upper": "b"}}), jobs=1)
    assert [warning["code"] for warning in result.warnings] == ["no-censoring"]

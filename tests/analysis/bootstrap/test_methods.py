"""Each method against what theory says of it, on generated data."""

import numpy as np
import pandas as pd
import pytest

import semicens
from semicens.analysis.bootstrap import intervals, prepare, replicates
from semicens.analysis.bootstrap.cautions import failures
from semicens.errors import DataError, SpecError
from semicens.fitting.estimate import refit
from semicens.spec.load import load_spec

TOBIT = {"response": {"column": "y", "left_limit": 0}, "location": ["x"]}
LIFETIMES = {"response": {"column": "time", "censoring": {"column": "event", "codes": "event"}}, "location": ["x"]}


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(5)
    x, z, site = rng.normal(size=400), rng.uniform(0, 3, 400), np.arange(400) // 8
    y = 0.5 + x + np.sin(z) + rng.normal(size=400)
    life, stop = np.exp(0.4 * x + 0.5 * rng.normal(size=400)), rng.exponential(4, 400)
    columns = {"x": x, "z": z, "y": y, "site": site, "grouped": y + 2 * rng.normal(size=50)[site]}
    columns |= {"time": np.minimum(life, stop), "event": (life < stop).astype(int)}
    columns |= {"count": rng.integers(1, 4, 400), "weight": rng.uniform(0.3, 3, 400), "g": rng.choice(["a", "b"], 400)}
    return pd.DataFrame(columns)


def boot(spec, data, **settings):
    return semicens.bootstrap(spec | {"bootstrap": {"replicates": 400} | settings}, data, jobs=1)


def column(result, key):
    return np.array([row[key] for row in result.document["coefficients"]], dtype=float)


def codes(result):
    return {warning["code"] for warning in result.warnings}


LOGGED = LIFETIMES["response"] | {"transform": "log"}
AGREEMENTS = {
    "case": (TOBIT | {"standard_errors": "sandwich"}, "case"),
    "sampling weights": (TOBIT | {"weights": {"column": "weight", "kind": "sampling"}}, "case"),
    "cluster": (TOBIT | {"response": "grouped", "standard_errors": {"cluster": "site"}}, "cluster"),
    "limits": (TOBIT | {"response": {"column": "y", "left_limit": 1.5, "right_limit": 3}}, "parametric"),
    "frequency weights": (TOBIT | {"weights": {"column": "count", "kind": "frequency"}}, "parametric"),
    "random censoring": (LIFETIMES | {"response": LOGGED}, "parametric"),
    "truncation": (TOBIT | {"filter": "y > 0", "response": {"column": "y", "truncation": {"lower": 0}}}, "parametric"),
    "residual": (
        LIFETIMES | {"estimator": "synthetic", "standard_errors": "sandwich", "intervals": "wald"},
        "residual",
    ),
}


@pytest.mark.parametrize(("spec", "method"), AGREEMENTS.values(), ids=AGREEMENTS)
def test_errors_agree_with_their_analytic_counterparts(data, spec, method):
    result, fit = boot(spec, data, method=method), semicens.fit(spec, data)
    np.testing.assert_allclose(column(result, "estimate"), column(fit, "estimate"), rtol=1e-10)
    # From 400 replicates a standard error is good to 3.5%.
    np.testing.assert_allclose(column(result, "se"), column(fit, "se"), rtol=0.13)
    assert (np.abs(column(result, "bias")) < 0.3 * column(result, "se")).all()


def test_a_replicate_is_the_fit_to_the_rows_that_its_seed_draws(data):
    rows = np.random.default_rng(np.random.SeedSequence(7, spawn_key=(2,))).integers(400, size=400)
    drawn = boot(TOBIT | {"seed": 7}, data, replicates=2).table("replicates").iloc[1]
    assert list(drawn[:2]) == [2, "converged"]
    np.testing.assert_allclose(list(drawn[2:]), column(semicens.fit(TOBIT, data.iloc[rows]), "estimate"), rtol=1e-7)


@pytest.mark.parametrize(
    ("spec", "settings"),
    [
        (TOBIT, {"interval": "bca"}),
        (TOBIT, {"method": "cluster", "cluster": "site"}),
        (LIFETIMES | {"response": LOGGED}, {"method": "parametric"}),
        (LIFETIMES | {"estimator": "synthetic"}, {"method": "residual"}),
        (LIFETIMES | {"estimator": "synthetic"}, {"method": "case"}),
    ],
)
def test_frequency_weights_are_repeated_rows(data, spec, settings):
    weighted = boot(spec | {"weights": {"column": "count", "kind": "frequency"}}, data, replicates=10, **settings)
    repeated = boot(spec, data.loc[data.index.repeat(data["count"])], replicates=10, **settings)
    for key in ("se", "lower", "upper"):
        np.testing.assert_allclose(column(weighted, key), column(repeated, key), rtol=1e-6)


def test_huge_frequency_weights_are_never_spelt_out(data):
    spec = TOBIT | {"weights": {"column": "many", "kind": "frequency"}, "standard_errors": "sandwich"}
    data = data.assign(many=data["count"] * 10**9)
    errors = column(boot(spec, data, interval="bca"), "se")
    np.testing.assert_allclose(errors, column(semicens.fit(spec, data), "se"), rtol=0.13)
    with pytest.raises(DataError, match="add up to"):
        boot(spec, data, method="parametric")


@pytest.mark.parametrize("family", ["normal", "logistic", "gumbel"])
@pytest.mark.parametrize("method", ["case", "parametric"])
def test_the_shortcut_finds_what_the_general_fitter_does(data, family, method, monkeypatch):
    spec = {
        "response": {"column": "y", "left_limit": 0, "right_limit": 3},
        "family": family,
        "location": ["x", "g", {"spline": "z"}, {"offset": "time"}],
        "weights": {"column": "weight", "kind": "sampling"},
        "bootstrap": {"method": method},
    }
    plan = prepare(load_spec(spec), data).context
    monkeypatch.setattr("semicens.fitting.ml.concave.can_stack", lambda *_: False)
    for replicate in range(1, 6):
        sample = plan.scheme.draw(plan.generator(replicate))
        np.testing.assert_allclose(plan.shortcut.thetas([sample])[0], refit(plan.fit, *sample).theta, atol=1e-7)


@pytest.mark.parametrize("settings", [{}, {"method": "parametric"}, {"method": "cluster", "cluster": "site"}], ids=str)
def test_no_bit_of_a_replicate_depends_on_those_solved_with_it(data, settings):
    spec = TOBIT | {"bootstrap": {"replicates": 40, "interval": "bca"} | settings}
    job, indices = prepare(load_spec(spec), data), range(25, 55)
    together = [record["values"] for record in job.bulk(job.context, indices)]
    assert np.array_equal(together, [job.task(job.context, index)["values"] for index in indices])


@pytest.fixture
def rare(data):
    exact, censored = data.index[data.y > 0][0], data.index[data.y < 0][0]
    return data.assign(g=np.where(data.index.isin([exact, censored]), "rare", "usual"))


def test_failures_are_counted_by_cause_and_are_the_samples_without_the_rare_exact_row(rare):
    spec = TOBIT | {"location": ["x", "g"]}
    result, needed = boot(spec, rare, replicates=60), rare.index[rare.y > 0][0]
    seeds = (np.random.SeedSequence(1, spawn_key=(index,)) for index in range(1, 61))
    lost = [needed not in np.random.default_rng(seed).integers(400, size=400) for seed in seeds]
    table = result.table("replicates")
    assert list(table.status != "converged") == list(table["location.x"].isna()) == lost
    assert result.document["replicates"] == {
        "requested": 60,
        "used": 60 - sum(lost),
        "failed": sum(lost),
        "boundary": 0,
    }
    assert len(result.failures) == 2
    assert sum(cause["count"] for cause in result.failures) == sum(lost)
    assert "many-failed-replicates" in codes(result)


def test_an_infinite_replicate_opens_its_own_limit_and_no_other(data):
    rows = [data.index[data.y > 0][0], *data.index[data.y < 0][:9]]
    spec = TOBIT | {"location": ["x", "g"], "margins": [{"of": "mean", "at": {"g": "z"}}]}
    result = boot(spec, data.assign(g=np.where(data.index.isin(rows), "z", "a")), replicates=100)
    slope, level = result.document["coefficients"][1:3]
    assert (list(level["infinite"]), level["se"]) == (["lower"], None)
    assert level["upper"] > level["estimate"]
    assert slope["lower"] < slope["estimate"] < slope["upper"]
    assert result.bootstrap_margins.lower[0] == -np.inf


def test_a_replicate_that_could_be_anything_counts_against_both_limits():
    draws = np.append(np.arange(1.0, 98.0), [np.nan, np.nan])[:, None]
    near, far = intervals.percentile(draws, 0.8), intervals.percentile(draws, 0.97)
    assert [near.lower[0], near.upper[0], far.lower[0], far.upper[0]] == pytest.approx([8, 90, -np.inf, np.inf])


@pytest.mark.parametrize("method", ["case", "residual"])
def test_the_specs_clusters_are_kept(data, method):
    spec = {"response": "grouped", "estimator": "synthetic", "standard_errors": {"cluster": "site"}}
    means = data.groupby("site").grouped.mean()
    assert column(boot(spec, data, method=method), "se")[0] == pytest.approx(means.sem(), rel=0.12)


def test_the_parametric_bootstrap_refuses_clusters(data):
    with pytest.raises(SpecError, match="depend on each other"):
        boot(TOBIT | {"standard_errors": {"cluster": "site"}}, data, method="parametric")


def test_causes_that_differ_only_in_figures_are_one():
    reasons = ['Rows 1, 22 and 3 more of "x1". Do this.', 'Row 5 of "x1". Do that.', 'Row 5 of "x2".']
    causes = failures([{"status": "no-estimate", "reason": reason} for reason in reasons])
    assert [(cause["count"], cause["first"]) for cause in causes] == [(2, 1), (1, 3)]


def test_too_few_replicates_left_is_no_estimate(rare):
    job = prepare(load_spec(TOBIT | {"bootstrap": {"replicates": 3}}), rare)
    result = job.summarise(job.context, [{"status": "not-converged", "reason": "It stalled."}] * 3)
    assert (result.status, dict(result.tables)) == ("no-estimate", {})
    assert "It stalled" in result.reason


def test_the_grouped_jackknife_finds_the_acceleration_of_a_mean():
    y = np.random.default_rng(0).lognormal(0, 2, 3000)
    spec = load_spec({"response": "y", "bootstrap": {"replicates": 2, "interval": "bca"}})
    job = prepare(spec, pd.DataFrame({"y": y}))
    assert job.count == 2 + replicates.MOST_GROUPS
    jackknife = np.array([job.task(job.context, index)["values"] for index in range(2, job.count)])
    centred = y - y.mean()
    exact = np.sum(centred**3) / (6 * np.sum(centred**2) ** 1.5)
    assert exact > 0.025
    assert intervals.acceleration(jackknife)[0] == pytest.approx(exact, abs=0.01)


@pytest.mark.parametrize("intercept", [True, False])
def test_recentred_step_replicates_give_the_same_predictor(data, intercept):
    terms = ["g", {"step": "x", "monotone": "increasing", "by": "g"}, {"spline": "z", "knots": 1}]
    plan = prepare(load_spec({"response": "y", "location": {"terms": terms, "intercept": intercept}}), data).context
    again = refit(plan.fit, *plan.scheme.draw(plan.generator(1)))
    values = plan.quantities.of(again.model, again.theta)
    names = [label.name for label in plan.quantities.labels if label.block == "location"]
    assert not any(name.startswith("step") for name in names)
    named, (*steps, spline) = dict(zip(names, values, strict=False)), plan.quantities.bands
    for step in steps:
        row = plan.fit.data.frame.take(np.flatnonzero(data.g == step.curve.level)[:1])
        row = row.having({"x": step.x[[50]], "z": spline.x[[20]]})
        total = named.get("intercept", 0) + named.get(f"g={step.curve.level}", 0)
        total += values[step.at][50] + values[spline.at][20]
        assert total == pytest.approx(again.model.predictors(row, again.theta)[0][0])
    own = np.array([named[name] for name in spline.curve.names])
    np.testing.assert_allclose(values[spline.at], spline.curve.at(spline.x) @ own, atol=1e-10)


def test_bands_agree_with_the_fit_and_nest(data):
    spec = TOBIT | {"location": ["x", {"spline": "z", "knots": 2}], "standard_errors": "sandwich"}
    bands, curves = boot(spec, data).bands, semicens.fit(spec, data).curves
    pd.testing.assert_frame_equal(bands.iloc[:, :4], curves.iloc[:, :4])
    np.testing.assert_allclose(bands.se, curves.se, rtol=0.15)
    ordered = bands[["simultaneous_lower", "lower", "estimate", "upper", "simultaneous_upper"]]
    assert (np.diff(ordered, axis=1) > 0).all()


SYNTHETIC = LIFETIMES | {"estimator": "synthetic"}
COVARIATE = {"derive": {"a": "where(z > 2, 2, 0)", "b": "where(z < 1, 1, 3)"}}
COVARIATE |= {"location": ["x", {"censored": "w", "lower": "a", "upper": "b", "support": [0.5, 1.5, 2.5]}]}


@pytest.mark.parametrize(
    ("spec", "methods"),
    [
        (TOBIT | {"location": ["x", {"smooth": "z", "knots": 8}]}, "case parametric"),
        (TOBIT | {"location": [{"step": "x", "monotone": "increasing"}]}, "case parametric"),
        (TOBIT | {"location": [{"spline": "x", "monotone": "increasing"}], "family": "t"}, "case parametric"),
        (TOBIT | {"scale": [{"spline": "z", "degree": 2, "knots": 1}]}, "case parametric"),
        (TOBIT | COVARIATE, "case parametric"),
        (SYNTHETIC | {"location": ["x", {"smooth": "z"}]}, "case residual"),
        (SYNTHETIC | {"filter": "site < 15", "location": ["x", {"kernel": "z"}]}, "residual"),
        (SYNTHETIC | {"location": ["x", {"kernel": "z", "bandwidth": 0.3}]}, "case"),
    ],
)
def test_every_kind_of_model_scatters_about_its_estimate(data, spec, methods):
    for method in methods.split():
        result = boot(spec, data, replicates=8, method=method)
        assert result.document["replicates"]["used"] == 8
        plain = [row for row in result.document["coefficients"] if row["block"] == "location" and not row["curve"]]
        assert all(abs(row["bias"]) < 2 * row["se"] < 2 for row in plain)
        assert (result.bands.se > 0).all()


def test_lambda_is_chosen_again_unless_it_is_a_number(data):
    for setting, varies in (("reml", True), (2.0, False)):
        plan = prepare(load_spec(TOBIT | {"location": [{"smooth": "z", "knots": 8, "lambda": setting}]}), data).context
        again = refit(plan.fit, *plan.scheme.draw(plan.generator(1)))
        assert (again.lambdas[0] != pytest.approx(plan.fit.lambdas[0], rel=0.01)) == varies


@pytest.mark.parametrize(
    ("spec", "settings", "error", "words"),
    [
        (TOBIT, {"method": "residual"}, SpecError, "least squares"),
        (SYNTHETIC, {"method": "parametric"}, SpecError, "no error family"),
        (TOBIT, {"method": "cluster"}, SpecError, "Name their column"),
        (TOBIT, {"cluster": "site"}, SpecError, "only by `method: cluster`"),
        (TOBIT, {"replicates": 1}, SpecError, "replicates"),
        ({"response": {"pair": ["x", "y"], "left_limit": 0}}, {"method": "parametric"}, SpecError, "difference"),
        (TOBIT | {"filter": "site == 3"}, {"method": "cluster", "cluster": "site"}, DataError, "one cluster"),
        (
            {"derive": {"top": "y + 1"}, "response": {"lower": "y", "upper": "top"}},
            {"method": "parametric"},
            DataError,
            "known limits",
        ),
    ],
)
def test_what_cannot_work_is_refused(data, spec, settings, error, words):
    with pytest.raises(error, match=words):
        boot(spec, data, **settings)


def test_doubtful_choices_are_warned_of(data):
    assert codes(boot(TOBIT, data, replicates=50)) == set()
    assert codes(boot(TOBIT, data, replicates=10)) == {"few-replicates"}
    assert "few-clusters" in codes(boot(TOBIT, data, replicates=2, method="cluster", cluster="count"))


@pytest.mark.parametrize(
    ("spec", "term"),
    [
        (SYNTHETIC, {"smooth": "z"}),
        (SYNTHETIC, {"kernel": "z"}),
        (TOBIT, {"smooth": "z", "knots": 12, "lambda": "aic"}),
        (TOBIT, {"smooth": "z", "knots": 8, "lambda": "aic", "times": "count"}),
    ],
)
def test_repeated_rows_hold_what_gcv_or_aic_chose_with_two_more_degrees_of_freedom(data, spec, term):
    plan = prepare(load_spec(spec | {"location": ["x", term]}), data).context
    again = refit(plan.start, *plan.sample(0))
    assert again.lambdas == pytest.approx(refit(plan.start).lambdas)
    assert again.edf == pytest.approx(plan.fit.edf + 2, abs=0.7)


def test_a_limit_beyond_all_the_replicates_is_blank(data):
    few, enough = (boot(TOBIT, data, replicates=count).coefficients[0] for count in (38, 39))
    assert (few["lower"], few["upper"]) == (None, None) and few["se"] > 0
    assert enough["lower"] < enough["estimate"] < enough["upper"]


def test_a_kernel_has_bands_but_no_coefficients(data):
    result = boot(SYNTHETIC | {"location": [{"kernel": "z", "bandwidth": 0.4}, "x"]}, data, replicates=3)
    assert list(result.table("replicates"))[2:] == ["location.intercept", "location.x"]
    assert set(result.bands.term) == {"kernel(z)"}

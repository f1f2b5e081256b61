"""Every fast path gives what the general path does."""

from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import semicens
from problems import BOUNDS, fit_of, mixed_rows, problem_of
from semicens.fitting.ml import climb as maximise
from semicens.fitting.ml import concave, pilot, starts
from semicens.fitting.ml.concave.solver import maxima
from semicens.fitting.ml.concave.stack import Regression, Stack
from semicens.fitting.ml.starts import scoring
from semicens.likelihood import likelihood_of, reduced
from semicens.likelihood.independent import Likelihood
from semicens.model import problem as problems
from semicens.numerics import newton
from semicens.spec.model import SolverSpec

DATA = mixed_rows(17_000).assign(site=lambda rows: rows.index % 30, batch=lambda rows: rows.index % 29)
LOCATION = ["x", "g", {"spline": "z", "knots": 2}]
LIMITS = {"column": "y", "left_limit": 1, "right_limit": 4}


def assert_same(fast, general):
    assert (fast.status, fast.loglik) == (general.status, pytest.approx(general.loglik, abs=1e-6))
    assert fast.theta == pytest.approx(general.theta, abs=1e-7)
    assert fast.covariance.matrix() == pytest.approx(general.covariance.matrix(), rel=1e-5, abs=1e-10)


@pytest.mark.parametrize(
    "spec",
    [
        {},
        {"response": "y"},
        {"scale": {"fixed": 2}},
        {"weights": {"column": "w", "kind": "frequency"}},
        {"location": [{"factor": "site"}, {"offset": "z"}]},
        {"location": {"intercept": False}},
    ],
    ids=str,
)
def test_exact_normal_rows_reduce_to_their_sums(spec):
    problem = problem_of({"location": LOCATION} | spec, DATA)
    fast, general, rng = likelihood_of(problem), Likelihood(problem), np.random.default_rng(0)
    assert isinstance(fast, reduced.ReducedLikelihood)
    theta = np.zeros(problem.model.size)
    for distance in (0.5, 0.01, 0.5):
        theta = theta + rng.uniform(-distance, distance, len(theta))
        assert fast.value(theta) == pytest.approx(general.value(theta), rel=1e-12)
        for found, expected in zip(fast.evaluate(theta), general.evaluate(theta), strict=True):
            assert found == pytest.approx(expected, rel=1e-10, abs=1e-7)


def test_the_reduction_loses_no_digits_when_the_fit_is_nearly_perfect():
    noise = 1e-6 * np.random.default_rng(1).normal(size=len(DATA))
    sigma = fit_of({"response": "y", "location": ["x"]}, DATA.assign(y=100 * DATA.x + noise)).conditional().scale
    assert sigma == pytest.approx(np.std(noise - np.polyval(np.polyfit(DATA.x, noise, 1), DATA.x)), rel=1e-6)


@pytest.mark.parametrize(
    "spec",
    [{"scale": {"fixed": 1}}, {"family": "t"}, {"scale": ["z"]}, {"scale": {"terms": ["z"], "link": "log"}}],
    ids=str,
)
def test_starting_from_a_subsample_changes_nothing(spec, monkeypatch):
    fast = fit_of({"location": LOCATION} | spec, DATA)
    monkeypatch.setattr(pilot, "_FEWEST_ROWS", len(DATA))
    assert_same(fast, fit_of({"location": LOCATION} | spec, DATA))


def test_keeping_less_of_huge_data_changes_nothing(monkeypatch, tmp_path):
    spec = {"response": BOUNDS, "derive": {"year": "2000 + w"}, "location": [*LOCATION, "year"]}
    spec |= {"weights": {"column": "w", "kind": "frequency"}}
    DATA.to_csv(tmp_path / "rows.csv", index=False)
    general = semicens.fit(spec, tmp_path / "rows.csv")
    monkeypatch.setattr(problems, "_HUGE", 100)
    monkeypatch.setattr(reduced, "_MOST_KEPT", 100)
    lean = semicens.fit(spec, tmp_path / "rows.csv")
    pd.testing.assert_frame_equal(lean.coefficients, general.coefficients, rtol=1e-6)
    pd.testing.assert_frame_equal(*(semicens.predict(fit, DATA[:5]).predictions for fit in (lean, general)), rtol=1e-6)


def test_factors_kept_as_indices_equal_their_columns(monkeypatch):
    scale = {"terms": [{"factor": "site"}], "link": "log"}
    spec, data = {"location": [{"factor": "site"}, "x", {"factor": "batch"}], "scale": scale}, DATA[:3000]
    fast = fit_of(spec, data)
    monkeypatch.setattr(problems, "_MANY_LEVELS", 100)
    general = fit_of(spec, data)
    assert fast.problem.designs[0].factors and not general.problem.designs[0].factors
    assert_same(fast, general)


def test_curves_by_a_factor_are_the_same_a_level_at_a_time(monkeypatch):
    curves = [{"smooth": "z", "by": "g", "knots": 5}, {"smooth": "z", "by": "g", "times": "x", "knots": 4}]
    weights, data = {"column": "w", "kind": "frequency"}, mixed_rows(400)
    spec = {"location": curves, "scale": {"terms": curves[:1], "link": "log"}, "weights": weights}
    general = fit_of(spec, data)
    monkeypatch.setattr(problems, "_MANY_COLUMNS", 0)
    fast = fit_of(spec, data)
    assert [len(design.factors) for design in fast.problem.designs] == [2, 1] and not general.problem.designs[0].factors
    assert_same(fast, general)


@pytest.mark.parametrize("knots", [1, 3, 6])
def test_dropping_starts_that_run_into_a_known_maximum_loses_none(knots, samples, monkeypatch):
    spline = {"spline": "times", "degree": 2, "knots": knots}
    spec = {"response": "accel", "location": [spline], "scale": [spline]}
    fast = fit_of(spec, samples / "mcycle.csv")
    monkeypatch.setattr(newton, "leads_to", lambda *_: False)
    assert fast.loglik == pytest.approx(fit_of(spec, samples / "mcycle.csv").loglik, abs=1e-8)


def by_both_routes(spec, data):
    fast = fit_of(spec, data)
    with mock.patch.object(concave, "can_stack", return_value=False):
        return fast, fit_of(spec, data)


def assert_concave_way_agrees(spec, data):
    # Each takes its information one step before the end, so that step must be next to nothing.
    fits = by_both_routes({"response": LIMITS, "location": LOCATION, "solver": {"tolerance": 1e-14}} | spec, data)
    assert [fit.solver["route"] for fit in fits] == ["concave", "general"]
    assert_same(*fits)


def test_a_cap_on_the_steps_caps_them_and_chooses_no_route():
    spec = {"response": LIMITS, "location": ["x"]}
    fits = [semicens.fit(spec | {"solver": {"max_iterations": cap}}, DATA[:150]) for cap in (200, 1)]
    assert (fits[0].status, fits[0].document["solver"]["route"]) == ("converged", "concave")
    assert fits[1].status == "not-converged"


@pytest.mark.parametrize("family", ["normal", "logistic", "gumbel"])
def test_each_problem_of_a_stack_ends_as_it_would_alone(family):
    samples = [mixed_rows(rows, seed=rows) for rows in (40, 150, 90)]
    samples[2] = samples[2].assign(x=samples[2].z)
    stacked = [problem_of({"response": BOUNDS, "location": ["x", "z"], "family": family}, each) for each in samples]
    top = maxima(Stack.of(family, [Regression.of(each) for each in stacked], centred=True), SolverSpec())
    assert top.found.tolist() == [True, True, False]
    for place in (0, 1):
        alone = concave.concave_maximum(stacked[place], SolverSpec()).solution
        assert top.point[place] == pytest.approx(alone.theta, rel=1e-10)
        assert top.at.value[place] == pytest.approx(alone.at.value, rel=1e-12)
        assert top.at.information[place] == pytest.approx(alone.at.information, rel=1e-9)


@pytest.mark.parametrize("family", ["normal", "logistic", "gumbel"])
@pytest.mark.parametrize("rows", [150, 17_000])
@pytest.mark.parametrize(
    "spec",
    [
        {},
        {"response": "y"},
        {"weights": {"column": "w", "kind": "frequency"}},
        {"weights": {"column": "w", "kind": "sampling"}},
        {"location": ["x", {"offset": "z"}], "scale": {"link": "log"}},
        {"response": BOUNDS, "weights": {"column": "w", "kind": "frequency"}},
        {"response": {"column": "y", "rounded": 2}},
        {"location": {"terms": ["x", "z"], "intercept": False}},
    ],
    ids=str,
)
def test_the_concave_way_finds_what_the_long_way_does(spec, rows, family):
    assert_concave_way_agrees(spec | {"family": family}, DATA[:rows])


@settings(max_examples=25)
@given(st.integers(0, 1000), st.integers(20, 60), st.sampled_from([1e-6, 1.0, 1e6]), st.floats(0.05, 0.6))
def test_the_concave_way_holds_with_few_rows_in_any_units(seed, rows, unit, share):
    data = mixed_rows(rows, seed)
    spec = {"response": {"column": "y", "left_limit": float(unit * data.y.quantile(share))}, "location": ["x", "z"]}
    data = data.assign(y=unit * data.y, x=2000 + data.x)
    fast, general = by_both_routes(spec, data)
    errors = np.sqrt(general.covariance.matrix().diagonal())
    assert np.abs((fast.theta - general.theta) / errors).max() < 1e-6
    assert np.sqrt(fast.covariance.matrix().diagonal()) == pytest.approx(errors, rel=1e-4)


@pytest.mark.parametrize(
    "change",
    [
        lambda rows: rows.assign(y=rows.y.where(rows.g != "b", -5.0)),
        lambda rows: rows.assign(z=2 * rows.x),
        lambda rows: rows.assign(y=2.5 + rows.x),
        lambda rows: rows.assign(y=2.5),
        lambda rows: rows.assign(x=1e200 * rows.x),
    ],
    ids=["a level with no detect", "collinear", "a perfect fit", "a constant response", "overflow"],
)
def test_the_concave_way_leaves_trouble_to_the_checks_that_name_it(change):
    problem = problem_of({"response": LIMITS, "location": ["x", "z", "g"]}, change(DATA[:150]))
    assert concave.concave_maximum(problem, SolverSpec()) is None


def test_the_concave_way_does_not_settle_in_the_flat_between_two_far_rows():
    data = mixed_rows(400).assign(g=lambda rows: np.where(rows.index < 2, "rare", "common"))
    data.loc[[0, 1], "y"] = -20.0, 20.0
    problem = problem_of({"response": "y", "location": ["g"], "family": "logistic"}, data)
    assert concave.concave_maximum(problem, SolverSpec()) is None


@pytest.mark.parametrize(("y", "step"), [("2.5 + x + 0.3 * z", 1), ("y", 1e-7)], ids=["all are met", "too narrow"])
def test_the_concave_way_leaves_doubtful_intervals(y, step):
    spec = {"derive": {"seen": y}, "response": {"column": "seen", "rounded": step}, "location": ["x"]}
    assert concave.concave_maximum(problem_of(spec, DATA[:150]), SolverSpec()) is None


@pytest.mark.parametrize("location", [[], ["z"], [{"spline": "z", "knots": 1}]], ids=str)
@pytest.mark.parametrize("scale", [["z"], [{"spline": "z", "knots": 2, "degree": 2}]], ids=str)
def test_scored_starts_lose_no_maximum(location, scale, monkeypatch):
    spec, data, ends = {"location": location, "scale": scale}, DATA[:2500], []
    monkeypatch.setattr(maximise, "by_scoring", lambda *given: ends.append(scoring.by_scoring(*given)) or ends[-1])
    fast = fit_of(spec, data)
    assert ends[0]
    monkeypatch.setattr(maximise, "by_scoring", lambda *_: None)
    assert_same(fast, fit_of(spec, data))


def test_a_scored_ramp_finds_the_end_that_the_location_should_hug(monkeypatch):
    rng = np.random.default_rng(0)
    z = rng.random(3000)
    data = pd.DataFrame({"z": z, "y": 6 * (z > 0.55) + np.where(z > 0.55, 0.4, 1.5) * rng.normal(size=3000)})
    spec = {"response": "y", "scale": {"terms": [{"spline": "z", "knots": 0, "degree": 2}], "floor": 0.001}}
    fast = fit_of(spec, data)
    with monkeypatch.context() as patch:
        patch.setattr(maximise, "by_scoring", lambda *_: None)
        assert fast.loglik == pytest.approx(fit_of(spec, data).loglik, abs=1e-3)
    monkeypatch.setattr(starts, "ramp_starts", lambda *_: [])
    assert fit_of(spec, data).loglik < fast.loglik - 10

"""Every fast path gives what the general path does."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import semicens
from problems import BOUNDS, fit_of, mixed_rows, problem_of
from semicens.fitting.ml import climb as maximise
from semicens.fitting.ml import concave, starts
from semicens.fitting.ml.starts import brisk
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
    monkeypatch.setattr(maximise, "_SUBSAMPLE", len(DATA))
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


def test_lambda_chosen_on_the_quadratic_approximation_is_as_good(monkeypatch):
    spec, data = {"location": ["x", {"smooth": "z", "knots": 10}]}, DATA[:4000]
    fast = fit_of(spec, data)
    monkeypatch.setattr(maximise, "_MANY_ROWS", 10**9)
    assert np.log(fast.lambdas) == pytest.approx(np.log(fit_of(spec, data).lambdas), abs=0.05)


@pytest.mark.parametrize("knots", [1, 3, 6])
def test_dropping_starts_that_run_into_a_known_maximum_loses_none(knots, samples, monkeypatch):
    spline = {"spline": "times", "degree": 2, "knots": knots}
    spec = {"response": "accel", "location": [spline], "scale": [spline]}
    fast = fit_of(spec, samples / "mcycle.csv")
    monkeypatch.setattr(newton, "leads_to", lambda *_: False)
    assert fast.loglik == pytest.approx(fit_of(spec, samples / "mcycle.csv").loglik, abs=1e-8)


def assert_concave_way_agrees(spec, data):
    spec = {"response": LIMITS, "location": LOCATION} | spec
    assert concave.concave_maximum(problem_of(spec, data), SolverSpec()) is not None
    # Each takes its information one step before the end, so that step must be next to nothing.
    solvers = {"tolerance": 1e-14}, {"tolerance": 1e-14, "max_iterations": 200}
    assert_same(*(fit_of(spec | {"solver": solver}, data) for solver in solvers))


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
    fast, general = fit_of(spec, data), fit_of(spec | {"solver": {"max_iterations": 200}}, data)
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
def test_brisk_starts_lose_no_maximum(location, scale, monkeypatch):
    spec, data, ends = {"location": location, "scale": scale}, DATA[:2500], []
    monkeypatch.setattr(maximise, "briskly", lambda *given: ends.append(brisk.briskly(*given)) or ends[-1])
    fast = fit_of(spec, data)
    assert ends[0]
    monkeypatch.setattr(maximise, "briskly", lambda *_: None)
    assert_same(fast, fit_of(spec, data))


def test_a_brisk_ramp_finds_the_end_that_the_location_should_hug(monkeypatch):
    rng = np.random.default_rng(0)
    z = rng.random(3000)
    data = pd.DataFrame({"z": z, "y": 6 * (z > 0.55) + np.where(z > 0.55, 0.4, 1.5) * rng.normal(size=3000)})
    spec = {"response": "y", "scale": {"terms": [{"spline": "z", "knots": 0, "degree": 2}], "floor": 0.001}}
    fast = fit_of(spec, data)
    with monkeypatch.context() as patch:
        patch.setattr(maximise, "briskly", lambda *_: None)
        assert fast.loglik == pytest.approx(fit_of(spec, data).loglik, abs=1e-3)
    monkeypatch.setattr(starts, "ramp_starts", lambda *_: [])
    assert fit_of(spec, data).loglik < fast.loglik - 10

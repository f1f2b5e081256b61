"""Every smoother against the paper's formulas with n-by-n matrices."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, stats

from fitting.synthetic.cases import fit_to, kernel_weights, lifetimes, measures, penalised, speckman, spline_parts
from semicens.analysis.fit import fit_result
from semicens.data.response import Intervals, Response
from semicens.fitting.estimate import refit
from semicens.fitting.synthetic.nodes import MOST_NODES
from semicens.inference.coefficients import coefficients, curve_band, curves
from semicens.inference.delta import Estimates

DATA = lifetimes()
X, T = DATA[["x"]].to_numpy(), DATA["t"].to_numpy()
ONES = np.ones((len(T), 1))


def table(fit):
    return Estimates(*np.array([each[:4] for each in coefficients(fit)]).T)


def smoothing_spline():
    incidence, roughness = spline_parts(T)
    return penalised(np.hstack([X, incidence]), linalg.block_diag(0, 0.7 * roughness))


def truncated_power():
    basis = np.column_stack([X, ONES, T, T**2, np.maximum(T[:, None] - [2, 4], 0) ** 2])
    return penalised(basis, np.diag([0, 0, 0, 0, 3, 3]))


def kernel_beside_smooth():
    incidence, roughness = spline_parts(DATA["u"])
    weights = kernel_weights(T, T, 0.5)
    rough = np.eye(len(T)) - weights
    slopes, hat = penalised(rough @ np.hstack([X, incidence[:, 1:]]), linalg.block_diag(0, 5 * roughness[1:, 1:]))
    return slopes @ rough, weights + hat @ rough


CASES = {
    "line": (["t"], lambda: penalised(np.column_stack([X, ONES, T]), 0)),
    "smooth": ([{"smooth": "t", "lambda": 0.7, "knots": "all"}], smoothing_spline),
    "power": ([{"truncated_power": "t", "lambda": 3, "knots": [2, 4]}], truncated_power),
    "gaussian": ([{"kernel": "t", "bandwidth": 0.5}], lambda: speckman(X, kernel_weights(T, T, 0.5))),
    "epanechnikov": (
        [{"kernel": "t", "bandwidth": 0.85, "window": "epanechnikov"}],
        lambda: speckman(X, kernel_weights(T, T, 0.85, "epanechnikov")),
    ),
    "both": ([{"kernel": "t", "bandwidth": 0.5}, {"smooth": "u", "lambda": 5}], kernel_beside_smooth),
}
TUNED = [
    [{"smooth": "t"}],
    [{"kernel": "t"}, "g"],
    [{"truncated_power": "t"}, {"smooth": "u", "by": "g"}],
    [{"kernel": "t", "window": "epanechnikov"}, {"smooth": "u"}],
]


def test_the_transform_by_hand():
    # The event at 2 comes before the censoring there, which leaves 3 of 4; that at 4 leaves 1 of 2.
    data = pd.DataFrame({"time": [1, 2, 2, 3, 4, 5], "status": [1, 0, 1, 1, 0, 1]})
    assert_allclose(fit_to(data).responses, [1, 0, 2, 3 / 0.75, 0, 5 / 0.375])


@settings(max_examples=30)
@given(st.lists(st.tuples(st.integers(1, 6), st.booleans()), min_size=1, max_size=12))
def test_the_mean_is_that_of_kaplan_meier(rows):
    data = pd.DataFrame([*rows, (7, True)], columns=["time", "status"]).astype(int)
    law = stats.ecdf(stats.CensoredData.right_censored(data["time"], data["status"] == 0)).cdf
    assert_allclose(fit_to(data).theta, law.quantiles @ np.diff(law.probabilities, prepend=0))


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("errors", ["observed", "sandwich", {"cluster": "u"}])
def test_estimates_and_errors(case, errors):
    terms, dense = CASES[case]
    fit, (slopes, hat) = fit_to(DATA, "x", *terms, standard_errors=errors, intervals="wald"), dense()
    residuals, sigma, gcv, _ = measures(hat, fit.responses)
    influence = slopes[0] * (sigma if errors == "observed" else residuals)
    if isinstance(errors, dict):
        influence = np.bincount(DATA["u"], influence)
    found, solved = table(fit), fit
    assert_allclose(fit.conditional().location, hat @ fit.responses, rtol=1e-8)
    assert_allclose([found.estimate[1], found.se[1]], [slopes[0] @ fit.responses, np.linalg.norm(influence)], rtol=1e-8)
    assert_allclose([solved.sigma, solved.gcv, fit.edf, np.trace(fit.hat)], [sigma, gcv, *[np.trace(hat)] * 2], 1e-8)


@pytest.mark.parametrize("case", ["smooth", "power", "gaussian", "epanechnikov"])
@pytest.mark.parametrize("errors", ["observed", "sandwich"])
def test_f_against_a_line(case, errors):
    terms, dense = CASES[case]
    fit, hats = fit_to(DATA, "x", *terms, standard_errors=errors, intervals="wald"), (dense()[1], CASES["line"][1]()[1])
    (residuals, sigma, _, df), (straight, *_) = (measures(hat, fit.responses) for hat in hats)
    full, null = (np.sum((np.eye(len(T)) - hat) ** 2, axis=0) for hat in hats)
    expected = sigma**2 * (df - 3) if errors == "observed" else (null - full) @ residuals**2
    statistic = (straight @ straight - residuals @ residuals) / expected
    found = fit_result(fit).document["terms"][1]["linearity"]
    wanted = [statistic, df - 3, len(T) - df, stats.f.sf(statistic, df - 3, len(T) - df), 1]
    assert_allclose(list(found.values()), wanted, rtol=1e-7)


def test_f_keeps_its_size_when_gcv_chooses():
    def p(seed, wave):
        fit = fit_to(lifetimes(120, seed, 0, wave), "x", {"truncated_power": "t", "knots": 4})
        return fit.term_fields(fit.model.terms[1])["linearity"]["p"]

    assert np.mean([p(seed, 0) < 0.05 for seed in range(150)]) < 0.09
    assert np.mean([p(seed, 4) < 0.05 for seed in range(10)]) > 0.7


@pytest.mark.parametrize(("window", "bandwidth"), [("gaussian", 0.3), ("epanechnikov", 0.75)])
@pytest.mark.parametrize(("rows", "skewed", "share"), [(200, False, 1e-8), (1500, False, 0.005), (1500, True, 0.01)])
def test_the_kernel_curve_and_its_band(window, bandwidth, rows, skewed, share):
    """`share` is of a standard error. Many distinct values are gathered on nodes."""
    data = lifetimes(rows, decimals=9)
    if skewed:
        data["t"] = np.expm1(np.random.default_rng(2).exponential(0.5, rows))
    fit = fit_to(data, {"kernel": "t", "bandwidth": bandwidth, "window": window}, "x", intervals="wald")
    (placed, curve), y, x = curves(fit.model)[0], fit.responses, data[["x"]].to_numpy()
    assert (curve.resolution > 0) == (rows > 500) and curve.width <= MOST_NODES[window]
    weights, points = kernel_weights(data["t"], data["t"], bandwidth, window), np.linspace(0.1, 3, 20)
    slopes, hat = speckman(x, weights)
    _, sigma, gcv, _ = measures(hat, y)
    centred = kernel_weights(points, data["t"], bandwidth, window) - weights.mean(axis=0)
    rows_of_curve = centred - centred @ x @ slopes
    band, se = curve_band(fit, curve, placed.at, points), sigma * np.linalg.norm(rows_of_curve, axis=1)
    assert np.abs((band.estimate - rows_of_curve @ y) / se).max() < share
    assert np.abs((fit.conditional().location - hat @ y) / (sigma * np.linalg.norm(hat, axis=1))).max() < share
    assert_allclose([*band.se, fit.edf], [*se, np.trace(hat)], rtol=share)
    assert_allclose([fit.gcv, fit.sigma], [gcv, sigma], rtol=share / 100)
    assert_allclose(fit.model.predictors(fit.data.frame, fit.theta)[0], fit.conditional().location, atol=1e-9)


@pytest.mark.parametrize("window", ["gaussian", "epanechnikov"])
@pytest.mark.parametrize("rows", [90, 900])
def test_a_kernel_curve_continues_along_its_tangent(window, rows):
    fit = fit_to(lifetimes(rows, decimals=9), {"kernel": "t", "bandwidth": 0.85, "window": window})
    placed, curve = curves(fit.model)[0]
    for end, outward in zip(curve.span, (-1, 1), strict=True):
        x = end + outward * np.array([-1e-6, 0, 2])
        inner, at, outer = values = curve.at(x) @ fit.theta[placed.at]
        assert_allclose((outer - at) / 2, (at - inner) / 1e-6, rtol=1e-4)
        assert_allclose(curve.times(fit.data.frame.take(slice(3)).having({"t": x}), fit.theta[placed.at]), values)


@pytest.mark.parametrize(
    ("term", "key", "grid"),
    [
        ({"smooth": "t"}, "lambda", np.geomspace(1e-3, 1e3, 25)),
        ({"truncated_power": "t"}, "lambda", np.geomspace(1e-3, 1e3, 25)),
        ({"kernel": "t"}, "bandwidth", np.geomspace(0.05, 5, 25)),
        ({"kernel": "t", "window": "epanechnikov"}, "bandwidth", np.geomspace(0.15, 5, 25)),
    ],
)
def test_gcv_beats_a_grid(term, key, grid):
    least = min(fit_to(DATA, "x", term | {key: float(value)}).gcv for value in grid)
    assert fit_to(DATA, "x", term).gcv <= least * (1 + 1e-6)


@pytest.mark.parametrize("terms", TUNED)
@pytest.mark.parametrize("errors", ["observed", "sandwich"])
def test_frequency_weights_are_repeated_rows(terms, errors):
    weighted = fit_to(DATA, "x", *terms, weights={"column": "w", "kind": "frequency"}, standard_errors=errors)
    repeated = fit_to(DATA.loc[DATA.index.repeat(DATA["w"])], "x", *terms, standard_errors=errors)
    assert_allclose(np.repeat(weighted.conditional().location, DATA["w"]), repeated.conditional().location, rtol=1e-4)
    assert_allclose(table(weighted).se[:2], table(repeated).se[:2], rtol=1e-4)
    assert_allclose(weighted.gcv, repeated.gcv, rtol=1e-6)


def test_sampling_weights():
    fit, w = fit_to(DATA, "x", weights={"column": "w", "kind": "sampling"}, intervals="wald"), DATA["w"].to_numpy()
    assert_allclose(fit.responses, fit_to(DATA, weights={"column": "w", "kind": "frequency"}).responses)
    x = np.hstack([ONES, X])
    slopes = np.linalg.solve(x.T * w @ x, x.T * w)
    residuals = fit.responses - x @ slopes @ fit.responses
    assert_allclose(
        table(fit)[:2],
        [slopes @ fit.responses, np.linalg.norm(slopes * residuals, axis=1)],
    )


def test_an_offset_no_intercept_and_many_levels():
    data = lifetimes(300).assign(site=np.arange(300) % 30)
    fit = fit_to(data, location={"terms": ["x", {"offset": "t"}], "intercept": False})
    assert_allclose(fit.theta, np.linalg.lstsq(data[["x"]], fit.responses - data["t"])[0])
    fit = fit_to(data, "x", {"kernel": "t", "bandwidth": 0.5}, {"factor": "site"}, {"offset": "u"})
    x = np.column_stack([data["x"], np.eye(30)[data["site"], 1:]])
    hat = speckman(x, kernel_weights(data["t"], data["t"], 0.5))[1]
    assert_allclose(fit.conditional().location, data["u"] + hat @ (fit.responses - data["u"]))
    design, matrix = fit.problem.designs[0], fit.model.blocks[0].matrix(fit.data.frame)
    assert_allclose(design.gram(np.ones(300)), matrix.T @ matrix, atol=1e-9)


@pytest.mark.parametrize("terms", TUNED)
def test_a_refit_does_not_censor_given_responses_again(terms):
    fit = fit_to(DATA, "x", *terms)
    again = refit(fit, response=Response(Intervals(fit.responses, fit.responses)))
    assert_allclose(again.theta, fit.theta, atol=1e-9)


@pytest.mark.parametrize("window", ["gaussian", "epanechnikov"])
def test_a_refit_to_some_rows_is_a_fit_to_them(window):
    term, rows = {"kernel": "t", "bandwidth": 0.45, "window": window}, np.flatnonzero(np.abs(T - 3) > 0.7)
    fit = fit_to(DATA, "x", term)
    again, fresh = refit(fit, rows), fit_to(DATA.iloc[rows], "x", term)
    assert_allclose(again.conditional().location, fresh.conditional().location)
    assert len(again.theta) == len(fit.theta) and np.isfinite(again.covariance.matrix()).all()

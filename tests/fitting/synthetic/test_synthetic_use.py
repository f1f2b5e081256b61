"""The synthetic estimator's files, warnings and refusals."""

import json
from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import semicens
from fitting.synthetic.cases import RESPONSE, fit_to, lifetimes, spec_of
from semicens.errors import DataError, SpecError
from semicens.inference.coefficients import curve_band, curves
from semicens.output.fits.saved import read_fit
from semicens.stops import NotAcceptedError

DATA = lifetimes()


def warnings_of(fit):
    return {notice.code: notice.message for notice in fit.notices}


@pytest.mark.parametrize("name", ["least-squares", "smooth", "kernel", "truncated-power"])
def test_the_kidney_specs(run_cli, samples, tmp_path, name):
    done = run_cli("fit", samples.parent / "configs" / f"papers/aydin-kidney-{name}.yaml", "--out", "out")
    assert (done.code, done.err) == (0, "")
    assert "GCV" in done.out and "likelihood" not in done.out and max(map(len, done.out.splitlines())) <= 80
    assert ("against straight lines" in done.out) == (name != "least-squares")
    assert ("bandwidth" in done.out) == (name == "kernel")
    fit, fitted = json.loads((tmp_path / "out/fit.json").read_text()), pd.read_csv(tmp_path / "out/fitted.csv")
    assert [fit[key] for key in ("loglik", "aic", "aicc", "bic", "hqc", "family")] == [None] * 6
    assert_allclose(fit["gcv"], 76 * np.sum((fitted["synthetic"] - fitted["location"]) ** 2) / (76 - fit["edf"]) ** 2)
    assert fitted[["scale", "shape", "imputed"]].isna().all(axis=None)


@pytest.mark.parametrize("rows", [90, 600])
def test_the_saved_state_alone_gives_the_kernel_fit(tmp_path, rows):
    result = semicens.fit(
        spec_of({"kernel": "t", "bandwidth": 0.4}, "x", intervals="wald"), lifetimes(rows, decimals=9)
    )
    result.save(tmp_path)
    saved = read_fit(tmp_path)
    assert_allclose(saved.model.predictors(result.view.fit.data.frame, saved.theta)[0], result.fitted["location"])
    placed, curve = curves(saved.model)[0]
    basis = curve.at(result.curves["x"].to_numpy())
    assert_allclose(np.diag(basis @ saved.covariance.matrix(placed.at) @ basis.T), result.curves["se"] ** 2)


def test_a_censored_largest_response_is_named():
    data = pd.DataFrame({"time": [1, 9, 2, 9], "status": [1, 0, 1, 0]})
    message = warnings_of(fit_to(data))["largest-censored"]
    assert "9, is censored (rows 2, 4)" in message and "50%" in message


@pytest.mark.parametrize(("lost", "stops"), [(4, False), (6, True)])
def test_the_run_stops_once_over_a_twentieth_of_the_distribution_is_lost(lost, stops):
    data = pd.DataFrame({"time": np.minimum(np.arange(1, 101), 101 - lost), "status": np.arange(100) < 100 - lost})
    with pytest.raises(NotAcceptedError, match="largest-censored") if stops else nullcontext():
        assert "largest-censored" in str(semicens.fit(spec_of() | {"accept": []}, data.astype(int)).warnings)


def test_a_row_that_stands_for_many_is_named():
    data = pd.DataFrame({"time": np.arange(1, 21), "status": [1] * 10 + [0] * 9 + [1]})
    assert "up to 10 of the 20 (row 20)" in warnings_of(fit_to(data))["thin-follow-up"]


@pytest.mark.parametrize(
    ("column", "rate"),
    [
        ("x", lambda d: np.exp(d["x"])),
        ("g", lambda d: 3.0 ** (d["g"] == "a")),
        ("t", lambda d: (d["t"] - 3) ** 2 + 0.1),
    ],
)
def test_censoring_that_depends_on_a_covariate(column, rate):
    data = lifetimes(500)
    limit = np.random.default_rng(5).exponential(25, 500) / rate(data)
    data = data.assign(time=np.minimum(8 + data["x"], limit), status=(8 + data["x"] <= limit).astype(int))
    assert f'depend on "{column}" (' in warnings_of(fit_to(data, "x", "g", "t"))["dependent-censoring"]
    with pytest.raises(NotAcceptedError, match="dependent-censoring"):
        semicens.fit(spec_of("x", "g", "t") | {"accept": ["largest-censored"]}, data)


def test_long_lives_being_censored_more_often_is_not_dependence():
    data = lifetimes(4000, wave=5)
    assert np.corrcoef(data["status"], data["t"])[0, 1] > 0.1
    assert "dependent-censoring" not in warnings_of(fit_to(data, "x", "g", "t", {"factor": "u"}))


def test_units_matter_under_a_log_only_with_censoring():
    def fits(data):
        return [
            fit_to(data.assign(time=data["time"] * k), "x", response=RESPONSE | {"transform": "log"}) for k in (1, 365)
        ]

    years, days = fits(DATA)
    assert "units-matter" in warnings_of(years) and abs(years.theta[1] - days.theta[1]) > 0.01
    years, days = fits(DATA.assign(status=1))
    assert "units-matter" not in warnings_of(years) and years.theta[1] == pytest.approx(days.theta[1])


@pytest.mark.parametrize("window", ["gaussian", "epanechnikov"])
def test_a_wide_gap_is_bridged(window):
    data = pd.DataFrame({"time": [1, 3, 5, 7, 9, 11], "status": 1, "t": [0, 0, 0, 100, 100, 100]})
    fit = fit_to(data, {"kernel": "t", "bandwidth": 1, "window": window})
    placed, curve = curves(fit.model)[0]
    quarter = -3 if window == "gaussian" else -1.5
    assert_allclose(
        curve_band(fit, curve, placed.at, np.array([1, 25.5, 50, 99])).estimate, [-3, quarter, 0, 3], atol=1e-9
    )
    assert ("empty-window" in warnings_of(fit)) == (window == "epanechnikov")


def test_too_little_smoothing():
    assert "little-smoothing" in warnings_of(fit_to(DATA, {"kernel": "x", "bandwidth": 0.005}))
    data = lifetimes(1500, decimals=9)
    data = data.assign(time=np.sin(20 * data["t"]), status=1)
    assert "narrowest-bandwidth" in warnings_of(fit_to(data, {"kernel": "t"}))
    with pytest.raises(DataError, match=r"0\.001 is too narrow"):
        fit_to(data, {"kernel": "t", "bandwidth": 0.001})


@pytest.mark.parametrize(("cell", "kind"), [("<2", "left"), ("2..3", "interval")])
def test_other_censoring_points_to_the_likelihood(cell, kind):
    with pytest.raises(DataError, match=rf"(?s)1 {kind}-censored row \(2\).*estimator: likelihood"):
        fit_to(pd.DataFrame({"time": ["1", cell, ">3", "4"]}), response="time")


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        (spec_of({"kernel": "t"}, {"kernel": "u"}), "one kernel term"),
        (spec_of({"kernel": "t"}, "t"), "already fits"),
        (spec_of({"kernel": "t", "by": "g"}), "no `by`"),
        (spec_of({"kernel": "t", "bandwidth": 0}), "positive number"),
        (spec_of(location={"terms": [{"kernel": "t"}], "intercept": False}), "includes a constant"),
        (spec_of({"kernel": "t"}, estimator="likelihood"), "estimator: synthetic"),
        (spec_of(response={"column": "time", "right_limit": 9}), "estimator: likelihood"),
    ],
)
def test_refused_specs(spec, words):
    with pytest.raises(SpecError, match=words):
        semicens.fit(spec, DATA)


def test_terms_that_cannot_be_told_apart():
    with pytest.raises(DataError, match="explains another term"):
        fit_to(DATA.assign(v=DATA["u"] ** 2), "v", {"kernel": "u", "bandwidth": 0.5, "window": "epanechnikov"})
    with pytest.raises(DataError, match='"months" is collinear with the kernel'):
        fit_to(DATA.assign(months=12 * DATA["t"]), "x", "months", {"kernel": "t"})
    with pytest.raises(DataError, match="collinear"):
        fit_to(DATA.assign(v=2 * DATA["x"]), "x", "v", {"kernel": "t"})


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (DATA.assign(status=0), "Every row is right-censored"),
        (DATA.assign(status=1, time=3 + DATA["x"]), "passes through every"),
        (DATA.assign(status=1, time=3), "passes through every"),
    ],
)
@pytest.mark.parametrize("term", ["t", {"smooth": "t"}, {"kernel": "t"}])
def test_no_estimate(data, words, term):
    result = semicens.fit(spec_of("x", term), data)
    assert result.status == "no-estimate" and words in result.reason and result.gcv is None


@pytest.mark.parametrize(("bandwidth", "warned"), [(0.03, True), (0.3, False)])
def test_a_curve_that_spends_a_third_of_the_rows_is_warned_of(bandwidth, warned):
    fit = fit_to(lifetimes(200, decimals=9), {"kernel": "t", "bandwidth": bandwidth})
    assert (50 < fit.edf < 100) == ("little-smoothing" in warnings_of(fit)) == warned

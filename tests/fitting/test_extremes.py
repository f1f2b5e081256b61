"""Data at the ends of floating point's reach: gross outliers, huge offsets, and heavy ties."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import semicens
from problems import BOUNDS, fit_of, mixed_rows
from semicens.errors import DataError

DATA = mixed_rows(200)


def slope(result):
    return result.coefficients.set_index("name").loc["x", ["estimate", "se"]].to_numpy(dtype=float)


@pytest.mark.parametrize("outlier", [1e6, 1e13])
def test_t_errors_withstand_a_gross_outlier(outlier):
    y = DATA.y.mask(DATA.index == 0, outlier)
    fit = fit_of({"response": "y", "family": {"name": "t", "df": 4}}, DATA.assign(y=y))
    _, location, scale = stats.t.fit(y, f0=4, loc=y.median(), scale=1)
    assert fit.status == "converged"
    assert [fit.theta[0], fit.conditional().scale] == pytest.approx([location, scale], rel=1e-3)


def test_a_contaminated_normal_sets_a_gross_outlier_aside():
    spec = {"response": "y", "location": ["x"]}
    result = semicens.fit(spec | {"family": "contaminated-normal"}, DATA.assign(y=DATA.y.mask(DATA.index == 0, 1e5)))
    assert result.status == "converged"
    assert slope(result) == pytest.approx(slope(semicens.fit(spec, DATA[1:])), rel=1e-3)


@pytest.mark.parametrize("family", ["normal", "logistic", "t"])
@pytest.mark.parametrize("offset", [1e9, 1e12])
def test_a_response_far_from_zero_has_the_same_slope(family, offset):
    spec = {"response": BOUNDS, "location": ["x"], "family": family}
    far = semicens.fit(spec, DATA.assign(lower=DATA.lower + offset, upper=DATA.upper + offset))
    assert far.status == "converged"
    assert slope(far) == pytest.approx(slope(semicens.fit(spec, DATA)), rel=1e-3)


def test_a_column_that_varies_only_by_rounding_is_constant():
    with pytest.raises(DataError, match=r"but for rounding, it is 0\.3 in every row"):
        fit_of({"location": ["dose"]}, DATA.assign(dose=np.where(DATA.x > 0, 0.3, 0.1 + 0.2)))


def test_a_smooth_keeps_its_knots_where_nearly_all_rows_tie():
    data = mixed_rows(4000)
    fit = fit_of({"location": [{"smooth": "z", "knots": 10}]}, data.assign(z=data.z.mask(data.index >= 80, 0.0)))
    assert fit.status == "converged" and len(fit.model.terms[0].term.knots) == 10


def test_a_rare_level_does_not_upset_the_choice_of_lambda_on_many_rows():
    data = mixed_rows(40_000)
    spec = {"response": "y", "location": ["x", {"smooth": "z", "by": "g", "knots": 6}]}
    assert fit_of(spec, data.assign(g=np.where(data.index % 2000 == 7, "rare", "common"))).status == "converged"


def test_rows_that_look_like_a_far_tail_are_explained():
    data = pd.DataFrame({"y": np.random.default_rng(0).pareto(3, 300)})
    fit = fit_of({"response": {"column": "y", "truncation": {"lower": 0}}}, data)
    assert fit.status == "no-estimate" and "beyond the truncation bounds" in fit.reason


def test_truncation_makes_a_heavy_tails_imputed_values_finite():
    data = DATA[DATA.y.between(-20, 20)]
    response = BOUNDS | {"truncation": {"lower": -20, "upper": 20}}
    result = semicens.fit({"response": response, "family": {"name": "t", "df": 1}}, data)
    assert result.fitted.imputed.between(-20, 20).all() and not result.warnings


def test_an_outlier_beyond_the_contaminated_normals_reach_is_a_boundary():
    data = DATA.assign(y=DATA.y.mask(DATA.index == 0, 1e8))
    fit = fit_of({"response": "y", "family": "contaminated-normal"}, data)
    assert fit.status == "boundary" and "precision is at the end of its range" in fit.reason


@pytest.mark.parametrize("family", [{"name": "t", "df": 5}, {"name": "slash", "df": 2}, "logistic"])
@pytest.mark.parametrize("distance", [1e9, 1e14])
def test_a_known_scale_withstands_a_row_censored_far_in_the_tail(family, distance):
    spec = {"response": BOUNDS, "location": ["x"], "family": family, "scale": {"fixed": 1}}
    first = DATA.index == 0
    far, near = (
        semicens.fit(spec, DATA.assign(lower=DATA.lower.mask(first), upper=DATA.upper.mask(first, -limit)))
        for limit in (distance, 1e4)
    )
    assert far.status == "converged" and slope(far) == pytest.approx(slope(near), rel=1e-4)


def test_powers_of_a_calendar_year_are_refused_with_the_cure():
    data = DATA.assign(year=2010 + 10 * DATA.z)
    spec = {"derive": {"square": "year ** 2", "cube": "year ** 3"}, "location": ["year", "square", "cube"]}
    with pytest.raises(DataError, match="centre it first"):
        fit_of(spec, data)
    assert fit_of(spec, data.assign(year=data.year - 2015)).status == "converged"


@pytest.mark.parametrize(("location", "shift"), [([{"offset": "x"}], 0), ({"intercept": False}, 1)], ids=str)
def test_residuals_far_wider_than_the_responses_are_no_runaway_scale(location, shift, monkeypatch):
    monkeypatch.setattr("semicens.fitting.ml.concave.can_stack", lambda *_: False)
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"y": shift + 1e-9 * rng.normal(size=50), "x": rng.normal(size=50)})
    result = semicens.fit({"response": "y", "location": location}, data)
    assert result.sigma == pytest.approx(shift or np.std(data.x), rel=1e-6)

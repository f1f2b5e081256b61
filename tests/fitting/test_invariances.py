"""Changes to the data that must change a fit only in a known way."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import semicens
from problems import BOUNDS, fit_of, mixed_rows
from semicens.families import FAMILIES

DATA = mixed_rows(400, seed=3)
POSITIVE = DATA.assign(lower=np.exp(DATA.lower / 3), upper=np.exp(DATA.upper / 3))
OF_LOGS = ("gamma", "generalised-gamma")
EXACT = int((DATA.lower == DATA.upper).sum())
MODELS = [
    *({"family": name, "location": ["x", "g", {"spline": "z", "knots": 1}]} for name in FAMILIES),
    {"location": ["x", {"smooth": "z", "knots": 8}], "scale": ["z"]},
    {"location": ["x", {"step": "z", "monotone": "increasing"}], "scale": {"terms": ["z"], "link": "log"}},
]
every_model = pytest.mark.parametrize("model", MODELS, ids=lambda model: model.get("family", str(model)))
powers = st.integers(-6, 6).map(lambda power: 10.0**power)


def slope(result):
    return result.coefficients.query("block == 'location' and name == 'x'")[["estimate", "se"]].to_numpy()[0]


def rows_for(model):
    return POSITIVE if model.get("family") in OF_LOGS else DATA


def fitted(model, data):
    result = semicens.fit({"response": BOUNDS, "intervals": "wald"} | model, data)
    assert result.status in ("converged", "boundary")
    return result


@cache
def unchanged(index):
    return fitted(MODELS[index], rows_for(MODELS[index]))


@every_model
@settings(max_examples=4)
@given(powers, powers, powers, st.floats(-100, 100))
def test_units_origins_and_the_order_of_rows_do_not_matter(model, y_unit, x_unit, z_unit, shift):
    data = rows_for(model)
    # After a log the response has no origin to move, and its unit shifts the location.
    y_shift, stretch, moved = (0, 1, np.log(y_unit)) if data is POSITIVE else (shift, y_unit, shift)
    changed = data.assign(
        lower=(data.lower + y_shift) * y_unit,
        upper=(data.upper + y_shift) * y_unit,
        x=(data.x + shift) * x_unit,
        z=(data.z + shift) * z_unit,
    ).sample(frac=1, random_state=0)
    before, after = unchanged(MODELS.index(model)), fitted(model, changed)
    assert after.loglik == pytest.approx(before.loglik - EXACT * np.log(y_unit), abs=1e-3)
    assert slope(after) == pytest.approx(slope(before) * stretch / x_unit, rel=1e-4)
    location = after.fitted.location.set_axis(changed.index).sort_index() / stretch - moved
    assert location.to_numpy() == pytest.approx(before.fitted.location.to_numpy(), abs=1e-3)


@every_model
@pytest.mark.parametrize("errors", ["observed", "sandwich"])
def test_frequency_weights_are_repeated_rows(model, errors):
    model, data = model | {"standard_errors": errors}, rows_for(model)
    weighted = fitted(model | {"weights": {"column": "w", "kind": "frequency"}}, data)
    repeated = fitted(model, data.loc[data.index.repeat(data.w)])
    assert [weighted.loglik, weighted.bic] == pytest.approx([repeated.loglik, repeated.bic], abs=1e-4)
    assert slope(weighted) == pytest.approx(slope(repeated), rel=1e-5)


@pytest.mark.parametrize("errors", ["observed", "sandwich"])
def test_frequency_weights_give_the_adjusted_limits_of_repeated_rows(errors):
    model, data = {"location": ["x", "g"], "standard_errors": errors, "intervals": "adjusted"}, DATA.head(30)
    weighted = fitted(model | {"weights": {"column": "w", "kind": "frequency"}}, data)
    repeated = fitted(model, data.loc[data.index.repeat(data.w)])
    pd.testing.assert_frame_equal(weighted.coefficients, repeated.coefficients, rtol=1e-4)


def test_the_units_of_sampling_weights_do_not_matter():
    model = {"location": ["x"], "weights": {"column": "w", "kind": "sampling"}}
    assert slope(fitted(model, DATA.assign(w=DATA.w * 1e4))) == pytest.approx(slope(fitted(model, DATA)))


def test_turning_the_response_over_turns_the_skew_and_the_slope():
    model = {"family": "skew-normal", "location": ["x", "z"]}
    data = mixed_rows(400, errors=FAMILIES["skew-normal"](4.0))
    right, left = fitted(model, data), fitted(model, data.assign(lower=-data.upper, upper=-data.lower))
    assert right.family["shape"] > 1
    assert [left.family["shape"], slope(left)[0]] == pytest.approx([-right.family["shape"], -slope(right)[0]])


def test_the_base_of_a_log_changes_neither_the_likelihood_nor_the_imputed_values():
    data = DATA.assign(lower=np.exp(DATA.lower), upper=np.exp(DATA.upper))
    natural, decimal = (fitted({"response": BOUNDS | {"transform": name}}, data) for name in ("log", "log10"))
    plain = fitted({}, DATA)
    assert natural.loglik == pytest.approx(plain.loglik - DATA.lower[DATA.lower == DATA.upper].sum())
    assert decimal.loglik == pytest.approx(natural.loglik)
    pd.testing.assert_series_equal(decimal.fitted.imputed, natural.fitted.imputed)


def test_an_offset_is_a_known_slope():
    shifted = DATA.assign(lower=DATA.lower - DATA.z, upper=DATA.upper - DATA.z)
    assert fit_of({"location": ["x", {"offset": "z"}]}, DATA).theta == pytest.approx(
        fit_of({"location": ["x"]}, shifted).theta
    )


def test_both_links_agree_when_the_scale_has_only_a_factor():
    variance, log = (fitted({"scale": {"terms": ["g"], "link": link}}, DATA) for link in ("variance", "log"))
    assert variance.fitted.scale.to_numpy() == pytest.approx(log.fitted.scale.to_numpy())

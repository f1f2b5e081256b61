"""No kind of standard error or interval depends on a covariate's origin or unit, or on the order of the rows."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import semicens

RNG = np.random.default_rng(4)
DATA = pd.DataFrame({"day": RNG.integers(400, size=120), "g": RNG.choice(list("ab"), 120), "site": np.arange(120) % 12})
DATA["y"] = np.round(DATA["day"] / 300 + RNG.normal(size=120), 2).clip(lower=0.3)
MODEL = {"response": {"column": "y", "left_limit": 0.3}, "location": ["day", "g", {"interaction": ["day", "g"]}]}
KINDS = [
    {"standard_errors": errors, "intervals": intervals}
    for errors in ("observed", "expected", "sandwich", {"cluster": "site"})
    for intervals in ("wald", "adjusted")
]
every_kind = pytest.mark.parametrize("kind", KINDS, ids=lambda kind: " ".join(map(str, kind.values())))


def numbers(spec, data, unit=1.0):
    """The two slopes, in days, and the fitted means with their errors."""
    fit = semicens.fit(spec, data)
    slopes = fit.coefficients[fit.coefficients["name"].str.startswith("day")]
    means = semicens.predict(fit, data.sort_index()[:5]).predictions[["location", "location_se"]]
    return [*np.ravel(slopes[["estimate", "se", "lower", "upper"]] * unit), *slopes["p"], *np.ravel(means)]


@every_kind
@settings(max_examples=3)
@given(st.integers(-20_000, 20_000), st.integers(-4, 5).map(lambda power: 10.0**power), st.integers(0, 99))
def test_origin_unit_and_order(kind, origin, unit, seed):
    changed = DATA.assign(day=(DATA["day"] + origin) * unit).sample(frac=1, random_state=seed)
    assert numbers(MODEL | kind, changed, unit) == pytest.approx(numbers(MODEL | kind, DATA), rel=2e-3, abs=1e-6)


@every_kind
def test_a_date_is_its_day_number_and_a_derived_column_its_typed_twin(kind):
    dates = (pd.Timestamp("2019-03-01") + pd.to_timedelta(DATA["day"], "D")).dt.strftime("%Y-%m-%d")
    weighed = DATA.assign(day=dates, gross=np.round(DATA["y"] + 17.1, 2), tare=17.1).drop(columns="y")
    found = numbers(MODEL | kind | {"derive": {"y": "gross - tare"}}, weighed, 1 / 365.25)
    assert found == pytest.approx(numbers(MODEL | kind, DATA), rel=2e-3, abs=1e-6)

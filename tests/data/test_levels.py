"""The order of levels, and the functions of dates and text in `derive`."""

import numpy as np
import pandas as pd
import pytest

import semicens
from semicens.errors import DataError, SpecError
from semicens.text import sorted_labels

DOSES = ["none", "low", "high"]
ROWS = pd.DataFrame({"y": np.random.default_rng(1).normal(size=12), "dose": DOSES * 4, "mg": [0, 5, 10] * 4})


def names(data=ROWS, **keys):
    return list(semicens.fit({"response": "y", "intervals": "wald", **keys}, data).coefficients.name[1:-1])


@pytest.mark.parametrize(
    "levels",
    [
        ["Baseline", "Month 6", "Month 12", "Month 100"],
        ["Day -14", "Day -7", "Day 0", "Day 7"],
        ["MW-2", "MW-10", "MW-10a"],
        ["0.25mg", "0.5mg", "1mg", "1.5mg", "10mg"],
        ["2", "10", "A", "B", "a"],
    ],
)
def test_numbers_in_names_are_compared_as_numbers(levels):
    assert list(sorted_labels(levels[::-1]).levels) == levels


def test_stated_levels_come_in_their_order_and_make_numbers_a_factor():
    assert names(location=["dose"], levels={"dose": ["placebo", *DOSES]}) == ["dose=low", "dose=high"]
    assert names(location=["mg"], levels={"mg": [10, 0, 5]}) == ["mg=0", "mg=5"]
    assert names(location=["dose"], levels={"dose": DOSES[1:]}, filter="mg > 0") == ["dose=high"]


@pytest.mark.parametrize(
    ("keys", "error", "says"),
    [
        ({"levels": {"dose": ["none", "Low", "high"]}}, DataError, 'Row 2.*"low" is not in `levels`'),
        ({"levels": {"dos": DOSES}}, DataError, 'Did you mean "dose"'),
        ({"labels": {"dos": "Dose"}}, DataError, 'Did you mean "dose"'),
        ({"levels": {"Dose": DOSES}}, SpecError, "Write both alike"),
        ({"levels": {"dose": ["a", "a"]}}, SpecError, "twice"),
        ({"levels": {"mg": [0, 5, 10]}, "location": [{"offset": "mg"}]}, SpecError, "used as a number"),
    ],
)
def test_levels_that_do_not_fit_the_data_are_refused(keys, error, says):
    with pytest.raises(error, match=says):
        names(**{"location": ["dose"], **keys})


def test_year_month_and_lower():
    days = ["2019-01-01", "2018-12-31", "2020-02-29", "2020-03-01", "1969-12-31", "2023-01-01"]
    data = ROWS.assign(day=days * 2, dose=["Low", "low", "HIGH"] * 4)
    for function in ("year", "month"):
        fit = semicens.fit({"derive": {"z": f"{function}(day)"}, "response": "z", "intervals": "wald"}, data)
        assert list(fit.fitted.lower) == list(getattr(pd.to_datetime(data.day).dt, function))
    assert names(data, location="~ lower(dose)") == ["lower(dose)=low"]
    with pytest.raises(DataError, match="need dates"):
        names(location="~ year(mg)")

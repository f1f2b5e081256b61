"""Tables with a line for each row keep a DataFrame's index, so that their columns can be put back into it."""

import numpy as np
import pandas as pd
import pytest

import semicens

SPEC = {"response": {"column": "y", "left_limit": 0}, "location": ["x"]}
INDICES = [np.arange(60)[::-2], pd.Index(list("abcdefghijklmnopqrstuvwxyzABCD")), pd.date_range("2020", periods=30)]


@pytest.mark.parametrize("index", INDICES, ids=["filtered", "names", "dates"])
def test_each_row_gets_its_own_value_back(index):
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"x": rng.normal(size=30), "y": rng.normal(1, 1, 30), "g": [1, 2] * 15}, index)
    data.iloc[3] = np.nan
    fit = semicens.fit(SPEC, data)
    line = fit.coefficients.estimate[0] + fit.coefficients.estimate[1] * data.x
    back = data.assign(
        fitted=fit.fitted.location,
        predicted=semicens.predict(fit, data).predictions.location,
        diagnosed=semicens.diagnose(fit).diagnose.row,
        member=semicens.fit(SPEC | {"each": {"group": "g"}}, data).fitted.row,
    )
    np.testing.assert_allclose(back[["fitted", "predicted"]].T, [line, line])
    places = np.where(data.x.isna(), np.nan, np.arange(1, 31))
    np.testing.assert_array_equal(back[["diagnosed", "member"]].T, [places, places])

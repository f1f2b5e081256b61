"""The default limits of a saved fit, against exact ones and against those of `margins`."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import semicens


def test_without_censoring_limits_are_students_and_near_to_the_tolerance_limit():
    y = np.random.default_rng(0).normal(size=30)
    found = semicens.predict(semicens.fit({"response": "y"}, pd.DataFrame({"y": y})), quantiles=0.95).predictions
    error = y.std(ddof=1) / np.sqrt(30)
    exact = stats.t.interval(0.95, 29, y.mean(), error)
    assert found.loc[0, ["median_lower", "median_upper"]].tolist() == pytest.approx(exact, rel=1e-4)
    exact = y.mean() + error * stats.nct.ppf([0.025, 0.975], 29, stats.norm.ppf(0.95) * np.sqrt(30))
    assert found.loc[0, ["q0.95_lower", "q0.95_upper"]].tolist() == pytest.approx(exact, abs=0.03 * np.ptp(exact))


@pytest.mark.parametrize("scale", [{}, {"terms": ["x"], "link": "log"}, {"terms": ["x"]}], ids=str)
def test_limits_are_near_to_those_of_margins(scale):
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"x": rng.uniform(-1, 1, 80)}).assign(y=lambda rows: rows.x + rng.normal(size=80))
    spec = {"response": {"column": "y", "left_limit": -0.5}, "location": ["x"], "scale": scale}
    found = semicens.predict(semicens.fit(spec, data), pd.DataFrame({"x": [0.3]}), quantiles=0.95).predictions
    margin = semicens.margins(spec | {"margins": [{"of": "q0.95", "at": {"x": 0.3}}]}, data).margins
    wanted = margin.loc[0, ["lower", "upper"]].to_numpy(dtype=float)
    assert found.loc[0, ["q0.95_lower", "q0.95_upper"]].tolist() == pytest.approx(wanted, abs=0.05 * np.ptp(wanted))

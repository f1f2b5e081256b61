"""Margins that rest on a part of the law that the data do not reach."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import semicens

Z = stats.norm.ppf((np.arange(200) + 0.5) / 200)


def margins(y, wanted=None, **response):
    spec = {"response": {"column": "y", **response}, "intervals": "wald"} | ({"margins": wanted} if wanted else {})
    result = semicens.margins(spec, pd.DataFrame({"y": y}))
    return result, {warning["code"]: warning["message"] for warning in result.warnings}


@pytest.mark.parametrize(
    ("y", "response", "warned"),
    [
        (np.exp(Z), {"left_limit": 0.5}, True),
        (np.exp(Z), {"left_limit": 0.5, "transform": "log"}, False),
        (Z + 1, {"left_limit": 0}, False),
        (Z + 10, {}, False),
    ],
)
def test_a_law_that_gives_positive_data_negative_values(y, response, warned):
    assert ("impossible-values" in margins(y, **response)[1]) == warned


@pytest.mark.parametrize(("log_limit", "warned"), [(0.9, True), (1.1, False)])
def test_a_lognormal_mean_lies_half_above_exp_of_its_variance(log_limit, warned):
    """With log y standard normal, the part of the mean from above L is 1 - Φ(log L - 1)."""
    said = margins(np.exp(Z), ["mean", "median"], right_limit=np.exp(log_limit).item(), transform="log")[1]
    assert ("most of the mean." in said.get("beyond-the-data", "")) == warned


def test_a_centile_past_the_last_limit_is_named():
    said = margins(np.exp(Z), ["q0.1", "median", "q0.95"], left_limit=0.5, transform="log")[1]
    assert "below 0.5, yet that settles most of the q0.1." in said["beyond-the-data"]


def test_a_tobit_model_gives_the_underlying_mean_beside_the_recorded_one():
    result, said = margins(Z - 0.5, left_limit=0)
    lines = result.margins.set_index("of")
    assert lines.statement["mean"].startswith("The underlying mean of y is -0.49")
    assert lines.estimate["mean_censored"] == pytest.approx(np.maximum(Z - 0.5, 0).mean(), abs=0.002)
    assert "beyond-the-data" in said

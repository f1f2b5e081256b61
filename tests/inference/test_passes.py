"""Limits that are sought together, against the spring that follows one profile at a time."""

import numpy as np
import pandas as pd
import pytest

import semicens
from problems import fit_of, mixed_rows
from semicens.inference import profiles
from semicens.inference.coefficients import coefficients, estimands
from semicens.inference.profiles import screening

LIMIT = {"column": "y", "left_limit": 1}
MODELS = {
    "normal": {"response": LIMIT | {"right_limit": 4}},
    "gumbel": {"response": LIMIT, "family": "gumbel", "scale": {"link": "log"}},
    "repeats": {"response": LIMIT, "family": "logistic", "weights": {"column": "w", "kind": "frequency"}},
    "intervals": {},
    "penalised": {"response": LIMIT, "location": ["x", {"smooth": "z", "knots": 4, "lambda": 1}]},
    "profile": {"response": LIMIT, "intervals": "profile"},
}


def numbers(lines):
    return np.array([[line.lower / line.se, line.upper / line.se, line.z] for line in lines])


@pytest.mark.parametrize("keys", MODELS.values(), ids=MODELS)
def test_passes_end_where_the_spring_does(keys, monkeypatch):
    fit = fit_of({"location": ["x", "z"]} | keys, mixed_rows(20))
    with monkeypatch.context() as patch:
        patch.setattr(profiles.Profiler, "_by_spring", None)
        quick = coefficients(fit)
    monkeypatch.setattr("semicens.inference.profiles.passes._MOST_PASSES", 0)
    assert numbers(quick) == pytest.approx(numbers(coefficients(fit)), abs=3e-3, nan_ok=True)


def test_a_null_at_the_very_estimate_has_a_test():
    data = pd.DataFrame({"x": [-1.0, 1.0] * 4, "y": [1.0, 1.0, 2.0, 2.0, 4.0, 4.0, 0.0, 0.0]})
    assert semicens.fit({"response": "y", "location": ["x"]}, data).coefficients["p"][1] == pytest.approx(1, abs=1e-3)


def test_a_term_of_one_coefficient_has_that_coefficients_test():
    result = semicens.fit({"response": LIMIT, "location": ["x", "z"]}, mixed_rows(20))
    assert [term["p"] for term in result.terms] == pytest.approx(result.coefficients["p"][1:3].tolist(), rel=1e-12)


def test_a_rare_level_among_very_many_rows_is_still_profiled(monkeypatch):
    monkeypatch.setattr(screening, "_SAMPLED_ROWS", 4000)
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=12_000), "y": rng.normal(1, size=12_000), "rare": 0.0})
    data.loc[1:30:3, "rare"] = 1.0
    fit = fit_of({"response": LIMIT, "location": ["x", "rare"]}, data)
    found = coefficients(fit)
    assert [line.method for line in found] == ["wald-t", "wald-t", "adjusted", "wald-t"]
    (exact,) = profiles.Profiler(fit, "adjusted", "both").intervals(estimands(fit.model)[1:2])
    assert found[1][2:4] == pytest.approx(exact[2:4], abs=0.02 * (exact.upper - exact.lower))

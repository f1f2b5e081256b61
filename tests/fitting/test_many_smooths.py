import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import semicens
from problems import fit_of
from semicens.errors import DataError
from semicens.fitting.ml import smoothing


def test_lambdas_found_together_are_those_that_a_scan_finds(monkeypatch):
    rng = np.random.default_rng(0)
    u, level = rng.random(240), np.arange(240) % 3
    y = np.sin(3 * level * u) + 0.3 * rng.normal(size=240)
    data = pd.DataFrame({"y": y, "u": u, "f": np.array(list("abc"))[level]})
    spec = {"response": {"column": "y", "left_limit": -0.5}, "location": [{"smooth": "u", "by": "f", "knots": 6}]}
    together = fit_of(spec, data)
    monkeypatch.setattr(smoothing, "_MOST_SCANNED", 3)
    assert_allclose(together.conditional().location, fit_of(spec, data).conditional().location, atol=2e-3)


def test_an_interaction_is_refused_by_its_counts_of_levels():
    rows = np.arange(2000)
    data = pd.DataFrame(
        {"y": rows / 7, **{name: (rows % size).astype(str) for name, size in zip("abc", (200, 2000, 20), strict=True)}}
    )
    with pytest.raises(DataError, match="7,558,219 coefficients"):
        semicens.fit(
            {"response": "y", "location": [{"interaction": ["a", "b", "c"], "factors": ["a", "b", "c"]}]}, data
        )

"""A coefficient's ratio beside a modelled scale."""

import numpy as np
import pandas as pd
import pytest

import semicens


@pytest.mark.parametrize(("family", "blank"), [("gumbel", ["arm=b"]), ("normal", [])])
def test_a_ratio_is_that_of_the_medians_or_there_is_none(family, blank):
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"arm": ["a", "b"] * 50, "x": rng.normal(size=100), "y": rng.weibull([1, 3] * 50)})
    spec = {"response": {"column": "y", "transform": "log"}, "family": family, "location": ["arm", "x"]}
    fit = semicens.fit(spec | {"derive": {"b": "arm == 'b'"}, "scale": ["b"], "intervals": "wald"}, data)
    ratios = fit.coefficients.query("block == 'location'").set_index("name").ratio[["arm=b", "x"]]
    assert ratios.index[ratios.isna()].tolist() == blank
    assert ("no-one-ratio" in str(fit.warnings)) == bool(blank)
    medians = semicens.predict(fit, pd.DataFrame({"arm": ["a", "b", "a"], "x": [0, 0, 1]})).predictions["median"]
    np.testing.assert_allclose(ratios.fillna(medians[1] / medians[0]), medians[1:] / medians[0])

"""Our fits of the sample data against R's. survreg.R has the calls."""

import json
from pathlib import Path

import numpy as np
import pytest

import semicens

REFERENCE = json.loads(Path(__file__).with_name("survreg.json").read_text())
TOBIT = {
    "data": "affairs.csv",
    "response": {"column": "affairs", "left_limit": 0},
    "location": ["rating", "age", "yearsmarried", "religiousness", "occupation"],
}
INFECTION = {
    "data": "kidney.csv",
    "response": {"column": "time", "transform": "log", "censoring": {"column": "status", "codes": "event"}},
    "location": ["age", {"factor": "sex"}, "disease"],
}
SPECS = {
    "tobit": TOBIT,
    "logistic": TOBIT | {"family": "logistic"},
    "t": TOBIT | {"family": {"name": "t", "df": 4}},
    "sandwich": TOBIT | {"standard_errors": "sandwich"},
    "weights": TOBIT | {"weights": {"column": "religiousness", "kind": "frequency"}},
    "strata": TOBIT | {"scale": ["gender"]},
    "lognormal": INFECTION,
    "weibull": INFECTION | {"family": "gumbel"},
    "cluster": INFECTION | {"family": "gumbel", "standard_errors": {"cluster": "id"}},
    "intervals": {
        "data": "bcdeter.csv",
        "response": {"lower": "lower", "upper": "upper", "transform": "log"},
        "location": [{"factor": "treat"}],
    },
    "spline": {
        "data": "psid1976.csv",
        "response": {"column": "wage", "left_limit": 0},
        "location": ["education", "youngkids", {"spline": "experience", "knots": 4}],
    },
}


@pytest.mark.parametrize("name", SPECS)
def test_the_fit_is_survregs(name, samples):
    spec = SPECS[name] | {"intervals": "wald"}
    result, expected = semicens.fit(spec, samples / spec["data"]), REFERENCE[name]
    slopes = result.coefficients[1 : 1 + len(expected["slopes"])]
    assert result.status == "converged"
    assert result.loglik == pytest.approx(expected["loglik"], abs=1e-7)
    assert np.unique(result.fitted.scale) == pytest.approx(sorted(expected["sigma"]), rel=1e-7)
    assert slopes.estimate.tolist() == pytest.approx(expected["slopes"], rel=1e-7)
    assert slopes.se.tolist() == pytest.approx(expected["se"], rel=1e-5)

"""The whole likelihood, against SciPy and numeric derivatives."""

import numpy as np
import pytest
from scipy import stats

from problems import BOUNDS, mixed_rows, numeric_gradient, problem_of
from semicens.families import FAMILIES
from semicens.likelihood.independent import Likelihood

DATA = mixed_rows(80)
POSITIVE = DATA.assign(lower=np.exp(DATA.lower / 2), upper=np.exp(DATA.upper / 2))
SETTINGS = {
    "constant": {},
    "variance": {"scale": ["z", "g"], "weights": {"column": "w", "kind": "sampling"}},
    "log": {"scale": {"terms": ["z"], "link": "log"}, "response": BOUNDS | {"truncation": {"lower": -3, "upper": 9}}},
    "fixed": {"scale": {"fixed": 1.5}, "weights": {"column": "w", "kind": "frequency"}},
}


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("family", FAMILIES)
def test_gradient_and_information_match_numeric_ones(family, setting):
    spec = {"family": family, "location": ["x", {"spline": "z", "knots": 1}, {"offset": "z"}]} | SETTINGS[setting]
    data = DATA
    if family.endswith("gamma"):
        data = POSITIVE
        if setting == "log":
            spec["response"] = BOUNDS | {"truncation": {"lower": np.exp(-1.5), "upper": np.exp(4.5)}}
    problem = problem_of(spec | ({"shape": ["x"]} if family == "skew-normal" else {}), data)
    theta = np.random.default_rng(0).uniform(-0.2, 0.2, problem.model.size)
    theta[[at.start for at in problem.model.slices if at.stop > at.start]] += 1
    likelihood = Likelihood(problem)
    at = likelihood.evaluate(theta)
    assert at.value == pytest.approx(likelihood.value(theta), rel=1e-12)
    assert at.gradient == pytest.approx(numeric_gradient(likelihood.value, theta), rel=1e-5, abs=1e-5)
    numeric = numeric_gradient(lambda moved: likelihood.evaluate(moved).gradient, theta)
    assert at.information == pytest.approx(-numeric, rel=1e-4, abs=1e-4)
    scores = np.vstack([rows for _, rows in likelihood.row_scores(theta)])
    assert problem.weights @ scores == pytest.approx(at.gradient)


def test_the_value_is_scipys_for_weighted_truncated_rows_of_every_kind():
    response = BOUNDS | {"truncation": {"lower": -3, "upper": 9}}
    spec = {"family": "t", "response": response, "weights": {"column": "w", "kind": "frequency"}}
    law = stats.t(3, loc=2, scale=1.5)
    lower, upper = DATA.lower.fillna(-3), DATA.upper.fillna(9)
    chance = np.where(lower == upper, law.pdf(lower), law.cdf(upper) - law.cdf(lower)) / (law.cdf(9) - law.cdf(-3))
    value = Likelihood(problem_of(spec, DATA)).value(np.array([2, np.log(1.5), np.log(3)]))
    assert value == pytest.approx(DATA.w @ np.log(chance))

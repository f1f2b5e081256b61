"""Flexible terms that have only noise to fit: in clusters, and in the variance."""

import numpy as np
import pytest
from scipy import stats

import semicens
from benchmarks.hard_designs import BY_SITE, CURVED, PLAIN, clusters, rows


def samples(draw, count):
    return [draw(rng) for rng in np.random.default_rng(11).spawn(count)]


def codes(result):
    return {warning["code"] for warning in result.document["warnings"]}


@pytest.mark.parametrize("term", [{"smooth": "z"}, {"spline": "z"}, {"factor": "f"}], ids=str)
def test_clustered_noise_gives_p_values_that_are_not_small(term):
    spec = {"response": "y", "location": [*PLAIN, term], **BY_SITE}
    found = [semicens.fit(spec, data, fitted=False).terms[-1] for data in samples(clusters, 6)]
    assert stats.kstest([each["p"] for each in found], "uniform", alternative="greater").pvalue > 0.02


def test_criteria_count_clusters():
    def prefers_curve(data):
        line, curve = (
            semicens.fit({"response": "y", "location": [*PLAIN, term], **BY_SITE}, data, fitted=False)
            for term in ("z", {"spline": "z", "knots": 3})
        )
        return curve.bic < line.bic

    assert sum(map(prefers_curve, samples(clusters, 6))) <= 1


def test_a_constant_variance_is_kept_off_the_floor_unless_the_floor_is_stated():
    stated = CURVED | {"scale": {"terms": CURVED["scale"], "floor": 0.001}}
    pairs = [
        [semicens.fit({"response": "y", **keys}, data) for keys in (CURVED, stated)] for data in samples(rows(), 6)
    ]
    assert any("floor-spike" in codes(low) for _, low in pairs) and any(not codes(low) for _, low in pairs)
    for default, low in pairs:
        assert ("floor-raised" in codes(default)) == ("floor" in codes(low))
        assert "floor" in codes(low) or default.loglik == low.loglik
        assert low.coefficients["se"].isna().all() == ("floor-spike" in codes(low))
        assert default.coefficients["se"][1] == pytest.approx(200**-0.5, rel=0.35)


def test_a_variance_curve_has_the_test_of_breusch_and_pagan():
    (data,) = samples(rows(uniform=True), 1)
    spec = {"response": "y", "scale": [{"spline": "x", "degree": 2, "knots": 0}], "location": ["x"]}
    squares = (data["y"] - np.polyval(np.polyfit(data["x"], data["y"], 1), data["x"])) ** 2
    explained = np.polyval(np.polyfit(data["x"], squares / squares.mean() - 1, 2), data["x"])
    assert semicens.fit(spec, data).terms[-1]["statistic"] == pytest.approx(explained @ explained / 2, rel=1e-4)


def test_a_shape_near_zero_has_a_likelihood_ratio_and_profile_limits():
    (data,) = samples(rows(), 1)
    plain, skewed = (
        semicens.fit({"response": "y", "location": PLAIN, "family": f, "intervals": "wald"}, data)
        for f in ("normal", "skew-normal")
    )
    found = skewed.coefficients
    assert found["p"].iloc[-1] == pytest.approx(stats.chi2.sf(2 * (skewed.loglik - plain.loglik), 1), rel=1e-3)
    assert found["method"].tolist() == ["profile", "wald", "wald", "profile", "profile"]

"""Censored pairs are fitted with both their readings, or stop the run."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import semicens
from benchmarks.trap_coverage import pairs
from semicens.errors import DataError

LIMIT = -0.4
SPEC = {"response": {"pair": ["a", "b"], "left_limit": LIMIT}, "intervals": "wald"}
DATA = pairs(np.random.default_rng(1), 150, flat=False)


@pytest.mark.parametrize("unequal", [False, True])
def test_the_estimates_maximise_the_bivariate_normal_likelihood(unequal):
    data = DATA.assign(b=DATA.b * (1.5 if unequal else DATA.a.std() / DATA.b.std()))
    readings = data.to_numpy()
    below = readings <= LIMIT

    def loss(at):
        means, sds, r = at[:2], np.exp(at[[2, 2 + unequal]]), np.tanh(at[4])
        z = (np.maximum(readings, LIMIT) - means) / sds
        law = stats.multivariate_normal(cov=[[1, r], [r, 1]])
        total = law.logpdf(z[~below.any(axis=1)]).sum() - (~below).sum(axis=0) @ np.log(sds)
        for seen in (0, 1):
            own = z[~below[:, seen] & below[:, 1 - seen]]
            total += np.sum(
                stats.norm.logpdf(own[:, seen])
                + stats.norm.logcdf(own[:, 1 - seen], r * own[:, seen], (1 - r * r) ** 0.5)
            )
        return -total - below.all(axis=1).sum() * law.logcdf((LIMIT - means) / sds)

    best = optimize.minimize(loss, [0, 0.5, 0, 0, 1], method="BFGS", jac="3-point")
    sds, r = np.exp(best.x[[2, 2 + unequal]]), np.tanh(best.x[4])
    fit = semicens.fit(SPEC, data)
    assert_allclose(fit.coefficients.estimate, [best.x[1] - best.x[0], sds @ sds - 2 * r * sds.prod()], atol=1e-4)
    assert fit.loglik == pytest.approx(-best.fun, abs=1e-4) and fit.edf == 4 + unequal
    assert "informative-censoring" not in {each["code"] for each in fit.warnings}


def test_readings_in_narrow_ranges_give_nearly_the_exact_ones_fit():
    exact = semicens.fit({"response": {"pair": ["a", "b"]}, "intervals": "wald"}, DATA).coefficients
    ranges = DATA.map(lambda value: f"{value - 0.01:.4f}..{value + 0.01:.4f}")
    found = semicens.fit({"response": {"pair": ["a", "b"]}, "intervals": "wald"}, ranges).coefficients
    assert_allclose(found[["estimate", "se"]], exact[["estimate", "se"]], atol=1e-3)


def test_frequency_weights_repeat_a_pair():
    counts = np.random.default_rng(0).integers(1, 4, len(DATA))
    weighted = semicens.fit(SPEC | {"weights": {"column": "n", "kind": "frequency"}}, DATA.assign(n=counts))
    repeated = semicens.fit(SPEC, DATA.loc[DATA.index.repeat(counts)])
    assert_allclose(weighted.coefficients[["estimate", "se"]], repeated.coefficients[["estimate", "se"]], atol=1e-5)


def test_each_member_is_fitted_jointly():
    both = pd.concat([DATA.assign(site="north"), DATA.assign(site="south")])
    found = semicens.fit(SPEC | {"each": {"group": "site"}}, both).coefficients
    assert_allclose(found.estimate[:2], semicens.fit(SPEC, DATA).coefficients.estimate, atol=1e-6)


@pytest.mark.parametrize("keys", [{"scale": ["pair_mean"]}, {"family": "logistic"}])
def test_any_other_model_stops_and_does_not_compare(keys):
    with pytest.raises(DataError, match="informative-censoring"):
        semicens.fit(SPEC | keys, DATA)
    accepted = semicens.fit(SPEC | keys | {"accept": ["informative-censoring"]}, DATA)
    with pytest.raises(DataError, match="censored pairs"):
        semicens.compare([semicens.fit(SPEC, DATA), accepted])


def test_the_distribution_of_censored_differences_stops():
    with pytest.raises(DataError, match="informative-censoring"):
        semicens.distribution({"response": SPEC["response"]}, DATA)


def test_other_commands_take_a_joint_fit():
    spec, rows = SPEC | {"intervals": "adjusted"}, DATA[:50]
    estimate = semicens.fit(spec, rows).coefficients.estimate[0]
    assert semicens.margins(spec | {"margins": [{"of": "mean"}]}, rows).margins.estimate[0] == pytest.approx(estimate)
    assert len(semicens.diagnose(spec, rows).table("diagnose")) > 30
    replicates = semicens.bootstrap(spec | {"bootstrap": {"replicates": 10}}, rows, jobs=1).table("replicates")
    assert replicates.filter(like="location").iloc[:, 0].mean() == pytest.approx(estimate, abs=0.1)


def test_pairs_censored_in_both_readings_are_not_just_called_missing():
    fit, both = semicens.fit(SPEC, DATA), (DATA <= LIMIT).all(axis=1).sum()
    assert f"In {both} pairs that is because both readings are censored. Their readings still count" in str(
        fit.warnings
    )
    assert f"left out {both} that have no difference" in " ".join(str(fit).split())

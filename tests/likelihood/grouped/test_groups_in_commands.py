"""Every command treats a group as one unit."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import semicens
from likelihood.grouped.repeated import SLOPES, draw, spec, working_fit
from semicens.analysis.diagnose.residuals import residuals_of
from semicens.analysis.simulate.study import design_study
from semicens.errors import DataError, SpecError
from semicens.sampling import sampling_of
from semicens.spec.load import load_spec

PLAN = {"n": 6000, "covariates": {"t": "grid(0, 3)", "arm": "bernoulli(0.5)"}, "location": "1 - 0.3 * t", "sigma": 0.5}


def test_residuals_are_independent_standard_normals():
    fits = (working_fit(draw(seed, 125, sd=2.0), seed=100 + seed) for seed in range(4))
    drawn = np.concatenate([residuals_of(fit).draw(fit.spec.seed, None)[0] for fit in fits])
    assert stats.kstest(drawn, "norm").pvalue > 0.05
    assert abs(np.corrcoef(drawn[::4], drawn[1::4])[0, 1]) < 0.1


def test_diagnose_finds_an_odd_group_and_drops_it_whole():
    data = draw(1, 40)
    data.loc[data.g == 7, "y"] += 3 * data.t
    found = semicens.diagnose(spec(diagnose={"drop": 2}), data)
    assert found.influential[0]["group"] == "7" and len({row["group"] for row in found.influential}) == 10
    assert found.changes[0]["rows"] == [29, 30, 31, 32] and found.flagged_count == 1
    without = semicens.fit(spec(), data[data.g != 7]).coefficients.estimate
    assert_allclose([move["estimate"] for move in found.changes[0]["coefficients"]], without, rtol=1e-4)
    assert any("Group 7 alone" in finding["message"] for finding in found.findings)


def test_rows_to_drop_and_benchmarks_may_be_named():
    data, plain = draw(2), {"response": "y", "location": ["t"]}
    found = semicens.diagnose(plain | {"diagnose": {"drop": [9, 2], "benchmarks": {"cook": 0.02}}}, data)
    assert [change["rows"] for change in found.changes] == [[9], [2], [9, 2]]
    assert found.flagged["cook"] == found.diagnose.row[found.diagnose.cook > 0.02].tolist()
    with pytest.raises(DataError, match="does not use row 101"):
        semicens.diagnose(plain | {"diagnose": {"drop": [101]}}, data)
    with pytest.raises(SpecError, match='Did you mean "cook"'):
        semicens.diagnose(plain | {"diagnose": {"benchmarks": {"cooks": 1}}}, data)


def test_the_bootstrap_draws_whole_groups_and_keeps_copies_apart():
    data = working_fit(draw(3)).data
    sample = sampling_of(data).draw(np.random.default_rng(0))
    assert np.bincount(sample.groups).tolist() == [4] * 25 and len(set(data.groups[sample.rows])) < 25
    assert len(set(zip(sample.groups, data.groups[sample.rows], strict=True))) == 25


@pytest.mark.parametrize("method", ["case", "parametric"])
def test_bootstrap_errors_are_near_the_models(method):
    given, data = spec(bootstrap={"method": method, "replicates": 40}), draw(4, 30)
    found = [row["se"] for row in semicens.bootstrap(given, data).record.model_dump()["coefficients"]]
    assert_allclose(found, semicens.fit(given, data).coefficients.se, rtol=0.35)


def test_simulated_groups_have_the_stated_effects():
    groups = {"column": "g", "count": 1000, "sd": [1, 0.4], "slopes": "t", "correlation": -0.5, "constant": "arm"}
    study = design_study(load_spec({"location": ["t", "arm", SLOPES], "simulate": PLAN | {"groups": groups}}))
    sample = study.sample(0, 1)
    frame = sample.data.frame
    assert not np.ptp(frame.numbers("arm").reshape(6, -1), axis=0).any()
    rows = {"y": sample.latent, "t": frame.numbers("t"), "g": frame.labels("g").codes}
    table = semicens.fit({"response": "y", "location": ["t", SLOPES]}, pd.DataFrame(rows)).coefficients
    assert (abs(table.estimate - [1, -0.3, 1, -0.5, 0.4, 0.25]) < 3 * table.se).all()


def test_a_simulation_from_a_fit_resamples_whole_groups_and_scores_the_spread():
    data, given = draw(5).assign(arm=lambda rows: rows.g % 2), spec(others=("t", "arm"))
    fit = semicens.fit(given, data)
    found = semicens.simulate(given | {"simulate": {"replicates": 20}}, data, fit=fit)
    table = found.simulate.set_index("parameter")
    assert table.truth["random.sd(intercept)"] == pytest.approx(fit.random[0]["sd"][0])
    assert_allclose(table.mean_se, fit.coefficients.se, rtol=0.2)


def test_simulated_imputations_are_scored_on_the_models_scale():
    plan = PLAN | {"n": 200, "replicates": 2, "censoring": {"kind": "left", "share": 0.3}}
    given = {"location": ["t"], "simulate": plan}
    plain, logged = (semicens.simulate(given | {"response": {"column": "y", "transform": t}}) for t in (None, "log"))
    assert logged.scenarios[0]["models"][0]["imputation"] == pytest.approx(
        plain.scenarios[0]["models"][0]["imputation"]
    )


@pytest.mark.parametrize(
    ("groups", "keys", "message"),
    [
        ({"sd": 1}, {}, "no data with a column"),
        ({"count": 10}, {}, "sd is missing"),
        ({"count": 6000, "sd": 1}, {}, "need more rows"),
        ({"count": 10, "sd": 1, "slopes": "t"}, {}, "one for each of the `slopes`"),
        ({"count": 10, "sd": 1, "constant": "am"}, {}, "has no law"),
        ({"count": 10, "sd": 1}, {"filter": "t > 1"}, "change their sizes"),
    ],
)
def test_groups_that_cannot_be_simulated_are_refused(groups, keys, message):
    with pytest.raises(SpecError, match=message):
        design_study(load_spec({"location": ["t"], "simulate": PLAN | {"groups": {"column": "g", **groups}}, **keys}))

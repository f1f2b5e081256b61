"""A maximum that is sound, but whose numbers could mislead, comes with a warning."""

import numpy as np
import pytest

from problems import fit_of, mixed_rows

DATA = mixed_rows(200)


def codes(fit):
    assert fit.succeeded
    return [notice.code for notice in fit.notices]


@pytest.mark.parametrize("rows", [20, 60])
def test_aic_does_not_close_in_on_few_rows(rows):
    spec = {"response": "y", "location": [{"smooth": "z", "knots": "all", "lambda": "aic"}]}
    fits = [fit_of(spec, mixed_rows(rows, seed)) for seed in range(4)]
    assert all(codes(fit) == [] and fit.edf < rows / 3 for fit in fits)


def test_a_penalty_that_barely_holds_is_flagged():
    def fitted(penalty):
        spec = {"response": "y", "location": [{"smooth": "z", "knots": "all", "lambda": penalty}]}
        return fit_of(spec, mixed_rows(20))

    # As λ falls, the maximum vanishes at some point. The last fit before that is the one to warn of.
    fits = [fit for fit in map(fitted, np.geomspace(1, 1e-9, 90).tolist()) if fit.succeeded]
    assert len(fits) < 90 and codes(fits[0]) == [] and codes(fits[-1]) == ["weak-penalty"]
    assert fits[-1].on_boundary.all() and np.isnan(fits[-1].criteria()["aic"])


@pytest.mark.parametrize(("rows", "expected"), [(2, ["thin-level"]), (20, [])])
def test_a_scale_for_a_level_of_few_rows_is_flagged(rows, expected):
    spec = {"response": "y", "location": ["x"], "scale": {"terms": ["g"], "link": "log"}}
    fit = fit_of(spec, DATA.assign(g=np.where(DATA.index < rows, "few", "many")))
    assert (codes(fit), fit.on_boundary.all()) == (expected, bool(expected))


@pytest.mark.parametrize(("sites", "expected"), [(1, ["lone-level"]), (20, [])])
def test_clustered_errors_of_a_level_in_one_cluster_are_flagged(sites, expected):
    data = DATA.assign(site=DATA.index // 4, treated=(DATA.index < 4 * sites) * 1.0)
    assert (
        codes(fit_of({"location": ["x", "treated"], "intervals": "wald", "standard_errors": {"cluster": "site"}}, data))
        == expected
    )

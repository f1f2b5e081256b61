"""Strata, domains, replicate weights and two-way clusters, against their formulas for a mean."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import semicens
from semicens.data.load import load_dataset
from semicens.errors import DataError, SpecError
from semicens.sampling import sampling_of
from semicens.spec.load import load_spec

STRATA = {"cluster": "psu", "strata": "stratum"}
BASE = {"response": "y", "weights": {"column": "w", "kind": "sampling"}, "standard_errors": STRATA, "intervals": "wald"}


def survey(seed=0):
    """Six strata of three units. The domain misses a whole stratum, and one unit of another."""
    rng, unit = np.random.default_rng(seed), np.repeat(np.arange(18), 8)
    x = rng.normal(size=len(unit))
    rows = pd.DataFrame({"stratum": unit // 3, "psu": unit % 3, "w": rng.uniform(1, 4, len(unit)), "x": x})
    rows["y"] = x + rng.normal(size=18)[unit] + rng.normal(size=len(unit))
    rows["old"] = np.where((unit > 3) & (rng.random(len(unit)) < 0.7), "yes", "no")
    return rows.assign(noise=rng.choice(list("abc"), len(unit)))


ROWS = survey()


def error_of_mean(rows, member):
    """Taylor's linearisation of a ratio of two totals."""
    w = rows.w * member
    totals = (w * (rows.y - np.average(rows.y, weights=w)) / w.sum()).groupby([rows.stratum, rows.psu]).sum()
    return np.sqrt((totals.groupby("stratum").var() * totals.groupby("stratum").size()).sum())


def first_line(spec, rows=ROWS):
    return semicens.fit(spec, rows).coefficients.iloc[0]


def test_a_mean_has_the_linearised_error_and_t_on_units_less_strata():
    line = first_line(BASE)
    assert line.se == pytest.approx(error_of_mean(ROWS, 1)) and line.df == 12
    assert line.upper - line.estimate == pytest.approx(stats.t.ppf(0.975, 12) * line.se)


def test_a_filter_and_a_group_of_each_are_domains_that_keep_the_design():
    line, expected = first_line(BASE | {"filter": 'old == "yes"'}), error_of_mean(ROWS, ROWS.old == "yes")
    assert line.se == pytest.approx(expected) and line.df == 10
    assert first_line(BASE, ROWS[ROWS.old == "yes"]).se != pytest.approx(expected, rel=1e-3)
    table = semicens.fit(BASE | {"each": {"group": "old"}}, ROWS).coefficients
    assert table[table.old == "yes"].se.iloc[0] == pytest.approx(expected)


def test_without_clusters_the_rows_are_the_units():
    line = first_line(BASE | {"standard_errors": {"strata": "stratum"}})
    assert line.se == pytest.approx(error_of_mean(ROWS.assign(psu=range(len(ROWS))), 1)) and line.df == len(ROWS) - 6


def test_a_margin_allows_for_the_sampled_covariates():
    rows = ROWS.assign(y=10 * ROWS.x + 0.01 * ROWS.y)
    found = semicens.margins(BASE | {"location": ["x"], "margins": ["mean"]}, rows).margins
    assert found.se[0] == pytest.approx(error_of_mean(rows, 1), rel=0.01)


def test_a_stratum_with_one_unit_is_refused_unless_the_spec_says_what_it_is():
    rows = ROWS[(ROWS.stratum > 0) | (ROWS.psu == 0)]
    with pytest.raises(DataError, match=r'(?s)stratum "0" has a single sampling unit.*`centred`.*`certain`'):
        semicens.fit(BASE, rows)
    certain, centred = (
        first_line(BASE | {"standard_errors": STRATA | {"single_unit": way}}, rows).se for way in ("certain", "centred")
    )
    own = (rows.w * (rows.y - np.average(rows.y, weights=rows.w)))[rows.stratum == 0].sum() / rows.w.sum()
    assert certain == pytest.approx(error_of_mean(rows, 1)) and centred == pytest.approx(np.hypot(certain, own))


def test_replicate_weights_give_the_scaled_sum_of_squared_changes():
    rng = np.random.default_rng(1)
    columns = {f"w{index}": ROWS.w * rng.choice([0, 2], len(ROWS)) for index in range(12)}
    spec, rows = BASE | {"standard_errors": {"replicates": "w*", "scale": 0.1}}, ROWS.assign(**columns)
    changes = [np.average(ROWS.y, weights=w) - np.average(ROWS.y, weights=ROWS.w) for w in columns.values()]
    line = first_line(spec, rows)
    assert line.se == pytest.approx(np.sqrt(0.1 * np.sum(np.square(changes))), rel=1e-5) and line.df == 11
    assert len(semicens.fit(spec | {"each": {"group": "old"}}, rows).coefficients.se.dropna()) == 4
    with pytest.raises(DataError, match=r"w3.*missing"):
        semicens.fit(spec, rows.assign(w3=rows.w3.mask(rows.index == 5)))
    with pytest.raises(SpecError, match="own resamples"):
        semicens.bootstrap(spec, rows)


def test_two_way_errors_are_the_two_ways_less_their_cells():
    rows = ROWS.assign(firm=np.arange(len(ROWS)) // 8, year=np.arange(len(ROWS)) % 4)
    rows["y"] += np.array([0.0, 1.0, -1.0, 2.0])[rows.year]

    def variance(cluster, method="wald"):
        spec = {"response": "y", "standard_errors": {"cluster": cluster}, "intervals": method}
        return first_line(spec, rows.assign(cell=rows.firm * 4 + rows.year)).se ** 2

    assert variance(["firm", "year"]) == pytest.approx(variance("firm") + variance("year") - variance("cell"), rel=0.02)
    assert variance(["firm", "year"], "adjusted") >= max(variance(way, "adjusted") for way in ("firm", "year"))


def test_the_bootstrap_of_a_domain_has_the_variance_of_the_design():
    spec = load_spec(BASE | {"filter": 'old == "yes"'})
    data, rng = load_dataset(spec, ROWS), np.random.default_rng(0)
    sampling = sampling_of(data, spec.errors)
    scores = data.response.values.lower - np.average(data.response.values.lower, weights=data.weights)
    totals = [weights @ scores[rows] for rows, weights, *_ in (sampling.draw(rng) for _ in range(3000))]
    assert np.std(totals) / data.weights.sum() == pytest.approx(error_of_mean(ROWS, ROWS.old == "yes"), rel=0.04)
    found = semicens.bootstrap(BASE | {"bootstrap": {"replicates": 300}}, ROWS).coefficients
    assert found[0]["se"] == pytest.approx(error_of_mean(ROWS, 1), rel=0.15)


def test_compare_gives_the_larger_fits_own_test_of_the_added_term():
    small, large = (semicens.fit(BASE | {"location": terms}, ROWS) for terms in (["x"], ["x", "noise"]))
    line = semicens.compare([small, large]).record.models[1]
    assert (line.test, line.df, line.residual_df) == ("wald", 2, 11) and line.p == pytest.approx(large.terms[1]["p"])
    with pytest.raises(DataError, match="differ in their clusters or design"):
        semicens.compare([small, semicens.fit(BASE | {"location": ["x"], "standard_errors": "sandwich"}, ROWS)])


def test_aic_prices_a_term_at_what_it_gains_by_chance_under_unequal_weights():
    rng, gains = np.random.default_rng(0), []
    for _ in range(60):
        rows = pd.DataFrame({"y": rng.normal(size=400), "x": rng.normal(size=400), "w": rng.choice([1, 1, 1, 30], 400)})
        small, large = (semicens.fit(BASE | {"standard_errors": "sandwich", "location": x}, rows) for x in ([], ["x"]))
        gains.append([small.aic - large.aic, 2 * (large.loglik - small.loglik) - 2])
    # With equal weights a useless term is chosen in 16% of samples.
    ours, ignoring_weights = np.mean(np.array(gains) > 0, axis=0)
    assert ours < 0.3 < ignoring_weights


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"standard_errors": {"replicates": "w*"}}, "needs the `scale`"),
        ({"standard_errors": STRATA | {"replicates": "w*", "scale": 1}}, "hold the whole design"),
        ({"standard_errors": {"cluster": ["a", "b", "c"]}}, "one column, or two"),
        ({"standard_errors": {"cluster": ["a", "b"], "strata": "s"}}, "cannot have `strata`"),
        ({"standard_errors": {"cluster": "a", "scale": 1}}, "only beside `replicates`"),
        ({"weights": {"column": "w", "kind": "frequency"}}, "kind: sampling"),
        ({"bootstrap": {"method": "parametric"}}, "follows the design"),
    ],
)
def test_keys_that_make_no_design_are_refused(keys, message):
    with pytest.raises(SpecError, match=message):
        load_spec(BASE | keys)


def test_a_two_way_bootstrap_leaves_out_clusters_of_the_way_that_has_fewer():
    rows = ROWS.assign(firm=np.arange(len(ROWS)) // 8, year=np.arange(len(ROWS)) % 8)
    keys = {"standard_errors": {"cluster": ["firm", "year"]}, "bootstrap": {"replicates": 200, "interval": "bca"}}
    line = semicens.bootstrap({"response": "y", "level": 0.8} | keys, rows).coefficients[0]
    assert line["lower"] < rows.y.mean() < line["upper"]

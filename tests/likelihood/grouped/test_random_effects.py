"""Random effects against closed forms, integrals on a fixed grid, and numeric derivatives."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import semicens
from likelihood.grouped.repeated import INTERCEPTS, SLOPES, draw, on_grid, spec, working_fit
from semicens.data.load import load_dataset
from semicens.errors import DataError, SpecError
from semicens.fitting.ml import pilot
from semicens.likelihood import grouped, likelihood_of
from semicens.model.problem import build_problem
from semicens.numerics import cubature
from semicens.spec.load import load_spec


def test_balanced_uncensored_groups_give_the_analysis_of_variance():
    data = draw(limit=-np.inf)
    fit = semicens.fit({"response": "y", "location": [INTERCEPTS], "intervals": "wald"}, data)
    means = data.groupby("g").y.mean()
    within, of_means = ((data.y - means[data.g].to_numpy()) ** 2).sum() / 75, means.var(ddof=0)
    (term,), between = fit.random, of_means - within / 4
    assert_allclose([fit.sigma**2, term["sd"][0] ** 2, fit.edf], [within, between, 3], rtol=1e-7)
    assert fit.coefficients.se[0] == pytest.approx(np.sqrt(of_means / 25))
    assert term["icc"]["estimate"] == pytest.approx(between / (between + within))
    assert_allclose(fit.groups.estimate, between / of_means * (means - means.mean()), atol=1e-7)
    ratio = 2 * (fit.loglik - semicens.fit({"response": "y"}, data).loglik)
    assert term["tests"][0]["p"] == pytest.approx(stats.chi2.sf(ratio, 1) / 2, rel=1e-5)


@pytest.mark.parametrize(
    ("term", "family", "errors", "options"),
    [
        (INTERCEPTS, "normal", stats.norm, {"sd": 3.0}),
        (INTERCEPTS, "gumbel", stats.gumbel_l, {}),
        (INTERCEPTS, {"name": "t", "df": 2}, lambda *both: stats.t(2, *both), {}),
        (SLOPES, "normal", stats.norm, {"slope_sd": 0.4}),
    ],
)
def test_the_likelihood_and_the_effects_are_those_of_a_fine_grid(term, family, errors, options):
    data = draw(1, **options)
    assert (data.groupby("g").y.max() == 0).any()
    fit = semicens.fit(spec(term, family=family), data)
    sd, correlation = np.array(fit.random[0]["sd"]), np.array(fit.random[0]["correlation"])
    logs, means, spreads = on_grid(
        data, *fit.coefficients.estimate[:2], np.outer(sd, sd) * correlation, fit.sigma, errors
    )
    assert fit.status == "converged" and fit.loglik == pytest.approx(logs.sum(), abs=1e-4)
    assert_allclose(fit.groups[["estimate", "se"]], np.column_stack([means.ravel(), spreads.ravel()]), atol=5e-4)


@pytest.mark.parametrize(
    ("term", "keys"),
    [(SLOPES, {"scale": ["x"]}), (INTERCEPTS, {"family": "t"}), (INTERCEPTS, {"family": "skew-normal"})],
)
def test_derivatives_match_numeric_ones(term, keys):

    loaded = load_spec(spec(term, **keys))
    likelihood = likelihood_of(build_problem(loaded, load_dataset(loaded, draw(2, 10, slope_sd=0.3))))
    theta = np.random.default_rng(0).uniform(0.3, 0.6, likelihood.problem.model.size)
    at, steps = likelihood.evaluate(theta), 1e-4 * np.eye(len(theta))
    pairs = [(likelihood.evaluate(theta + step), likelihood.evaluate(theta - step)) for step in steps]
    assert_allclose(at.gradient, [(up.value - down.value) / 2e-4 for up, down in pairs], rtol=1e-4, atol=1e-3)
    assert_allclose(at.information, [(down.gradient - up.gradient) / 2e-4 for up, down in pairs], rtol=1e-3, atol=1e-2)


def test_row_order_units_and_the_origin_of_a_slope_change_nothing():
    data = draw(3, slope_sd=0.4)
    moved = data.assign(y=1e4 * data.y, t=2020 + data.t / 12, g="s" + data.g.astype(str)).sample(frac=1, random_state=0)
    one, other = (semicens.fit(spec(SLOPES), rows) for rows in (data, moved))
    assert other.loglik + (data.y > 0).sum() * np.log(1e4) == pytest.approx(one.loglik, abs=1e-5)
    columns = ["estimate", "se"]
    assert_allclose(other.coefficients.loc[[1, 4], columns], 12e4 * one.coefficients.loc[[1, 4], columns], rtol=1e-4)


def test_a_frequency_weight_repeats_a_row_within_its_group():
    data = draw(4).assign(n=lambda rows: 1 + (rows.x > 0.5))
    weighted = semicens.fit(spec(weights={"column": "n", "kind": "frequency"}), data)
    repeated = semicens.fit(spec(), data.loc[data.index.repeat(data.n)])
    assert_allclose(weighted.coefficients[["estimate", "se"]], repeated.coefficients[["estimate", "se"]], rtol=1e-4)


def test_groups_that_do_not_differ_are_a_boundary_with_the_estimates_of_independent_rows():
    data = draw(5, sd=0.0).sort_values("y").assign(g=np.arange(100) % 25)
    wald = spec(intervals="wald")
    fit, plain = semicens.fit(wald, data), semicens.fit(wald | {"location": ["t"]}, data)
    assert (fit.status, fit.random[0]["sd"], fit.random[0]["tests"][0]["p"]) == ("boundary", [0.0], 1.0)
    assert_allclose(fit.coefficients[["estimate", "se"]][:2], plain.coefficients[["estimate", "se"]][:2], rtol=1e-5)


@pytest.mark.parametrize(("seed", "sd", "from_zero"), [(0, 1.0, False), (1, 0.3, True), (0, 0.0, True)])
def test_profile_limits_are_those_of_the_closed_form_down_to_a_variance_of_zero(seed, sd, from_zero):
    data = draw(seed, sd=sd, limit=-np.inf)
    data["y"] += 0.3 * data.t
    fit = semicens.fit({"response": "y", "location": [INTERCEPTS], "intervals": "profile"}, data)
    within, between = 3 * data.groupby("g").y.var().sum(), 100 * data.groupby("g").y.mean().var(ddof=0)

    def deviance(sd):
        def at(error):
            total = error + 4 * sd**2
            return 75 * np.log(error) + within / error + 25 * np.log(total) + between / total

        return optimize.minimize_scalar(at, bounds=(0.01, 5), options={"xatol": 1e-9}).fun

    row = fit.coefficients.iloc[1]
    lower, upper = (deviance(limit) - deviance(row.estimate) for limit in (row.lower, row.upper))
    assert (row.estimate == 0) == (sd == 0) and upper == pytest.approx(3.8415, abs=2e-3)
    assert row.lower == 0 and lower < 3.8415 if from_zero else lower == pytest.approx(3.8415, abs=2e-3)
    assert (fit.random[0]["icc"]["lower"] == 0) == from_zero


def test_a_slope_that_may_not_vary_may_have_any_correlation():
    fit = semicens.fit(spec(SLOPES, intervals="profile"), draw(3, limit=-np.inf).eval("y = y + 100"))
    table = fit.coefficients.set_index("name")
    assert fit.random[0]["tests"][1]["statistic"] < 3.84 and table.lower["sd(t)"] == 0 < table.upper["sd(t)"]
    assert table.loc["cor(intercept, t)", ["lower", "upper"]].tolist() == [-1, 1]


def test_a_large_fit_starts_from_some_of_its_groups(monkeypatch):
    data = draw(6, 600, 2)
    expected = working_fit(data)
    monkeypatch.setattr(pilot, "_FEWEST_ROWS", 250)
    assert_allclose(working_fit(data).theta, expected.theta, atol=1e-5)


@pytest.mark.parametrize("term", [INTERCEPTS, SLOPES])
def test_many_groups_are_climbed_roughly_to_the_same_fit(term, monkeypatch):
    data = draw(8, 200, slope_sd=0.4)
    quick = semicens.fit(spec(term), data)
    monkeypatch.setattr(grouped, "_MANY_GROUPS", 201)
    full = semicens.fit(spec(term), data)
    one, other = quick.coefficients, full.coefficients
    assert quick.loglik == pytest.approx(full.loglik, abs=1e-4)
    assert_allclose(one[["estimate", "se"]], other[["estimate", "se"]], rtol=5e-4)
    assert_allclose(quick.groups[["estimate", "se"]], full.groups[["estimate", "se"]], atol=5e-4)
    # A spread that is well known has normal limits for its log, which are close to its profile's.
    assert one.method[2] != other.method[2] == "profile"
    assert ((one[["lower", "upper"]] - other[["lower", "upper"]]).abs().max(axis=1) < 0.2 * one.se).all()


def test_a_draw_of_the_effects_does_not_depend_on_where_the_likelihood_has_been():
    fit = working_fit(draw(9, slope_sd=0.4), SLOPES)
    used, fresh = fit.likelihood, likelihood_of(fit.maximum.problem)
    first, second = (each.drawn_law(1.01 * fit.theta, np.random.default_rng(0)).location for each in (used, fresh))
    assert (first == second).all()


@pytest.mark.parametrize("sd", [5.0, 9.0])
def test_rungs_that_agree_by_accident_or_both_miss_an_edge_are_not_believed(sd):
    """The limits of these groups with no detect sweep through the effects' range, so that some must."""
    limits, u = np.linspace(-5, 25, 2000), np.linspace(-8, 8, 801)
    data = pd.DataFrame({"g": np.arange(4000) // 2, "limit": np.repeat(limits, 2)})
    data["y"] = data.limit + np.append([1, 2, 3], np.zeros(3997))
    loaded = load_spec({"response": {"column": "y", "left_limit": "limit"}, "location": [INTERCEPTS]})
    found = likelihood_of(build_problem(loaded, load_dataset(loaded, data))).integrals(np.array([0, sd, 0.0])).logs
    logs = 2 * special.log_ndtr(limits[:, None] - sd * u) + stats.norm.logpdf(u) + np.log(u[1] - u[0])
    assert np.abs(found - special.logsumexp(logs, axis=1))[2:].sum() < 0.005


def test_a_quadrature_that_does_not_settle_is_not_converged(monkeypatch):
    monkeypatch.setattr(cubature, "rungs", lambda dimensions: 2)
    fit = working_fit(draw(7, 200, sd=8.0))
    assert fit.status == "not-converged" and "quadrature did not settle" in fit.reason


@pytest.mark.parametrize(
    ("change", "term", "message"),
    [
        ({"g": 1}, INTERCEPTS, "in one group"),
        ({"g": np.arange(100)}, INTERCEPTS, "has one row"),
        ({"t": lambda rows: rows.g % 3}, SLOPES, "never varies within"),
        ({"g": np.arange(100) // 2, "t": np.arange(100) % 2}, SLOPES, "too few rows"),
    ],
)
def test_groups_that_say_nothing_are_refused_with_the_cause(change, term, message):
    with pytest.raises(DataError, match=message):
        semicens.fit(spec(term), draw().assign(**change))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (spec(scale=[INTERCEPTS]), "only be in `location`"),
        (spec({"random": "g", "slopes": ["t", "x", "y"]}), "at most three effects"),
    ],
)
def test_what_cannot_be_fitted_is_refused_by_name(given, message):
    with pytest.raises(SpecError, match=message):
        semicens.fit(given, pd.DataFrame())

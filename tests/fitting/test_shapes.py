"""Fits of gamma laws, estimated transforms and point masses, against likelihoods that are written out here."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import semicens
from problems import fit_of, numeric_gradient, problem_of
from semicens.errors import DataError, SpecError
from semicens.likelihood import likelihood_of

TIMES = {"column": "time", "censoring": {"column": "event", "codes": "event"}}
BOUNDS = {"lower": "lower", "upper": "upper"}


def positive_rows(rows=120, seed=0):
    """Exact, left-, right- and interval-censored rows of a gamma law, in groups, with a late entry."""
    rng = np.random.default_rng(seed)
    x, group = rng.normal(size=rows), np.arange(rows) % 15
    y = rng.gamma(2.0, np.exp(0.5 * x + 0.4 * rng.normal(size=15)[group]))
    lower, upper = y.copy(), y.copy()
    coarse = rng.random(rows) < 0.25
    lower[coarse], upper[coarse] = np.floor(2 * y[coarse]) / 2, np.floor(2 * y[coarse]) / 2 + 0.5
    lower[y < 0.5], upper[y < 0.5] = np.nan, 0.5
    lower[y > 6], upper[y > 6] = 6, np.nan
    columns = {"y": y, "lower": lower, "upper": upper, "x": x, "group": group, "entry": y * rng.random(rows) / 9}
    return pd.DataFrame(columns | {"w": rng.integers(1, 4, rows)})


def followed(cured, longest, rows=150, seed=0):
    rng = np.random.default_rng(seed)
    times, ends = np.where(rng.random(rows) < cured, np.inf, rng.weibull(1.5, rows)), rng.uniform(0, longest, rows)
    return pd.DataFrame({"time": np.minimum(times, ends), "event": (times <= ends).astype(int)})


DATA = positive_rows()
WITH_ZEROS = DATA.assign(**{end: DATA[end].where(DATA.index % 4 > 0, 0.0) for end in BOUNDS})
SHAPES = {
    "gamma": {"family": "gamma", "scale": {"terms": ["x"], "link": "log"}},
    "generalised-gamma": {"family": "generalised-gamma", "shape": ["x"]},
    "box-cox": {"response": BOUNDS | {"transform": "box-cox"}, "family": "t"},
    "spline": {"response": BOUNDS | {"transform": {"spline": 2}, "truncation": {"lower": "entry"}}, "family": "gumbel"},
    "zero": {"response": BOUNDS | {"transform": "box-cox"}, "zero": ["x"]},
    "cure": {"response": BOUNDS | {"truncation": {"lower": "entry"}}, "family": "gamma", "cure": ["x"]},
}


@pytest.mark.parametrize("name", SHAPES)
def test_derivatives_match_numeric_ones_for_every_kind_of_row(name):
    problem = problem_of({"location": ["x"]} | SHAPES[name], WITH_ZEROS if name == "zero" else DATA)
    likelihood, theta = likelihood_of(problem), np.linspace(0.3, 0.5, problem.model.size)
    if name == "spline":
        theta[problem.model.transform_coefficients] = problem.model.estimated.values
    found = likelihood.evaluate(theta)
    assert found.value == pytest.approx(likelihood.value(theta))
    assert found.gradient == pytest.approx(numeric_gradient(likelihood.value, theta), rel=1e-4, abs=1e-4)
    slopes = numeric_gradient(lambda at: likelihood.evaluate(at).gradient, theta, 1e-4)
    assert found.information == pytest.approx(-slopes, rel=1e-3, abs=1e-3)


def best(loglik, start):
    found = optimize.minimize(lambda at: -loglik(*at), start, method="BFGS")
    return -found.fun, found.x


def test_a_gamma_fit_is_scipys():
    fit = semicens.fit({"response": "y", "family": "gamma", "intervals": "wald"}, DATA)
    shape, _, scale = stats.gamma.fit(DATA.y, floc=0)
    assert fit.loglik == pytest.approx(stats.gamma.logpdf(DATA.y, shape, scale=scale).sum())
    assert [np.exp(fit.coefficients.estimate[0]), fit.sigma] == pytest.approx([DATA.y.mean(), shape**-0.5], rel=1e-5)


@pytest.mark.parametrize("unit", [1.0, 50.0])
def test_box_cox_coefficients_and_errors_are_those_of_the_usual_form(unit):
    y = unit * DATA.y.to_numpy()

    def loglik(intercept, slope, variance, power):
        errors = special.boxcox(y, power) - intercept - slope * DATA.x.to_numpy()
        return np.sum(stats.norm.logpdf(errors, scale=np.sqrt(variance)) + (power - 1) * np.log(y))

    spec = {"response": {"column": "y", "transform": "box-cox"}, "location": ["x"], "intervals": "wald"}
    fit = semicens.fit(spec, DATA.assign(y=y))
    found = fit.coefficients.estimate.to_numpy()
    gradient = lambda at: numeric_gradient(lambda moved: loglik(*moved), at, 1e-5)  # noqa: E731
    assert loglik(*found) == pytest.approx(fit.loglik) and gradient(found) == pytest.approx(np.zeros(4), abs=1e-3)
    errors = np.sqrt(np.linalg.inv(-numeric_gradient(gradient, found, 1e-4)).diagonal())
    assert fit.coefficients.se.to_numpy() == pytest.approx(errors, rel=2e-3)
    assert fit.sigma**2 == pytest.approx(found[2])


@pytest.mark.parametrize("transform", ["box-cox", {"spline": 1}])
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_an_estimated_transform_does_not_depend_on_the_units(transform, unit):
    spec = {"response": {"column": "y", "transform": transform}, "location": ["x"], "margins": ["median"]}
    own, other = (semicens.margins(spec, DATA.assign(y=DATA.y * each)).margins.iloc[0] for each in (1, unit))
    keys = ["estimate", "lower", "upper"]
    assert list(other[keys] / unit) == pytest.approx(list(own[keys]), rel=1e-3)


def test_a_spline_with_no_inner_knot_is_weibull_and_has_its_hazard_ratio():
    spec = {"response": BOUNDS, "location": ["x"], "intervals": "profile"}
    weibull = semicens.fit(spec | {"family": "weibull"}, DATA)
    spline = semicens.fit(spec | {"response": BOUNDS | {"transform": {"spline": 0}}, "family": "gumbel"}, DATA)
    assert spline.loglik == pytest.approx(weibull.loglik)
    keys = ["hazard_ratio", "hazard_ratio_lower", "hazard_ratio_upper"]
    assert list(spline.coefficients.loc[1, keys]) == pytest.approx(list(weibull.coefficients.loc[1, keys]), rel=1e-3)


def test_weibulls_shape_and_life_are_scipys_and_lie_within_their_limits():
    found = semicens.fit({"response": "y", "family": "weibull"}, DATA).weibull
    shape, _, life = stats.weibull_min.fit(DATA.y, floc=0)
    assert [found["shape"]["estimate"], found["life"]["estimate"]] == pytest.approx([shape, life], rel=1e-4)
    assert all(each["lower"] < each["estimate"] < each["upper"] for each in found.values())


def test_an_exponential_life_is_the_time_on_test_over_the_failures():
    data = followed(0, 2)
    found = semicens.fit({"response": TIMES, "family": "exponential"}, data).weibull
    assert found["shape"] is None and found["life"]["estimate"] == pytest.approx(data.time.sum() / data.event.sum())


def test_a_spline_transform_stays_increasing_across_a_gap():
    rng = np.random.default_rng(1)
    y = np.exp(np.concatenate([0.05 * rng.normal(size=60), 6 + 0.05 * rng.normal(size=60)]))
    fit = fit_of({"response": {"column": "y", "transform": {"spline": 4}}}, pd.DataFrame({"y": y}))
    assert fit.status == "boundary" and fit.notices[0].code == "transform-limit"
    assert (np.diff(fit.model.transform_at(fit.theta).forward(np.linspace(-2, 8, 5000))) > 0).all()


def test_plain_spline_takes_the_knots_of_least_aic():
    def aic(transform):
        return fit_of({"response": {"column": "y", "transform": transform}}, DATA).criteria()["aic"]

    assert aic("spline") == pytest.approx(min(aic({"spline": knots}) for knots in range(6)))


def test_seen_zeros_split_the_likelihood_in_two():
    y = DATA.y.where(DATA.index % 4 > 0, 0.0)
    spec = {"response": "y", "family": "lognormal", "zero": "constant"}
    fit, positive = semicens.fit(spec, DATA.assign(y=y)), np.log(y[y > 0])
    expected = stats.norm.logpdf(positive, *stats.norm.fit(positive)).sum() - positive.sum()
    assert fit.loglik == pytest.approx(expected + 30 * np.log(0.25) + 90 * np.log(0.75))
    assert fit.rows["exact"] == 120 and not fit.warnings


@pytest.mark.parametrize(
    ("block", "others", "said"), [("zero", 1, "No row can be"), ("location", 0, "Every response is 0")]
)
def test_a_level_with_no_zero_or_nothing_else_is_named(block, others, said):
    site = np.where(DATA.group < 5, "a", "b")
    y = DATA.y * np.where(site == "a", others, DATA.index % 2)
    fit = fit_of({"response": "y", "family": "gamma", "zero": "constant", block: ["site"]}, DATA.assign(y=y, site=site))
    assert fit.status == "no-estimate" and fit.reason.startswith(said) and 'level "a" of "site"' in fit.reason


def test_a_cured_share_maximises_the_likelihood():
    data = followed(0.3, 8)

    def loglik(log_life, log_shape, logit):
        law, cured = stats.weibull_min(np.exp(log_shape), scale=np.exp(log_life)), special.expit(logit)
        return np.log(
            np.where(data.event, (1 - cured) * law.pdf(data.time), cured + (1 - cured) * law.sf(data.time))
        ).sum()

    fit, (top, at) = fit_of({"response": TIMES, "family": "weibull", "cure": "constant"}, data), best(loglik, [0, 0, 0])
    assert [fit.loglik, fit.theta[-1]] == pytest.approx([top, at[-1]], abs=1e-4) and not fit.notices


def test_no_cure_is_a_boundary_with_the_plain_fits_estimates():
    data, spec = followed(0, 6), {"response": TIMES, "family": "weibull"}
    plain, fit = fit_of(spec, data), fit_of(spec | {"cure": "constant"}, data)
    assert fit.status == "boundary" and [each.code for each in fit.notices] == ["no-point-mass"]
    assert fit.theta[:2] == pytest.approx(plain.theta, abs=1e-5) and fit.loglik == pytest.approx(plain.loglik)


def test_a_short_follow_up_cannot_tell_cures_from_the_tail():
    fit = fit_of({"response": TIMES, "family": "weibull", "cure": "constant"}, followed(0.4, 1.3, seed=2))
    assert [each.code for each in fit.notices] == ["share-or-tail"]


@pytest.mark.parametrize("name", ["gamma", "box-cox", "zero"])
def test_frequency_weights_are_repeated_rows(name):
    data, spec = WITH_ZEROS if name == "zero" else DATA, {"location": ["x"]} | SHAPES[name] | {"family": "logistic"}
    spec |= {"family": "gamma"} if name == "gamma" else {}
    weighted = fit_of(spec | {"weights": {"column": "w", "kind": "frequency"}}, data)
    assert weighted.theta == pytest.approx(fit_of(spec, data.loc[data.index.repeat(data.w)]).theta, abs=1e-5)


def test_a_random_intercept_is_integrated_under_a_transform_and_zeros():
    data = DATA.assign(y=DATA.y.where(DATA.index % 4 > 0, 0.0))
    spec = {"response": {"column": "y", "transform": "box-cox"}, "location": [{"random": "group"}], "zero": "constant"}
    fit = semicens.fit(spec | {"intervals": "wald"}, data)
    (mean, sd, variance, power, logit), positive = fit.coefficients.estimate, data[data.y > 0]
    total = 30 * special.log_expit(logit) + 90 * special.log_expit(-logit) + (power - 1) * np.log(positive.y).sum()
    for _, y in positive.groupby("group").y:
        covariance = variance * np.eye(len(y)) + sd**2
        total += stats.multivariate_normal.logpdf(special.boxcox(y, power) - mean, cov=covariance)
    assert fit.loglik == pytest.approx(total, abs=1e-5) and sd > 0


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"family": "weibull", "response": {"column": "y", "transform": "log10"}}, "brings its own log"),
        ({"family": "exponential", "scale": ["x"]}, "has σ = 1"),
        ({"family": "gamma", "response": {"column": "y", "left_limit": 0}}, "is above 0"),
        ({"response": {"column": "y", "transform": {"spline": 1}}, "scale": ["x"]}, "takes the place of σ"),
        ({"response": {"column": "y", "transform": "box-cox"}, "location": [{"offset": "x"}]}, "offset has no meaning"),
        ({"response": {"column": "y", "transform": {"spline": -1}}}, "count of inner knots"),
        ({"zero": "constant"}, "for a positive response"),
        ({"family": "gamma", "zero": "constant", "cure": "constant"}, "not both"),
        ({"family": "lognormal", "cure": "constant", "solver": {"algorithm": "em"}}, "cannot go with `algorithm: em`"),
        ({"family": "gamma", "zero": "constant"}, "none can be a true zero"),
        ({"family": "gamma", "cure": "constant"}, "none can be a cure"),
    ],
)
def test_what_cannot_work_is_refused_by_name(keys, said):
    with pytest.raises((SpecError, DataError)) as error:
        semicens.fit({"response": "y"} | keys, DATA)
    assert said in " ".join(str(error.value).split())

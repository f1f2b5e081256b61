"""The samples follow the laws that the spec states. SciPy's distributions are the reference."""

import numpy as np
import pytest
from scipy import integrate, stats

from analysis.simulate.studies import LEFT, sample_of, study_of
from semicens.analysis.simulate.drawing.covariates import Covariates
from semicens.analysis.simulate.drawing.error_laws import draw_errors
from semicens.data.response import Kind
from semicens.errors import SpecError
from semicens.spec.sections.simulate_laws import ErrorLawSpec

MANY = 40_000
KS_BOUND = 1.95 / np.sqrt(MANY)  # exceeded once in a thousand


def distance(values, cdf):
    points = np.quantile(values, np.linspace(0.02, 0.98, 25), method="inverted_cdf")
    return max(abs(np.mean(values <= point) - cdf(point)) for point in points)


@pytest.mark.parametrize(
    ("law", "reference"),
    [
        ("normal(1, 2)", stats.norm(1, 2)),
        ("uniform(0, 2 * pi)", stats.uniform(0, 2 * np.pi)),
        ("grid(0, 1)", stats.uniform(0, 1)),
        ("exponential(8)", stats.expon(scale=8)),
        ("weibull(1.5, 6)", stats.weibull_min(1.5, scale=6)),
        ("gamma(2, 3)", stats.gamma(2, scale=3)),
        ("lognormal(1, 0.5)", stats.lognorm(0.5, scale=np.e)),
        ("bernoulli(0.3)", stats.bernoulli(0.3)),
        ("binomial(6, 0.4)", stats.binom(6, 0.4)),
        ("poisson(6)", stats.poisson(6)),
        ("geometric(0.2)", stats.geom(0.2, loc=-1)),
        ("choice(3, 1, 2)", stats.randint(1, 4)),
    ],
)
def test_covariates_follow_their_laws(law, reference):
    values = Covariates.of({"x": law}).draw(np.random.default_rng(1), MANY)["x"]
    assert distance(values, reference.cdf) < KS_BOUND


@pytest.mark.parametrize("other", ["normal(3, 2)", "bernoulli(0.3)", "exponential(1)"])
def test_correlation_is_pearsons_whatever_the_laws(other):
    drawn = Covariates.of({"x": "uniform(0, 1)", "z": other}, {"x": {"z": -0.6}}).draw(np.random.default_rng(1), MANY)
    assert np.corrcoef(drawn["x"], drawn["z"])[0, 1] == pytest.approx(-0.6, abs=0.012)


def mixed(mixing):
    precision = np.geomspace(1e-5, 300, 4000)
    density = mixing.pdf(precision)
    return lambda e: integrate.trapezoid(stats.norm.cdf(e * np.sqrt(precision)) * density, precision)


@pytest.mark.parametrize(
    ("errors", "cdf"),
    [
        ({"name": "laplace"}, stats.laplace.cdf),
        ({"name": "birnbaum-saunders", "alpha": 1.5, "beta": 2}, mixed(stats.fatiguelife(1.5, scale=2))),
        # With kappa = -1/2 it is the inverse Gaussian of mean sqrt(chi / psi) and shape chi.
        ({"name": "gig"}, mixed(stats.invgauss(3**-0.5))),
        ({"name": "t", "df": 3}, stats.t(3).cdf),
        ({"name": "skew-normal", "shape": -2}, stats.skewnorm(-2).cdf),
    ],
)
def test_errors_follow_their_laws(errors, cdf):
    assert distance(draw_errors(ErrorLawSpec(**errors), np.random.default_rng(1), MANY), cdf) < KS_BOUND


@pytest.mark.parametrize("kind", ["left", "right", "both", "random-right", "interval", "visits"])
def test_censoring_has_the_share_asked_for_and_holds_the_truth(kind):
    sample = sample_of(n=MANY, censoring={"kind": kind, "share": 0.35})
    seen = sample.data.response.values
    assert np.mean(seen.kind != Kind.EXACT) == pytest.approx(0.35, abs=0.01)
    assert ((seen.lower <= sample.latent) & (sample.latent <= seen.upper)).all()


def test_limits_are_the_populations_quantiles():
    (scenario,) = study_of(censoring={"kind": "both", "share": 0.2}).scenarios
    expected = stats.norm(1, np.sqrt(5)).ppf([0.1, 0.9])
    assert [scenario.censoring.lower, scenario.censoring.upper] == pytest.approx(expected, abs=0.025)


@pytest.mark.parametrize("kind", ["interval", "visits"])
def test_an_interval_says_nothing_of_where_in_it_the_value_lies(kind):
    sample = sample_of(n=MANY, censoring={"kind": kind, "width": 3})
    seen = sample.data.response.values
    width = seen.upper - seen.lower
    place = (sample.latent - seen.lower) / width
    for rows in (width > np.median(width), width <= np.median(width)):
        assert distance(place[rows], stats.uniform.cdf) < KS_BOUND * np.sqrt(2)
    assert (width.max() <= 3) == (kind == "interval")


def test_scale_and_shape_may_vary_by_row():
    sample = sample_of(
        n=MANY, covariates={"x": "bernoulli(0.5)"}, variance="1 + 3 * x", errors="skew-normal", shape="4 * x - 1"
    )
    for x, law in ((0, stats.skewnorm(-1, 1, 1)), (1, stats.skewnorm(3, 3, 2))):
        assert distance(sample.latent[sample.data.frame.numbers("x") == x], law.cdf) < KS_BOUND * np.sqrt(2)


def test_the_truth_is_on_the_log_scale_and_the_responses_limits_on_its_own():
    sample = sample_of({"response": {"column": "y", "transform": "log", "left_limit": 2}})
    assert sample.data.response.values.upper == pytest.approx(np.maximum(np.exp(sample.latent), 2))


def test_truncation_and_filter_still_give_n_rows():
    model = {"response": {"column": "y", "truncation": {"upper": 2}}, "filter": "x > 0"}
    sample = sample_of(model, n=MANY, location=1)
    assert len(sample.latent) == MANY
    assert sample.data.frame.numbers("x").min() > 0
    assert distance(sample.latent, stats.truncnorm(-np.inf, 1, loc=1).cdf) < KS_BOUND


def test_a_censored_covariates_bounds_are_possible_values_around_the_true_one():
    frame = sample_of(covariates={"x": "choice(1, 2, 5)"}, censored_covariates={"x": "visits"}).data.frame
    lower, true, upper = (frame.numbers(name) for name in ("x_lower", "x", "x_upper"))
    assert ((lower <= true) & (true <= upper)).all()
    assert (lower < upper).any()
    assert {*lower, *upper} == {1, 2, 5}


def test_noise_rows_take_their_own_laws():
    sample = sample_of(noise={"count": 7, "lower": 50, "upper": 60, "covariates": {"x": "uniform(20, 21)"}})
    assert (~sample.regular).sum() == 7
    assert ((sample.latent > 50) == ~sample.regular).all()
    assert ((sample.data.frame.numbers("x") > 20) == ~sample.regular).all()


def test_outliers_are_all_that_differs_from_the_clean_sample():
    sample = sample_of(outliers={"count": 2, "shift": 9}, censoring=LEFT)
    moved = sample.data.response.values.upper - sample.clean.response.values.upper
    assert sorted(sample.planted) == np.flatnonzero(moved).tolist()
    assert moved[sample.planted] == pytest.approx([9, 9])


def test_a_wider_grid_keeps_a_scenarios_samples_and_another_seed_does_not():
    alone = study_of(censoring=LEFT).sample(0, 2).latent
    wider = study_of(n=[50, 100], censoring={"kind": "left", "share": [0.1, 0.3]})
    assert (wider.sample(3, 2).latent == alone).all()
    assert (study_of({"seed": 2}, censoring=LEFT).sample(0, 2).latent != alone).all()


def test_stated_intervals_reach_as_far_as_they_say():
    censoring = {"kind": "stated", "below": "abs(x)", "above": 2}
    sample = sample_of(censoring=censoring)
    values, x = sample.data.response.values, sample.data.frame.numbers("x")
    assert values.lower == pytest.approx(sample.latent - np.abs(x))
    assert values.upper == pytest.approx(sample.latent + 2)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"below": 1}, "needs `below` and `above`"),
        ({"below": 1, "above": 1, "share": 0.5}, "no use for `share`"),
        ({"below": -1, "above": 1}, "not a distance"),
    ],
)
def test_stated_intervals_that_are_none_are_refused(keys, words):
    with pytest.raises(SpecError, match=words):
        study_of(censoring={"kind": "stated", **keys})

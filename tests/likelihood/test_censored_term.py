"""A censored covariate, against a likelihood written out directly, and against the truth."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import semicens
from semicens.data.load import load_dataset
from semicens.errors import DataError, SpecError
from semicens.fitting.estimate import estimate, refit
from semicens.likelihood import likelihood_of
from semicens.numerics.newton import ascend
from semicens.spec.load import load_spec

TERM = {"censored": "dose", "lower": "low", "upper": "high"}
CHANCES = (0.3, 0.25, 0.2, 0.1, 0.1, 0.05)


def draw(seed, rows=200, chances=CHANCES, visits=0.35, errors="standard_normal"):
    """Visits fall between the support points, whatever the covariate is."""
    rng, points = np.random.default_rng(seed), np.arange(len(chances))
    z, x = rng.choice(points, rows, p=chances), rng.normal(size=rows)
    seen, before = rng.random((rows, len(points))) < visits, points < z[:, None]
    y = 2 + 0.5 * x + 0.75 * z + (rng.standard_t(3, rows) if errors == "t" else rng.standard_normal(rows))
    low = np.where(seen & before, points + 1, 0).max(axis=1)
    high = np.where(seen & ~before, points, points[-1]).min(axis=1)
    return pd.DataFrame({"y": y, "x": x, "z": z, "low": low, "high": high, "n": rng.integers(1, 4, rows)})


def spec(term=TERM, others=("x",), **keys):
    return {"response": "y", "location": [*others, term], **keys}


def working_fit(data, **keys):
    loaded = load_spec(spec(**keys))
    return estimate(loaded, load_dataset(loaded, data))


def joint_densities(data, parameters):
    """Rows by points, for the intercept, two slopes, σ² and the masses' log ratios to the first."""
    points, masses = np.arange(6), special.softmax([0, *parameters[4:]])
    location = parameters[0] + parameters[1] * data[["x"]].to_numpy() + parameters[2] * points
    inside = (data[["low"]].to_numpy() <= points) & (points <= data[["high"]].to_numpy())
    return inside * masses * stats.norm.pdf(data[["y"]].to_numpy(), location, np.sqrt(parameters[3]))


def derivatives(function, at, step=1e-4):
    return np.array([function(at + h) - function(at - h) for h in step * np.eye(len(at))]) / (2 * step)


def test_estimates_and_errors_are_those_of_the_full_likelihood():
    data = draw(1)
    result, robust = (
        semicens.fit(spec(standard_errors=kind, intervals="wald"), data) for kind in ("observed", "sandwich")
    )

    def logliks(parameters):
        return np.log(joint_densities(data, parameters).sum(axis=1))

    best = optimize.minimize(lambda p: -logliks(p).sum(), [2, 0.5, 0.75, 1, *[0] * 5], jac="3-point")
    bread = np.linalg.inv(-derivatives(lambda p: derivatives(logliks, p).sum(axis=1), best.x))
    scores = bread @ derivatives(logliks, best.x)
    assert result.loglik == pytest.approx(-best.fun, abs=1e-8) and result.edf == pytest.approx(4 + 5)
    assert result.coefficients.estimate.to_numpy() == pytest.approx(best.x[:4], abs=1e-5)
    assert result.masses.mass.to_numpy() == pytest.approx(special.softmax([0, *best.x[4:]]), abs=1e-5)
    assert result.coefficients.se.to_numpy() == pytest.approx(np.sqrt(bread.diagonal()[:4]), rel=1e-4)
    assert robust.coefficients.se.to_numpy() == pytest.approx(np.linalg.norm(scores[:4], axis=1), rel=1e-4)
    densities = joint_densities(data, best.x)
    posterior_mean = densities @ np.arange(6) / densities.sum(axis=1)
    assert result.fitted.imputed_dose.to_numpy() == pytest.approx(posterior_mean, abs=1e-4)
    prior = (densities > 0) * result.masses.mass.to_numpy()
    location = best.x[0] + best.x[1] * data.x + best.x[2] * prior @ np.arange(6) / prior.sum(axis=1)
    assert result.fitted.location.to_numpy() == pytest.approx(location, abs=1e-4)


def test_the_slope_is_unbiased_where_the_midpoint_is_not():
    found, naive = [], []
    for seed in range(60):
        data = draw(seed, 300, chances=(0.02, 0.08, 0.4, 0.4, 0.08, 0.02), visits=0.3)
        found.append(semicens.fit(spec(), data).coefficients.loc[2, ["estimate", "se"]].tolist())
        naive.append(np.linalg.lstsq(np.c_[np.ones(300), data.x, (data.low + data.high) / 2], data.y)[0][2])
    slopes, errors = np.transpose(found)
    assert abs(slopes.mean() - 0.75) < 3 * stats.sem(slopes)
    assert abs(np.mean(naive) - 0.75) > 10 * stats.sem(naive)
    assert errors.mean() == pytest.approx(slopes.std(), rel=0.25)


@pytest.mark.parametrize(
    "keys",
    [
        {"family": "t", "response": {"column": "y", "left_limit": 2}},
        {"family": "gumbel", "response": {"lower": "from", "upper": "to", "transform": "log"}},
        {"family": "skew-normal", "weights": {"column": "n", "kind": "frequency"}},
        {"scale": ["x"], "others": [{"spline": "x", "knots": 1}]},
        {"scale": {"terms": ["x"], "link": "log"}, "others": [{"smooth": "x", "knots": 4}]},
        {"others": [{"factor": "many"}], "term": TERM | {"support": np.arange(0, 5.1, 0.5).tolist()}},
    ],
    ids=["t", "weibull", "skew", "spline", "smooth", "factor"],
)
def test_the_profile_has_the_derivatives_that_it_claims(keys):
    data = draw(2, errors="t").assign(many=np.arange(200) % 26)
    data["from"], data["to"] = np.exp(np.floor(data.y)), np.exp(np.floor(data.y) + 1).where(data.y < 5)
    fit = working_fit(data, **keys)
    assert fit.succeeded
    likelihood, theta = likelihood_of(fit.problem), fit.theta + 0.003
    at, heading = likelihood.evaluate(theta), np.random.default_rng(0).normal(size=len(theta))
    ahead, behind = (likelihood.evaluate(theta + step * heading) for step in (1e-5, -1e-5))
    assert (ahead.value - behind.value) / 2e-5 == pytest.approx(at.gradient @ heading, rel=1e-4)
    assert (behind.gradient - ahead.gradient) / 2e-5 == pytest.approx(at.information @ heading, rel=1e-3, abs=1e-2)


def test_exact_bounds_make_a_plain_term():
    data, keys = draw(3), {"family": "logistic", "response": {"column": "y", "left_limit": 2}}
    censored = semicens.fit(spec(TERM | {"lower": "z", "upper": "z"}, **keys), data)
    plain, counts = semicens.fit(spec("z", **keys), data), np.bincount(data.z)
    for column in ("estimate", "se"):
        assert censored.coefficients[column].to_numpy() == pytest.approx(plain.coefficients[column])
    assert censored.fitted.imputed.to_numpy() == pytest.approx(plain.fitted.imputed)
    assert censored.loglik == pytest.approx(plain.loglik + counts @ np.log(counts / len(data)))


def test_weights_and_refits_agree_with_repeated_rows():
    data = draw(4)
    rows = data.loc[data.index.repeat(data.n)]
    weighted = working_fit(data, weights={"column": "n", "kind": "frequency"})
    # A refit keeps its fit's choice of `given`, while the repeats make a chance association look real.
    again = refit(working_fit(data), weights=data.n.to_numpy(float))
    for fit, repeated in (weighted, working_fit(rows)), (again, working_fit(rows, term=TERM | {"given": []})):
        assert fit.loglik == pytest.approx(repeated.loglik, abs=1e-8)
        assert fit.covariance.matrix()[2, 2] == pytest.approx(repeated.covariance.matrix()[2, 2], rel=1e-4)
        assert fit.model.terms[1].term.masses == pytest.approx(repeated.model.terms[1].term.masses, abs=1e-6)


def test_a_step_function_can_stand_beside_it():
    data = draw(5)
    stepped = semicens.fit(spec(others=[{"step": "x", "monotone": "increasing"}]), data)
    assert stepped.status == "boundary" and stepped.loglik > semicens.fit(spec(), data).loglik


def test_a_blank_bound_is_open_and_two_are_missing():
    data = draw(6)
    data = data[(data.low > 0) | (data.high < 5)]
    blanks = data.assign(low=data.low.where(data.low > 0), high=data.high.where(data.high < 5))
    blanks.loc[1000] = {"y": 1.0, "x": 0.0}
    result = semicens.fit(spec(), blanks)
    assert result.loglik == pytest.approx(semicens.fit(spec(), data).loglik) and result.rows["missing"] == 1


def test_draws_stay_in_their_intervals_and_follow_the_masses():
    data = draw(7, 3000)
    fit = working_fit(data)
    term = fit.model.terms[1].term
    departure = (fit.drawn_location(np.random.default_rng(0)) - fit.conditional().location) / fit.theta[2]
    z = np.round(departure + term.basis(fit.data.frame)[:, 0]).astype(int)
    assert ((data.low <= z) & (z <= data.high)).all()
    assert np.bincount(z) / len(z) == pytest.approx(term.masses, abs=0.025)


def test_association_with_a_covariate_of_any_block_is_modelled():
    data = draw(8)
    assert working_fit(data).model.latent.term.dependence is None
    for keys in ({"others": ["x", "w"]}, {"scale": ["w"]}):
        dependence = working_fit(data.assign(w=data.z + data.n), **keys).model.latent.term.dependence
        assert [*dependence.uses()] == ["w", "x"] and dependence.slopes[0] > 5 * abs(dependence.slopes[1]) > 0


@pytest.mark.parametrize(
    ("low", "high", "message"),
    [(2.2, 2.8, "rows 4, 9: the interval holds no support point"), (3, 2, "rows 4, 9: 3 to 2 is not an")],
)
def test_a_bad_interval_names_its_rows(low, high, message):
    data = draw(9).astype(float)
    data.loc[[3, 8], ["low", "high"]] = low, high
    with pytest.raises(DataError, match=message):
        semicens.fit(spec(TERM | {"support": list(range(6))}), data)


def test_too_fine_a_support_is_refused():
    data = draw(10, 4000)
    with pytest.raises(DataError, match="at most 5,000 points"):
        semicens.fit(spec(TERM | {"continuous": False}), data.assign(low=data.y - 1, high=data.y + 1))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"others": [TERM | {"censored": "other"}]}, "only one censored"),
        ({"others": [{"interaction": ["dose", "x"]}]}, "cannot be in any other term"),
        ({"term": "z", "scale": [TERM]}, "only be in `location`"),
        ({"term": TERM | {"support": [1, 1]}}, "all different"),
        ({"response": {"column": "y", "truncation": {"lower": -9}}}, "under truncation"),
        ({"standard_errors": "expected"}, "expected information"),
        ({"estimator": "synthetic"}, "estimator: likelihood"),
    ],
)
def test_combinations_that_cannot_work_are_refused(keys, message):
    with pytest.raises(SpecError, match=message):
        load_spec(spec(**keys))


def test_the_example_recovers_its_generated_slope(run_cli, tmp_path):
    config = Path(__file__).resolve().parents[2] / "configs" / "censored-covariate.yaml"
    assert run_cli("fit", config, "--out", "out").code == 0
    onset = pd.read_csv(tmp_path / "out/coefficients.csv").set_index("name").loc["onset"]
    assert onset.lower < 0.75 < onset.upper
    assert pd.read_csv(tmp_path / "out/masses.csv").mass.sum() == pytest.approx(1)


def test_responses_in_bands_reach_the_highest_of_their_maxima():
    """From least squares on midpoints, Newton's method ends 19 lower, with the far rows a band too high."""
    rng = np.random.default_rng(1)
    z, errors, waits = np.round(rng.exponential(8, 200)), rng.normal(size=200), rng.geometric(0.3, (2, 200)) - 1
    data = pd.DataFrame({"low": np.maximum(z - waits[0], 0), "high": z + waits[1], "y": 4 + 5 * z + errors})
    term = {"censored": "z", "lower": "low", "upper": "high", "continuous": False}
    spec = load_spec({"response": "y", "location": [term]})
    fit = estimate(spec, load_dataset(spec, data))
    from_the_truth = ascend(fit.maximum.task, np.array([data.y.mean(), 5.0, 0.0]))
    assert fit.loglik == pytest.approx(from_the_truth.objective)

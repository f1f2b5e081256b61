"""Fits whose answers are known without the fitter."""

import numpy as np
import pandas as pd
import pytest
from scipy import interpolate, optimize, stats

import semicens
from problems import BOUNDS, fit_of, mixed_rows

DATA = mixed_rows(150)
X = np.column_stack([np.ones(len(DATA)), DATA.x, DATA.z])
PLAIN = {"response": "y", "location": ["x", "z"]}


@pytest.mark.parametrize("errors", ["observed", "expected", "sandwich", {"cluster": "pair"}], ids=str)
def test_without_censoring_the_fit_is_least_squares(errors):
    result = semicens.fit(PLAIN | {"standard_errors": errors, "intervals": "wald"}, DATA.assign(pair=DATA.index // 2))
    bread = np.linalg.inv(X.T @ X)
    beta = bread @ X.T @ DATA.y
    residual = DATA.y.to_numpy() - X @ beta
    scores = X * residual[:, None]
    scores = scores[::2] + scores[1::2] if isinstance(errors, dict) else scores
    plain = errors in ("observed", "expected")
    covariance = np.mean(residual**2) * bread if plain else bread @ scores.T @ scores @ bread
    assert result.coefficients.estimate.tolist() == pytest.approx([*beta, np.mean(residual**2)])
    assert result.coefficients.se[:3].tolist() == pytest.approx(np.sqrt(covariance.diagonal()))
    assert result.loglik == pytest.approx(stats.norm.logpdf(residual, scale=result.sigma).sum())


def test_expected_information_of_a_censored_mean_is_the_textbook_one():
    spec = {"response": {"column": "y", "left_limit": 1.5}, "scale": {"fixed": 1}, "standard_errors": "expected"}
    mean, se = semicens.fit(spec, DATA).coefficients.loc[0, ["estimate", "se"]]
    limit, law = 1.5 - mean, stats.norm
    information = law.sf(limit) + limit * law.pdf(limit) + law.pdf(limit) ** 2 / law.cdf(limit)
    assert se == pytest.approx((len(DATA) * information) ** -0.5)


@pytest.mark.parametrize("df", [0.3, 5])
def test_expected_information_reaches_the_heaviest_tails(df):
    """Lange, Little and Taylor (1989): a row has the information (ν + 1) / (ν + 3) / σ² about the location."""
    result = semicens.fit({"response": "y", "family": {"name": "t", "df": df}, "standard_errors": "expected"}, DATA)
    assert result.coefficients.se[0] == pytest.approx(result.sigma * np.sqrt((df + 3) / (df + 1) / len(DATA)))


def test_a_term_is_tested_by_its_wald_statistic():
    result = semicens.fit({"response": "y", "location": ["g"], "intervals": "wald"}, DATA)
    groups = DATA.groupby("g").y
    between = (groups.size() * (groups.mean() - DATA.y.mean()) ** 2).sum() / result.sigma**2
    term = result.terms[0]
    assert [term["statistic"], term["df"], term["p"]] == pytest.approx([between, 2, stats.chi2.sf(between, 2)])


def test_imputed_values_are_truncated_normal_means():
    result = semicens.fit({"response": BOUNDS, "location": ["x"]}, DATA)
    rows = result.fitted.query("kind != 'exact'")
    a, b = ((rows[end] - rows.location) / result.sigma for end in ("lower", "upper"))
    assert set(rows.kind) == {"left", "right", "interval"}
    assert rows.imputed.to_numpy() == pytest.approx(stats.truncnorm.mean(a, b, rows.location, result.sigma))


def test_one_threshold_with_a_fixed_scale_is_a_logit_model():
    above = DATA.y > 2
    data = DATA.assign(lower=np.where(above, 0, np.nan), upper=np.where(above, np.nan, 0))
    result = semicens.fit({"response": BOUNDS, "family": "logistic", "scale": {"fixed": 1}}, data)
    assert result.coefficients.estimate[0] == pytest.approx(np.log(above.sum() / (~above).sum()))


@pytest.mark.parametrize("direction", ["increasing", "decreasing"])
def test_monotone_steps_are_isotonic_regression(direction):
    data = DATA.sort_values("z").assign(y=DATA.y * (1 if direction == "increasing" else -1))
    result = semicens.fit({"response": "y", "location": [{"step": "z", "monotone": direction}]}, data)
    expected = optimize.isotonic_regression(data.y, increasing=direction == "increasing").x
    assert result.fitted.location.to_numpy() == pytest.approx(expected)
    assert result.edf == pytest.approx(len(np.unique(expected)) + 1)


def test_monotone_steps_in_the_variance_pool_the_squares():
    data = DATA.sort_values("z")
    spec = {"response": "y", "location": {"intercept": False}, "scale": [{"step": "z", "monotone": "increasing"}]}
    assert semicens.fit(spec, data).fitted.scale.to_numpy() ** 2 == pytest.approx(
        optimize.isotonic_regression(data.y**2).x
    )


@pytest.mark.parametrize("block", ["location", "scale", "shape"])
@pytest.mark.parametrize(("direction", "sign"), [("increasing", 1), ("decreasing", -1)])
def test_a_monotone_spline_is_monotone_on_a_fine_grid(block, direction, sign):
    data = mixed_rows(500, 1, semicens.families.FAMILIES["skew-normal"](3.0))
    spec = {"family": "skew-normal", "location": ["x"], block: [{"spline": "z", "knots": 3, "monotone": direction}]}
    fit = fit_of(spec, data)
    _, curve, at = fit.model.terms[-1]
    assert fit.succeeded
    assert (sign * np.diff(curve.at(np.linspace(-0.2, 1.2, 2000)) @ fit.theta[at])).min() > -1e-10


def test_estimates_on_a_boundary_have_no_errors_and_point_to_the_bootstrap():
    spec = {"response": BOUNDS, "location": ["x", {"spline": "z", "monotone": "decreasing"}]}
    result = semicens.fit(spec, DATA)
    table = result.coefficients
    assert (table.se.isna() == table.name.str.startswith("spline")).all()
    assert any("bootstrap" in warning["message"] for warning in result.warnings)


def test_a_smooth_with_a_known_scale_is_scipys_smoothing_spline():
    data = DATA.sort_values("z").assign(z=lambda rows: 10 * rows.z)
    spec = {"response": "y", "scale": {"fixed": 1}, "location": [{"smooth": "z", "knots": "all", "lambda": 3}]}
    expected = interpolate.make_smoothing_spline(data.z, data.y, lam=3)(data.z)
    assert semicens.fit(spec, data).fitted.location.to_numpy() == pytest.approx(expected, abs=1e-5)


def test_a_huge_penalty_leaves_a_straight_line():
    stiff = fit_of({"location": ["x", {"smooth": "z", "lambda": 1e12}]}, DATA)
    line = fit_of({"location": ["x", "z"]}, DATA)
    assert [stiff.loglik, stiff.edf] == pytest.approx([line.loglik, 4])


@pytest.mark.parametrize(("smoothing", "same"), [(1e12, "z"), (0, {"spline": "z", "knots": 0, "degree": 2})])
def test_a_stated_lambda_gives_the_plain_test_at_either_extreme(smoothing, same):
    data = DATA.assign(z=DATA.w)
    smooth, plain = (
        semicens.fit({"response": BOUNDS, "location": [term], "intervals": "wald"}, data).terms[0]
        for term in ({"smooth": "z", "lambda": smoothing}, same)
    )
    assert [smooth["df"], smooth["p"]] == pytest.approx([plain["df"], plain["p"]])


@pytest.mark.parametrize("errors", ["observed", "sandwich"])
def test_with_few_rows_a_stiff_curve_is_tested_as_a_line(errors):
    smooth, line = (
        semicens.fit({"response": "y", "location": ["x", term], "standard_errors": errors}, DATA[:40]).terms[1]
        for term in ({"smooth": "z", "lambda": 1e12}, "z")
    )
    small, large = (np.linalg.lstsq(X[:40, :width], DATA.y[:40])[1][0] for width in (2, 3))
    p = line["p"] if errors == "sandwich" else stats.f.sf((small / large - 1) * 37, 1, 37)
    assert [smooth["df"], smooth["p"]] == pytest.approx([1, p], rel=1e-4)


def wavy(rows):
    rng = np.random.default_rng(2)
    z = rng.random(rows)
    return pd.DataFrame({"z": z, "y": np.sin(7 * z) + rng.normal(size=rows)})


@pytest.mark.parametrize("rows", [150, 4000])
def test_aic_chooses_the_lambda_with_the_least_aic(rows):
    def fit(smoothing):
        location = [{"smooth": "z", "knots": 12, "lambda": smoothing}]
        return fit_of({"response": {"column": "y", "left_limit": -0.5}, "location": location}, wavy(rows))

    least = min(fit(float(value)).criteria()["aic"] for value in np.logspace(-6, 2, 17))
    assert least - 0.5 < fit("aic").criteria()["aic"] < least + 0.01


def test_reml_maximises_the_marginal_likelihood_of_the_mixed_model():
    data = wavy(150)
    fit = fit_of({"response": "y", "scale": {"fixed": 1}, "location": [{"smooth": "z", "knots": 12}]}, data)
    basis, penalty = fit.problem.designs[0].matrix(), fit.model.terms[0].term.roughness()[1:]
    contrasts = np.linalg.svd(basis[:, :2])[0][:, 2:]
    random = contrasts.T @ basis[:, 2:]

    def loss(log_lambda):
        covariance = np.eye(len(random)) + (random / penalty) @ random.T / np.exp(log_lambda)
        return -stats.multivariate_normal(cov=covariance).logpdf(contrasts.T @ data.y)

    best = optimize.minimize_scalar(loss, bounds=(-12, 2), method="bounded").x
    assert np.log(fit.lambdas[0]) == pytest.approx(best, abs=0.02)


def test_curves_by_level_with_their_own_scales_are_separate_fits():
    spline = {"spline": "z", "knots": 0}
    joint = fit_of({"location": [spline | {"by": "g"}], "scale": ["g"]}, DATA)
    apart = [fit_of({"location": [spline]}, rows) for _, rows in DATA.groupby("g")]
    assert joint.loglik == pytest.approx(sum(fit.loglik for fit in apart))

"""Residuals: standard normal under every model and censoring, and equal to their closed forms."""

import numpy as np
import pytest
from scipy import integrate, stats

import semicens
from analysis.diagnose.models import LEFT, LINES, MODELS, ONSET, fitted, generate
from semicens.analysis.diagnose.residuals import residuals_of
from semicens.analysis.diagnose.squares import squared_survival

NO_REFITS = {"diagnose": {"drop": 0}}


# Repeating an exact row makes ties, which no continuous law has.
@pytest.mark.parametrize("name", [name for name in MODELS if name != "frequency"])
def test_residuals_are_standard_normal_under_a_true_model(name):
    fit = fitted(MODELS[name], generate(400 if name == "step" else 2000))
    assert stats.kstest(residuals_of(fit).draw(1, None)[0], "norm").pvalue > 0.01


def test_residuals_are_standard_normal_when_no_row_is_exact():
    data = generate(4000)
    visit = np.random.default_rng(2).normal(0, 2, 4000)
    data = data.assign(lower=np.where(data.y > visit, visit, -np.inf), upper=np.where(data.y > visit, np.inf, visit))
    assert stats.kstest(residuals_of(fitted(MODELS["intervals"], data)).draw(1, None)[0], "norm").pvalue > 0.01


def test_normal_residuals_have_their_closed_forms():
    data = generate()
    rows, table = semicens.fit(LINES, data).fitted, semicens.diagnose(LINES | NO_REFITS, data).diagnose
    z, exact = ((data.y.clip(lower=0) - rows.location) / rows.scale).to_numpy(), (data.y > 0).to_numpy()
    assert table.residual.to_numpy()[exact] == pytest.approx(z[exact])
    assert (table.residual.to_numpy() < z)[~exact].all()
    expected = np.where(exact, z, -stats.norm.pdf(z) / stats.norm.cdf(z))
    assert table.standardized.to_numpy() == pytest.approx(expected)
    assert table.mahalanobis.to_numpy() == pytest.approx(expected**2)


def test_the_weight_under_t_errors_is_the_mean_of_its_closed_form():
    fit = fitted(MODELS["t"] | {"family": {"name": "t", "df": 4}}, data := generate(40))
    law = fit.conditional()
    for z, exact, weight in zip(
        (data.heavy.clip(lower=0) - law.location) / law.scale, data.heavy > 0, residuals_of(fit).weight, strict=True
    ):
        if exact:
            assert weight == pytest.approx(5 / (4 + z * z))
        else:
            mass = integrate.quad(lambda e: 5 / (4 + e * e) * 0.375 * (1 + e * e / 4) ** -2.5, -np.inf, z)[0]
            assert weight == pytest.approx(mass / stats.t.cdf(z, 4))


def test_a_row_far_in_a_tail_keeps_its_residual():
    data = generate()
    data.loc[5, "y"] = 300
    table = semicens.diagnose(MODELS["fixed-scale"] | NO_REFITS, data).diagnose
    assert table.residual[5] == pytest.approx(table.standardized[5])
    assert table.residual[5] > 250


def test_a_covariate_known_exactly_gives_the_residuals_of_a_plain_one():
    data = generate().eval("latest = earliest")
    plain, censored = (
        residuals_of(fitted({"response": LEFT, "location": ["x", term]}, data)) for term in ("earliest", ONSET)
    )
    assert censored.draw(1, None)[0] == pytest.approx(plain.draw(1, None)[0], abs=1e-6)
    assert censored.standardized == pytest.approx(plain.standardized, abs=1e-6)


def test_the_seed_moves_only_the_censored_rows():
    data = generate()
    one, again, other = (semicens.diagnose(LINES | NO_REFITS | {"seed": seed}, data).diagnose for seed in (1, 1, 2))
    assert one.equals(again)
    assert list(one.residual == other.residual) == list(data.y > 0)


@pytest.mark.parametrize("name", ["left", "both-limits", "intervals", "skew-normal"])
def test_squared_residuals_are_chi_square(name):
    fit = fitted(MODELS[name], generate(4000))
    residuals = residuals_of(fit)
    squares, survival = squared_survival(residuals, residuals.draw(1, None)[0], fit)
    assert np.abs(survival - stats.chi2.sf(squares, 1)).max() < 0.03

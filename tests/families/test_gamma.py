"""The generalised gamma at its special values, through Q = 0, and far out in its tails."""

import numpy as np
import pytest
from scipy import integrate, stats

from semicens.families import FAMILIES
from semicens.families.gamma import GeneralisedGamma

Z = np.array([-6.0, -1.0, 0.0, 0.3, 2.0])


@pytest.mark.parametrize(("q", "name"), [(0.0, "normal"), (1.0, "gumbel")])
def test_it_holds_the_lognormal_and_the_weibull(q, name):
    own, special = GeneralisedGamma(q), FAMILIES[name]()
    for method in ("log_density", "log_cdf", "log_survival"):
        assert getattr(own, method)(Z) == pytest.approx(getattr(special, method)(Z), rel=1e-11, abs=1e-15)
    assert own.moments() == pytest.approx(special.moments())
    assert own.log_mgf(np.array([0.7])) == pytest.approx(special.log_mgf(np.array([0.7])))


@pytest.mark.parametrize("variation", [0.1, 0.8, 3.0])
def test_the_gamma_family_has_its_mean_and_its_coefficient_of_variation(variation):
    family, law = FAMILIES["gamma"].at_scale(variation, []), stats.gamma(variation**-2, scale=variation**2)
    assert family.log_cdf(Z) == pytest.approx(law.logcdf(np.exp(variation * Z)), rel=1e-9, abs=1e-15)
    assert np.exp(family.log_mgf(variation * np.array([1, 2]))) == pytest.approx([1, 1 + variation**2])


@pytest.mark.parametrize("centre", [0.0, -0.02, 0.02])
def test_it_is_smooth_in_q_where_its_formulas_change(centre):
    """Fourth differences of a smooth function, at this step, are nothing but rounding."""
    families = [GeneralisedGamma(q) for q in centre + 1e-4 * np.arange(-4, 5)]
    for of in (lambda f: f.log_cdf(Z), lambda f: f.log_survival(Z), lambda f: f.log_mgf(1.5), lambda f: f.moments()):
        assert np.abs(np.diff([of(family) for family in families], 4, axis=0)).max() < 1e-9


@pytest.mark.parametrize("q", [-2.0, -0.3, -0.019, 1e-9, 0.021, 0.3, 5.0])
@pytest.mark.parametrize("distance", [9, 30])
def test_both_tails_are_right_far_out(q, distance):
    family = GeneralisedGamma(q)
    mean, variance, _ = family.moments()
    for side in (-1, 1):
        z = np.array([mean + side * distance * np.sqrt(variance)])
        # The tail over the density, integrated in units of the density's own rate of decay.
        with np.errstate(over="ignore"):
            log, slope, _ = family.density(z)
        if np.isfinite(log[0]):
            steps = np.linspace(0, 40, 4001) / -slope[0]
            fall = -(steps * slope[0]) + np.exp(q * z[0]) * -(family.log_density(steps) - family.log_density(0 * z))
            expected = log + np.log(abs(integrate.simpson(np.exp(-fall), x=steps)))
            assert family.log_tail(z, upper=side > 0) == pytest.approx(expected, rel=1e-10, abs=1e-8)

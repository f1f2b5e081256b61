"""Every kind of law agrees with itself: its density, tails, quantiles, means and draws describe one distribution."""

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.interpolate import CubicSpline

from semicens.data.response import Intervals
from semicens.families import FAMILIES
from semicens.model.laws.conditional import Conditional
from semicens.model.laws.mixture import Mixture
from semicens.model.laws.point_mass import WithPointMass
from semicens.model.laws.transformed import Transformed
from semicens.transforms import transform_named
from semicens.transforms.box_cox import BoxCox
from semicens.transforms.spline import SplineTransform


def plain(rows, transform=None, family="gumbel"):
    return Conditional(np.full(rows, 0.4), 0.3, FAMILIES[family](), transform_named(transform))


def mixture(rows):
    parts = plain(2 * rows, "log", "normal").located(np.tile([0.0, 1.0], rows))
    return Mixture(parts, np.repeat(np.arange(rows), 2), np.tile([0.3, 0.7], rows))


def transformed(rows, estimated, family="normal"):
    return Transformed(np.full(rows, 0.4), 0.3, FAMILIES[family](), transform_named("log"), estimated=estimated)


BOX_COX = BoxCox(centre=0.2, anchor=0.5, values=(0.4,))
SPLINE = SplineTransform(knots=(-1.0, 0.1, 0.6, 1.5), values=(0.8, 0.7, 0.6))
LAWS = {
    "plain": plain,
    "log": lambda rows: plain(rows, "log"),
    "log10": lambda rows: plain(rows, "log10", "normal"),
    "mixture": mixture,
    "gamma": lambda rows: Conditional(np.full(rows, 0.4), 0.3, FAMILIES["gamma"](0.3), transform_named("log")),
    "box-cox": lambda rows: transformed(rows, BOX_COX),
    "spline": lambda rows: transformed(rows, SPLINE, "gumbel"),
}
every_law = pytest.mark.parametrize("law_of", LAWS.values(), ids=LAWS)
GRID = np.linspace(-9, 6, 3001)


def bounds(lower, upper, rows=1):
    return Intervals(np.full(rows, lower), np.full(rows, upper))


@pytest.mark.parametrize("name", [None, "log", "log10"])
def test_a_transform_has_its_inverse_and_its_slope(name):
    transform, y = transform_named(name), np.array([1e-3, 0.7, 250.0])
    assert transform.inverse(transform.forward(y)) == pytest.approx(y)
    slope = (transform.forward(y * (1 + 1e-6)) - transform.forward(y * (1 - 1e-6))) / (2e-6 * y)
    assert np.exp(transform.log_slope(y)) * np.ones(3) == pytest.approx(slope, rel=1e-6)


@every_law
def test_tails_and_quantiles_follow_from_the_density(law_of):
    law, x = law_of(1), np.linspace(0.1, 0.9, 201)
    between = integrate.simpson(np.exp(law_of(len(x)).log_density(x)), x=x)
    assert np.exp(law.log_probability(bounds(0.1, 0.9))) == pytest.approx([between])
    for share in (0.01, 0.5, 0.9):
        assert np.exp(law.log_tail(law.quantile(share), upper=False)) == pytest.approx([share])
        assert np.exp(law.log_tail(law.quantile(share), upper=True)) == pytest.approx([1 - share])


@every_law
def test_moments_follow_from_the_density(law_of):
    law = law_of(1)
    density, y = np.exp(law_of(len(GRID)).log_density(GRID)), law.transform.inverse(GRID)
    mean = integrate.simpson(y * density, x=GRID)
    variance, third = (integrate.simpson((y - mean) ** power * density, x=GRID) for power in (2, 3))
    # A spline's third derivative jumps at its knots, which costs the quadrature some digits.
    digits = 2e-4 if law_of is LAWS["spline"] else 1e-5
    assert law.mean() == pytest.approx([mean], rel=digits / 10)
    found = [np.ravel(each)[0] for each in law.moments()]
    assert found == pytest.approx([mean, variance, third / variance**1.5], rel=digits)
    above = GRID >= 0.4999
    expected = integrate.simpson((y * density)[above], x=GRID[above]) / integrate.simpson(density[above], x=GRID[above])
    assert law.mean_within(bounds(0.5, np.inf)) == pytest.approx([expected], rel=1e-5)


@every_law
@pytest.mark.parametrize("within", [None, (0.2, 0.8), (1.2, np.inf)])
def test_draws_follow_the_law(law_of, within):
    law = law_of(rows := 1500)
    drawn = law.draw(np.random.default_rng(0), within and bounds(*within, rows))
    whole = bounds(*(within or (-np.inf, np.inf)), rows)
    shares = np.exp(law.log_probability(Intervals(whole.lower, drawn)) - law.log_probability(whole))
    assert stats.kstest(shares, "uniform").pvalue > 0.001


@pytest.mark.parametrize("transform", [BOX_COX, BOX_COX.at([0.0]), BOX_COX.at([-0.7]), SPLINE])
def test_an_estimated_transform_has_its_inverse_and_its_slope(transform):
    logs = np.array([-3.0, -0.4, 0.1, 1.0, 4.0])
    assert transform.inverse(transform.forward(logs)) == pytest.approx(logs)
    slope = (transform.forward(logs + 1e-6) - transform.forward(logs - 1e-6)) / 2e-6
    assert np.exp(transform.log_slope(logs)) == pytest.approx(slope, rel=1e-6)


def test_the_spline_transform_is_the_natural_spline_through_its_rises():
    logs, natural = np.linspace(-1, 1.5, 23), CubicSpline(SPLINE.knots, [-1.5, -0.7, 0, 0.6], bc_type="natural")
    assert SPLINE.forward(logs) == pytest.approx(natural(logs))


def test_a_box_cox_mean_is_blank_where_it_rests_on_the_pole():
    assert np.isnan(transformed(1, BOX_COX.at([-1.0])).mean()).all()


def test_true_zeros_take_their_share_of_the_law():
    part = plain(4000, "log", "normal")
    law, positive = WithPointMass.beside(part, "zero", np.log(0.3 / 0.7)), stats.lognorm(0.3, scale=np.exp(0.4))
    first, second, third = (0.7 * positive.moment(power) for power in (1, 2, 3))
    variance = second - first**2
    skewness = (third - 3 * first * variance - first**3) / variance**1.5
    assert [np.ravel(each)[0] for each in law.moments()] == pytest.approx([first, variance, skewness])
    assert np.exp([law.quantile(0.2)[0], law.quantile(0.65)[0]]) == pytest.approx([0, positive.median()])
    below = bounds(-np.inf, 0.4, 4000)
    drawn = np.exp(law.draw(np.random.default_rng(0), below))
    assert np.mean(drawn == 0) == pytest.approx(0.3 / 0.65, abs=0.025)
    assert drawn.mean() == pytest.approx(law.mean_within(below)[0], abs=0.03)


def test_cures_level_the_survival_curve_off():
    law = WithPointMass.beside(plain(1, "log"), "cure", np.log(0.3 / 0.7))
    assert np.exp(law.log_tail(np.array([50.0]), upper=True)) == pytest.approx([0.3])
    assert law.quantile(0.35) == pytest.approx(law.continuous.quantile(0.5))
    assert law.quantile(0.8) == np.inf and np.isnan(law.mean())

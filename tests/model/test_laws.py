"""Every kind of law agrees with itself: its density, tails, quantiles, means and draws describe one distribution."""

import numpy as np
import pytest
from scipy import integrate, stats

from semicens.data.response import Intervals
from semicens.families import FAMILIES
from semicens.model.laws.conditional import Conditional
from semicens.model.laws.mixture import Mixture
from semicens.transforms import transform_named


def plain(rows, transform=None, family="gumbel"):
    return Conditional(np.full(rows, 0.4), 0.3, FAMILIES[family](), transform_named(transform))


def mixture(rows):
    parts = plain(2 * rows, "log", "normal").located(np.tile([0.0, 1.0], rows))
    return Mixture(parts, np.repeat(np.arange(rows), 2), np.tile([0.3, 0.7], rows))


LAWS = {
    "plain": plain,
    "log": lambda rows: plain(rows, "log"),
    "log10": lambda rows: plain(rows, "log10", "normal"),
    "mixture": mixture,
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
    assert law.mean() == pytest.approx([mean])
    found = [np.ravel(each)[0] for each in law.moments()]
    assert found == pytest.approx([mean, variance, third / variance**1.5], rel=1e-5)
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

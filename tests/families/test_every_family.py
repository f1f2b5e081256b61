"""One suite over every registered family and every kind of row."""

import json
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

from problems import numeric_gradient
from semicens.data.response import Intervals
from semicens.families import FAMILIES
from semicens.families.base import ScaleMixture
from semicens.model.laws.conditional import Conditional
from semicens.model.laws.rows import Rows

INF = np.inf
MORE_VALUES = {
    "t": [(0.5,), (1.0,), (2.0,), (5.0,), (40.5,), (1000.0,)],
    "slash": [(0.4,), (60.0,)],
    "skew-normal": [(0.0,), (0.05,), (25.0,)],
    "generalised-gamma": [(-0.015,), (-0.6,)],
    "skew-t": [(0.6, 1.0), (2.5, 0.0), (4.0, -25.0), (300.0, 3.0)],
}
LAWS = [kind(*values) for name, kind in FAMILIES.items() for values in [*kind.starts, *MORE_VALUES.get(name, [])]]
every_law = pytest.mark.parametrize("family", LAWS, ids=lambda law: f"{law.name}{law.values}")


def quad(function, a, b):
    ends = [a, *(cut for cut in (-30, -3, -0.3, 0, 0.3, 3, 30) if a < cut < b), b]
    with np.errstate(over="ignore"):
        return sum(integrate.quad(function, *pair, epsabs=0, epsrel=1e-10, limit=200)[0] for pair in pairwise(ends))


def density_of(family):
    return lambda z: float(np.exp(family.log_density(np.array([z])))[0])


def generalised_gamma_density(z, q):
    return abs(q) * stats.loggamma.pdf(q * z - np.log(q * q), q**-2)


INDEPENDENT_DENSITIES = {
    "normal": stats.norm.pdf,
    "logistic": stats.logistic.pdf,
    "gumbel": stats.gumbel_l.pdf,
    "t": stats.t.pdf,
    "skew-normal": stats.skewnorm.pdf,
    "gamma": generalised_gamma_density,
    "generalised-gamma": generalised_gamma_density,
    "skew-t": lambda z, df, shape: (
        2 * stats.t.pdf(z, df) * stats.t.cdf(shape * z * np.sqrt((df + 1) / (df + z * z)), df + 1)
    ),
    "slash": lambda z, df: quad(lambda u: df * u ** (df - 0.5) * np.exp(-u * z * z / 2), 0, 1) / np.sqrt(2 * np.pi),
    "contaminated-normal": lambda z, share, precision: (
        share * stats.norm.pdf(z, scale=precision**-0.5) + (1 - share) * stats.norm.pdf(z)
    ),
}


@every_law
def test_the_density_is_the_textbook_one(family):
    z = np.array([-6, -1.3, 0, 0.4, 2.5, 5])
    expected = [INDEPENDENT_DENSITIES[family.name](each, *family.values) for each in z]
    assert np.exp(family.log_density(z)) == pytest.approx(expected, rel=1e-8, abs=1e-300)
    assert family.density(z).log == pytest.approx(family.log_density(z), rel=1e-12)


@every_law
def test_both_tails_are_integrals_of_the_density(family):
    z, density = np.array([-7, -1.3, -0.2, 0, 0.4, 2.5, 5]), density_of(family)
    assert np.exp(family.log_cdf(z)) == pytest.approx([quad(density, -INF, at) for at in z], rel=1e-7, abs=1e-200)
    assert np.exp(family.log_survival(z)) == pytest.approx([quad(density, at, INF) for at in z], rel=1e-7, abs=1e-200)


@every_law
@settings(max_examples=15)
@given(st.floats(1e-9, 1 - 1e-9))
def test_quantiles_invert_the_distribution(family, share):
    z = family.quantile(np.array([share]))
    assert np.exp(family.log_cdf(z)) == pytest.approx(share, rel=1e-7)
    assert np.exp(family.log_survival(z)) == pytest.approx(1 - share, rel=1e-6)


@every_law
def test_draws_follow_the_distribution(family):
    sample = family.draw(np.random.default_rng(1), 5000)
    assert stats.kstest(sample, lambda z: np.exp(family.log_cdf(z))).pvalue > 1e-3


@every_law
def test_moments_are_integrals_where_they_exist(family):
    mean, variance, skewness = family.moments()
    assert np.isnan([mean, variance, skewness]).tolist() == [family.tail_index() <= order for order in (1, 2, 3)]
    if family.tail_index() > 3:
        density = density_of(family)
        central = [quad(lambda z, k=k: (z - mean) ** k * density(z), -INF, INF) for k in (1, 2, 3)]
        assert central == pytest.approx([0, variance, skewness * variance**1.5], rel=1e-6, abs=1e-7)


@every_law
def test_means_within_intervals_are_integrals(family):
    a, b = np.array([-INF, -0.1, -0.3, 1.5]), np.array([0.2, INF, 0.8, 2.5])
    density, found = density_of(family), family.interval_mean(a, b)
    tilted = np.exp(family.log_interval_mgf(np.full(4, 0.3), a, b))
    for at, ends in enumerate(zip(a, b, strict=True)):
        mass = quad(density, *ends)
        if np.isinf(ends).any() and family.tail_index() <= 1:
            assert np.isnan(found[at])
        else:
            assert found[at] == pytest.approx(quad(lambda z: z * density(z), *ends) / mass, rel=1e-6)
        if ends[1] == INF and family.right_rate() <= 0.3:
            assert np.isnan(tilted[at])
        else:
            expected = quad(lambda z: np.exp(0.3 * z) * density(z), ends[0], min(ends[1], 200)) / mass
            assert tilted[at] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("family", [law for law in LAWS if isinstance(law, ScaleMixture)], ids=lambda law: law.name)
def test_mixing_weights_give_the_slope_and_average_over_intervals(family):
    z, density = np.array([-3, 0.5, 2.0]), density_of(family)
    assert -family.mixing_weight(z) * z == pytest.approx(family.density(z).slope)
    expected = quad(lambda at: family.mixing_weight(np.array([at]))[0] * density(at), -1, 3) / quad(density, -1, 3)
    assert family.interval_weight(np.array([-1.0]), np.array([3.0])) == pytest.approx(expected, rel=1e-7)


def every_kind_of_row(at):
    """Exact, left, right, wide, short, and narrow enough to count as a density."""
    lower = np.array([at, -INF, at, at - 0.7, at, at])
    return Rows.of(Intervals(lower, np.array([at, at, INF, at + 0.9, at + 0.01, at + 1e-7])))


def law_at(family, point):
    values = [about.natural(linked) for about, linked in zip(family.parameters, point[2:], strict=True)]
    return Conditional(point[0], np.exp(point[1]), family.at_scale(np.exp(point[1]), values))


def origin(family):
    return np.array([0, 0, *(about.linked(at) for about, at in zip(family.parameters, family.values, strict=False))])


@every_law
@settings(max_examples=12)
@given(st.floats(-4, 4))
def test_derivatives_of_every_kind_of_row_match_numeric_ones(family, at):
    rows, point = every_kind_of_row(at), origin(family)

    def first(moved):
        found = law_at(family, moved).derivatives(rows, True).first
        return np.array([found[0] / np.exp(moved[1]), *found[1:]])

    exact = law_at(family, point).derivatives(rows, True)
    assert exact.value == pytest.approx(law_at(family, point).logliks(rows), rel=1e-10, abs=1e-12)
    slopes = numeric_gradient(lambda moved: law_at(family, moved).logliks(rows), point)
    assert np.array(exact.first) == pytest.approx(slopes, rel=1e-4, abs=1e-5)
    curvatures = numeric_gradient(first, point, 1e-4)
    for (j, k), second in exact.second.items():
        assert second == pytest.approx(curvatures[k, j], rel=1e-3, abs=1e-3)


@every_law
@pytest.mark.parametrize("at", [-40.0, 40.0])
def test_everything_is_finite_forty_sigma_out(family, at):
    with np.errstate(all="ignore"):
        found = law_at(family, origin(family)).derivatives(every_kind_of_row(at), True)
    assert np.isfinite(found.arrays()).all()
    assert (found.value[1:] <= 0).all()


def test_far_normal_tails_are_not_clipped():
    normal = FAMILIES["normal"]()
    assert normal.log_probability(np.array([40.0]), np.array([41.0])) == pytest.approx(stats.norm.logsf(40), rel=1e-12)


@every_law
def test_only_log_concave_families_say_so(family):
    if family.concave:
        assert np.all(family.density(np.linspace(-30, 30, 601)).curvature <= 0)
    else:
        assert family.parameters or family.shape_is_scale


def test_the_skew_t_has_the_far_tails_of_quadrature_at_30_digits_on_both_sides():
    for z, df, shape, expected in json.loads((Path(__file__).parents[1] / "reference/skew_t_tails.json").read_text()):
        left = FAMILIES["skew-t"](df, shape).log_cdf(np.array([z]))
        right = FAMILIES["skew-t"](df, -shape).log_survival(np.array([-z]))
        assert [*left, *right] == pytest.approx([expected] * 2, rel=1e-8)


@pytest.mark.parametrize("df", [0.5, 1.0, 4.7, 1000.0])
def test_the_ts_tail_is_the_same_for_many_rows(df):
    z = np.linspace(-9, 9, 3001)
    assert FAMILIES["t"](df).log_cdf(z) == pytest.approx(stats.t.logcdf(z, df), rel=1e-12, abs=1e-13)


@pytest.mark.parametrize("upper", [False, True])
def test_the_normals_tail_keeps_its_curvature_however_far_out(upper):
    size, family = np.array([-40, 3, 29.9, 30.1, 1e4, 1e9]), FAMILIES["normal"]()
    z = size if upper else -size
    tail, hazard = family.tail(z, upper, *family.density(z)[:2]), np.sqrt(2 / np.pi) / special.erfcx(size / np.sqrt(2))
    assert tail.log == pytest.approx(stats.norm.logsf(size), rel=1e-13)
    assert tail.slope == pytest.approx(-hazard if upper else hazard, rel=1e-12)
    assert tail.curvature == pytest.approx(np.where(size < 100, hazard * (size - hazard), size**-2.0 - 1), rel=1e-9)


@every_law
def test_means_beyond_many_bounds_are_those_of_each_bound_alone(family):
    ends = np.linspace(-3, 3, 600)
    a, b = np.where(np.arange(600) % 2, -INF, ends), np.where(np.arange(600) % 2, ends, INF)
    some, rate = slice(None, None, 37), np.full(600, 0.3)
    alone = family.interval_mean(a[some], b[some]), family.log_interval_mgf(rate[some], a[some], b[some])
    together = family.interval_mean(a, b)[some], family.log_interval_mgf(rate, a, b)[some]
    assert np.array(together) == pytest.approx(np.array(alone), abs=1e-8, nan_ok=True)

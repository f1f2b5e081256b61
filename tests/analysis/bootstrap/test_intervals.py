import numpy as np
import pytest
from scipy import stats

from semicens.analysis.bootstrap import intervals


def test_percentile_limits_are_the_textbook_order_statistics():
    draws = np.random.default_rng(0).permutation(np.arange(1.0, 1000))[:, None]
    limits = intervals.percentile(draws, 0.95)
    assert (limits.lower[0], limits.upper[0]) == pytest.approx((25, 975))
    assert not limits.extreme.any()
    assert intervals.percentile(draws[:30], 0.95).extreme.all()


def test_bca_agrees_with_scipy():
    rng = np.random.default_rng(1)
    sample = rng.lognormal(size=40)
    theirs = stats.bootstrap((sample,), np.mean, n_resamples=50_000, method="BCa", rng=rng)
    jackknife = ((sample.sum() - sample) / 39)[:, None]
    draws = theirs.bootstrap_distribution[:, None]
    ours = intervals.bca(draws, sample.mean(keepdims=True), intervals.acceleration(jackknife), 0.95)
    assert (ours.lower[0], ours.upper[0]) == pytest.approx(tuple(theirs.confidence_interval), rel=1e-3)
    assert ours.upper[0] > 1.02 * intervals.percentile(draws, 0.95).upper[0]


def test_bca_is_blank_on_one_side_and_exact_for_a_constant():
    draws = np.column_stack([np.arange(1.0, 100), np.full(99, 7.0)])
    limits = intervals.bca(draws, np.array([0.0, 7.0]), intervals.acceleration(np.ones((9, 2))), 0.95)
    np.testing.assert_array_equal([limits.lower, limits.upper], [[np.nan, 7], [np.nan, 7]])


def test_the_simultaneous_band_of_independent_points_is_sidaks():
    draws = np.random.default_rng(2).normal(size=(40_000, 10)) * np.arange(1, 11)
    lower, upper = intervals.simultaneous(draws, np.zeros(10), intervals.percentile(draws, 0.9), 0.9)
    sidak = stats.norm.ppf((1 + 0.9**0.1) / 2) * np.arange(1, 11)
    np.testing.assert_allclose([-lower, upper], [sidak, sidak], rtol=0.015)

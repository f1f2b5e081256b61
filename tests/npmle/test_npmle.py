"""The masses, against closed forms and a brute-force certificate."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import isotonic_regression

from semicens.errors import DataError
from semicens.npmle import bivariate, univariate
from semicens.npmle.bivariate import Rectangles
from semicens.npmle.ends import Spans

POINTS = np.arange(-1, 13.5, 0.5)
intervals = st.tuples(st.integers(0, 7), st.sampled_from([0, 1, 2, 5, np.inf, -np.inf]), *[st.booleans()] * 2)


def ends_of(drawn):
    start, width, lower_closed, upper_closed = np.array(drawn, dtype=float).T
    return start + np.minimum(width, 0), start + np.maximum(width, 0), lower_closed > 0, upper_closed > 0


def holds(ends, points):
    """Rows by points, straight from the definition of an interval."""
    lower, upper, lower_closed, upper_closed = (np.reshape(each, (-1, 1)) for each in ends)
    above = (points > lower) | ((points == lower) & (lower_closed | (lower == upper)))
    return above & ((points < upper) | ((points == upper) & (upper_closed | (lower == upper))))


def inside(cells):
    return (np.maximum(cells.lower, -1) + np.minimum(cells.upper, 13)) / 2


@given(st.lists(st.tuples(intervals, st.sampled_from([1e-3, 1.0, 2.0, 1e3])), min_size=1, max_size=25))
@settings(max_examples=150)
def test_no_point_on_the_line_would_raise_the_likelihood(rows):
    ends, weights = ends_of([row[0] for row in rows]), np.array([row[1] for row in rows])
    cells, found = univariate.estimate(Spans.of(*ends), weights)
    chances = holds(ends, inside(cells[found.support])) @ found.masses
    assert found.converged and found.masses.min() > 0 and found.masses.sum() == pytest.approx(1)
    assert found.loglik == pytest.approx(weights @ np.log(chances), abs=1e-8)
    assert ((weights / chances) @ holds(ends, POINTS)).max() <= weights.sum() * (1 + 1e-9)


@given(st.lists(st.tuples(intervals, intervals), min_size=1, max_size=20))
@settings(max_examples=100)
def test_the_plane_has_the_same_peaks_and_maximum_by_brute_force(rows):
    x, y = ends_of([row[0] for row in rows]), ends_of([row[1] for row in rows])
    cells, found, _ = bivariate.estimate(Rectangles(Spans.of(*x), Spans.of(*y)), np.ones(len(rows)))
    grid = (holds(x, POINTS)[:, :, None] & holds(y, POINTS)[:, None, :]).reshape(len(rows), -1)
    sets = {frozenset(np.flatnonzero(column)) for column in np.unique(grid, axis=1).T}
    peaks = holds(x, inside(cells.x)) & holds(y, inside(cells.y))
    maximal = [each for each in sets if not any(each < other for other in sets)]
    assert sorted(np.flatnonzero(peak).tolist() for peak in peaks.T) == sorted(map(sorted, maximal))
    chances = peaks[:, found.support] @ found.masses
    assert found.converged and (1 / chances @ grid).max() <= len(rows) * (1 + 1e-9)


def test_right_censoring_gives_the_kaplan_meier_estimate():
    rng = np.random.default_rng(1)
    time, event = np.sort(rng.exponential(size=5000)), rng.random(5000) < 0.7
    _, found = univariate.estimate(Spans.of(time, np.where(event, time, np.inf), False, True), np.ones(5000))
    survival = np.cumprod(1 - event / np.arange(5000, 0, -1))[event]
    assert 1 - np.cumsum(found.masses)[: event.sum()] == pytest.approx(survival, abs=1e-10)


def test_current_status_data_give_the_isotonic_regression():
    rng = np.random.default_rng(2)
    visit = np.sort(rng.random(3000))
    had = rng.random(3000) < visit
    spans = Spans.of(np.where(had, -np.inf, visit), np.where(had, visit, np.inf), False, True)
    cells, found = univariate.estimate(spans, np.ones(3000))
    cdf = (cells[found.support].upper <= visit[:, None]) @ found.masses
    assert cdf == pytest.approx(isotonic_regression(had.astype(float)).x, abs=1e-10)


def test_many_exact_values_among_long_intervals_are_certified():
    rng = np.random.default_rng(3)
    value = rng.normal(size=2500)
    below, above = rng.uniform(0, 2, (2, 2500)) * (rng.random(2500) < 0.6)
    ends = (value - below, value + above, False, True)
    cells, found = univariate.estimate(Spans.of(*ends), np.ones(2500))
    matrix = holds(ends, (cells.lower + cells.upper) / 2)
    assert len(found.support) > 900
    assert (1 / (matrix[:, found.support] @ found.masses) @ matrix).max() - 2500 < 1e-6


def test_a_tiny_weight_keeps_its_mass():
    values, weights = np.arange(3.0), np.array([1.0, 1e-13, 1.0])
    _, found = univariate.estimate(Spans.of(values, values, True, True), weights)
    assert found.converged and found.masses == pytest.approx(weights / weights.sum(), rel=1e-9, abs=0)


def test_the_gap_bounds_the_shortfall_of_an_unfinished_fit():
    rng = np.random.default_rng(4)
    lower = rng.normal(size=500)
    spans = Spans.of(lower, lower + rng.random(500), False, True)
    early, best = (univariate.estimate(spans, np.ones(500), max_iterations=cap)[1] for cap in (1, 200))
    assert not early.converged and best.converged
    assert 0 < best.loglik - early.loglik <= early.gap


def rectangles(*rows):
    left, right, bottom, top = np.array(rows, dtype=float).T
    return Rectangles(Spans.of(left, right, True, True), Spans.of(bottom, top, True, True))


def test_a_ring_of_rectangles_has_masses_that_are_not_unique():
    ring = rectangles((0, 1, 0, 5), (4, 5, 0, 5), (0, 5, 0, 1), (0, 5, 4, 5))
    _, found, unique = bivariate.estimate(ring, np.ones(4))
    assert found.loglik == pytest.approx(4 * np.log(0.5)) and not unique
    assert bivariate.estimate(ring[np.arange(3)], np.ones(3))[2]


def test_a_large_joint_support_is_certified():
    rng = np.random.default_rng(5)
    values = rng.normal(size=(2, 900))
    widths = rng.uniform(0, 1, (2, 2, 900)) * (rng.random(900) < 0.3)
    x, y = ((value - below, value + above, True, True) for value, (below, above) in zip(values, widths, strict=True))
    cells, found, _ = bivariate.estimate(Rectangles(Spans.of(*x), Spans.of(*y)), np.ones(900))
    matrix = holds(x, cells.x.upper) & holds(y, cells.y.upper)
    assert len(found.support) > 600
    assert (1 / (matrix[:, found.support] @ found.masses) @ matrix).max() - 900 < 1e-6


def test_too_many_rectangles_are_refused():
    values = np.arange(5001.0)
    spans = Spans.of(values, values + 1, False, True)
    with pytest.raises(DataError, match="5,001 distinct pairs"):
        bivariate.estimate(Rectangles(spans, spans), np.ones(5001))

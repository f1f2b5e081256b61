import numpy as np
import pytest
from scipy import stats

from semicens.analysis.redraw import censor, censoring_of
from semicens.data.response import Intervals, Response
from semicens.errors import DataError
from semicens.families import FAMILIES
from semicens.model.laws.conditional import Conditional
from semicens.transforms import transform_named

INF = np.inf


def intervals(*pairs, times=1):
    return Intervals(*np.tile(np.array(pairs, dtype=float).T, times))


def test_values_at_or_past_a_limit_are_censored_at_it():
    seen = censor(np.array([-1.0, 0.0, 1.0, 2.0, 3.0]), intervals((0, 2), times=5))
    assert list(zip(seen.lower, seen.upper, strict=True)) == [(-INF, 0), (-INF, 0), (1, 1), (2, INF), (2, INF)]


def test_known_limits_are_transformed():
    response = Response(intervals((50, 50)), transform_named("log10"), limits=intervals((10, INF)))
    limits = censoring_of(response).limits(np.random.default_rng(0))
    assert (limits.lower[0], limits.upper[0]) == pytest.approx((1, INF))


def test_censoring_times_follow_the_kaplan_meier_estimate_worked_by_hand():
    # The event at 2 comes first, so 1 of 4 at risk is censored at 2, and 1 of 2 at 4.
    values = intervals((1, 1), (2, 2), (2, INF), (3, 3), (4, INF), (5, 5), times=20_000)
    times = censoring_of(Response(values)).limits(np.random.default_rng(0)).upper.reshape(-1, 6)
    shares = [[np.mean(column == time) for time in (2, 4, INF)] for column in times.T]
    early = [1 / 4, 3 / 8, 3 / 8]
    np.testing.assert_allclose(shares, [early, early, [1, 0, 0], [0, 0.5, 0.5], [0, 1, 0], [0, 0, 1]], atol=0.012)


def test_rows_that_enter_late_are_not_at_risk_of_earlier_censoring():
    values = intervals((1, 1), (2, INF), (3, 3), (9, 9), times=20_000)
    entry = intervals((0, INF), (0, INF), (0, INF), (5, INF), times=20_000)
    times = censoring_of(Response(values, truncation=entry)).limits(np.random.default_rng(0)).upper
    assert np.mean(times[::4] == 2) == pytest.approx(1 / 2, abs=0.012)


@pytest.mark.parametrize("row", [(-INF, 1), (1, 2)])
def test_censoring_that_the_data_do_not_explain_is_refused(row):
    with pytest.raises(DataError, match="known limits"):
        censoring_of(Response(intervals(row, (3, 3))))


@pytest.mark.parametrize(("a", "b"), [(-0.5, 1), (2.5, INF), (12, INF), (-INF, -30), (1, 1.001)])
def test_truncated_draws_have_the_truncated_law_even_far_out(a, b):
    within = intervals((3 + 2 * a, 3 + 2 * b), times=2000)
    drawn = Conditional(np.full(2000, 3.0), 2.0, FAMILIES["normal"]()).draw(np.random.default_rng(0), within)
    assert stats.kstest(drawn, stats.truncnorm(a, b, 3, 2).cdf).pvalue > 0.01

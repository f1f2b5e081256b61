"""A slice of the sweep of random problems in benchmarks/."""

import pytest

from benchmarks.sweep import attempt


@pytest.mark.parametrize("seed", range(60))
def test_a_random_problem_ends_honestly(seed):
    outcome = attempt(seed)
    assert outcome.status in ("converged", "boundary", "no-estimate"), outcome.detail
    assert outcome.status == "converged" or outcome.detail
    assert outcome.gain <= 1e-4

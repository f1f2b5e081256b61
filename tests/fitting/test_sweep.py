"""A slice of the sweep of random problems in benchmarks/."""

import pytest

from benchmarks.sweep import attempt


@pytest.mark.parametrize("seed", [*range(60), 635, 799, 1379, 1857])
def test_a_random_problem_ends_honestly(seed):
    outcome = attempt(seed)
    assert outcome.status in ("converged", "boundary", "no-estimate"), outcome.detail
    assert outcome.status == "converged" or outcome.detail
    assert not outcome.wrong, outcome


@pytest.mark.parametrize(("seed", "words"), [(212, "collapses"), (1717, "collapse"), (550, "flat"), (849, "precision")])
def test_a_contaminated_normal_that_runs_off_is_explained(seed, words):
    assert words in attempt(seed).detail


def test_a_collapse_onto_no_row_lists_none():
    assert attempt(1223).detail.startswith("The scale σ collapses towards 0. ")

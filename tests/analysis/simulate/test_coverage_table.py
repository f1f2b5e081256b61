"""The benchmark of bias and coverage, which docs/validation.md cites, still runs."""

import pytest

from benchmarks import interval_coverage


@pytest.mark.parametrize("row", interval_coverage.ROWS)
def test_each_study_scores_the_slope_against_its_truth(row):
    lines = list(interval_coverage.lines(row, 1, 1))
    assert any(line.startswith(f"| `{row}` | `location.x` | 2 |") for line in lines)

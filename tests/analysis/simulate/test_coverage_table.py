"""The script behind the table of bias and coverage in docs/validation.md."""

from pathlib import Path

import pytest

from benchmarks import interval_coverage

ROOT = Path(__file__).resolve().parents[3]


@pytest.mark.parametrize("row", interval_coverage.ROWS)
def test_the_page_has_each_rows_quantities_and_truths(row):
    page = (ROOT / "docs" / "validation.md").read_text()
    lines = list(interval_coverage.lines(row, 1, 1))
    assert lines
    for line in lines:
        assert "|".join(line.split("|")[:4]) in page

"""The script behind docs/coverage.md."""

import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
# By path, since the package `coverage` may be loaded under the same name.
SCRIPT = runpy.run_path(str(ROOT / "benchmarks" / "coverage.py"))


@pytest.mark.parametrize("row", SCRIPT["ROWS"])
def test_the_page_has_each_rows_quantities_and_truths(row):
    page = (ROOT / "docs" / "coverage.md").read_text()
    lines = list(SCRIPT["lines"](row, 1, 1))
    assert lines
    for line in lines:
        assert "|".join(line.split("|")[:4]) in page

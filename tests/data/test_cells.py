"""What one cell says."""

import random
from datetime import date, datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks import fuzz
from semicens.data.cells import CellForm, read_cell, read_cells
from semicens.data.cells.dates import read_date

FINITE = st.floats(allow_nan=False, allow_infinity=False)
SIGNS = {"": CellForm.NUMBER, "=": CellForm.NUMBER, "<": CellForm.BELOW, "<=": CellForm.AT_MOST, "≤": CellForm.AT_MOST}
SIGNS |= {">": CellForm.ABOVE, ">=": CellForm.AT_LEAST, "≥": CellForm.AT_LEAST}


@pytest.mark.parametrize(
    ("text", "form", "value"),
    [
        ("<=.25", CellForm.AT_MOST, 0.25),
        ("\xa0> 32 ", CellForm.ABOVE, 32),
        ("＜０.５", CellForm.BELOW, 0.5),
        ("−1.5E-3", CellForm.NUMBER, -0.0015),
        ("1,234,567.5", CellForm.NUMBER, 1234567.5),
        ("1'234", CellForm.NUMBER, 1234),
        ('="12"', CellForm.NUMBER, 12),
        ("12.5%", CellForm.NUMBER, 0.125),
        ("ND (<0.5)", CellForm.BELOW, 0.5),
    ],
)
def test_cells_with_a_number(text, form, value):
    assert read_cell(text)[:2] == (form, value)


@pytest.mark.parametrize("text", ["ND", "n.d.", "BDL", "<LOD", "blq", "Not detected", "< LLOQ"])
def test_a_non_detect_is_censored_and_never_zero(text):
    cell = read_cell(text)
    assert cell.form in (CellForm.BELOW, CellForm.AT_MOST) and np.isnan(cell.value)


@pytest.mark.parametrize("text", ["0.5x", "1,23", "5..2", "1...5", "1_000", "0x10", "1e999", "<inf", "<<1", "--1", "٣"])
def test_doubtful_cells_are_not_numbers(text):
    assert read_cell(text).form == CellForm.TEXT


@given(FINITE, st.sampled_from(sorted(SIGNS)), st.sampled_from(".,"), st.sampled_from(["", " "]))
def test_every_float_comes_back_exactly(value, sign, decimal, gap):
    text = f"{gap}{sign}{gap}{value!r}{gap}".replace(".", decimal)
    assert read_cell(text, decimal)[:2] == (SIGNS[sign], value)


@given(FINITE, FINITE)
def test_a_range_needs_its_ends_in_order(low, high):
    cell = read_cell(f"{low!r}..{high!r}")
    assert cell == (CellForm.RANGE, low, high) if low <= high else cell.form == CellForm.TEXT


@given(
    st.lists(st.text(max_size=12) | st.text("0123456789.,e+- <", max_size=8))
    | st.lists(st.text("0123456789.+-", max_size=5), max_size=3),
    st.sampled_from(".,"),
)
def test_many_cells_are_read_as_each_would_be(texts, decimal):
    many = read_cells(texts, decimal)
    each = np.array([read_cell(text, decimal) for text in texts], dtype=float).reshape(-1, 3)
    np.testing.assert_array_equal(np.column_stack([many.form, many.value, many.end]), each)


@given(
    st.dates(date(1000, 1, 1)),
    st.sampled_from([("%Y-%m-%d", "mdy"), ("%d/%m/%Y", "dmy"), ("%m/%d/%Y", "mdy"), ("%d %b %Y", "mdy")]),
)
def test_dates_are_years_of_equal_length(day, style):
    years = 2000 + (day - date(2000, 1, 1)).days / 365.25
    assert read_date(day.strftime(style[0]), style[1]) == pytest.approx(years, abs=1e-9)


def test_times_and_zones():
    noon = read_date(datetime(2024, 3, 1, 12).isoformat(), "dmy")
    assert noon == read_date("2024-03-01T14:00+02:00", "dmy") == read_date("3/1/2024 12:00 PM", "mdy")
    assert read_date("2023-02-29", "dmy") is None


@pytest.mark.parametrize(("target", "rounds"), [(fuzz.cells, 2000), (fuzz.expressions, 500), (fuzz.files, 100)])
def test_a_slice_of_the_fuzzer(target, rounds):
    rng, tried = random.Random(0), []
    for _ in range(rounds):
        target(rng, tried)
    assert len(set(map(repr, tried))) > rounds / 2

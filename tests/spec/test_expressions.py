"""The expressions of `derive` and `filter`."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from semicens.errors import DataError, SemicensError, SpecError
from semicens.frame import Frame, Labels
from semicens.spec.expressions import parse

NAN = math.nan
X = np.array([-1.0, 0.0, 4.0, NAN])
FRAME = Frame({"x": X, "dose (mg)": 2 * X, "g": Labels(np.array([0, 1, -1, 0]), ("a", "b"))}, np.arange(11, 15))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2 * x ^ 2", [3, 1, 33, NAN]),
        ("-x ** 2", [-1, 0, -16, NAN]),
        ("`dose (mg)` – x", [-1, 0, 4, NAN]),
        ("x ** 0", [1, 1, 1, NAN]),
        ("-1 < x <= 4", [0, 1, 1, NAN]),
        ("g == 'a' or x > 0", [1, 0, 1, 1]),
        ("g not in ('b', 'c') and x < 1", [1, 0, 0, NAN]),
        ("where(x > 0, sqrt(x), 7)", [7, 7, 2, NAN]),
        ("max(x, 0, -2) + min(x, 0) * cos(pi)", [1, 0, 4, NAN]),
        ("missing(x) + (g == '')", [0, 0, 1, 1]),
    ],
)
def test_values(text, expected):
    np.testing.assert_array_equal(parse(text).evaluate(FRAME), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os')", "no function"),
        ("x[0]", "not allowed"),
        ("lambda: 1", "not allowed"),
        ("x = 1", 'write "=="'),
        ("ln(x)", 'Did you mean "log"'),
        ("x ** 1001", "limit of 1,000"),
        ("(" * 51 + "x" + ")" * 51, "nested more than 50"),
        ("-" * 300 + "x", "nested more than 200"),
        ("x + " * 2000 + "x", "limit is 5,000"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals(text, message):
    with pytest.raises(SpecError, match=message):
        parse(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [("sqrt(x)", "Row 11.*undefined"), ("1 / x", "Row 12.*infinite"), ("exp(x * 999)", "Row 13"), ("g + 1", "text")],
)
def test_a_value_that_fails_names_its_row(text, message):
    with pytest.raises(DataError, match=message):
        parse(text).evaluate(FRAME)


def test_accents_typed_as_separate_marks_are_one_letter():
    assert parse("a\u0302ge + 1").columns == ("âge",)


def _joined(parts):
    (first, a), sign, (second, b) = parts
    return f"({first} {sign} {second})", {"+": a + b, "-": a - b, "*": a * b, "<": int(a < b)}[sign]


LEAVES = st.just(("x", 4)) | st.integers(0, 99).map(lambda tenths: (repr(tenths / 10), Fraction(tenths, 10)))


@given(st.recursive(LEAVES, lambda inner: st.tuples(inner, st.sampled_from("+-*<"), inner).map(_joined), max_leaves=5))
def test_arithmetic_on_short_decimals_is_exact(case):
    assert parse(case[0]).evaluate(FRAME)[2] == float(case[1])


@given(st.text(max_size=20) | st.text("xg01.e+-*/()<=,'` ", max_size=8))
def test_any_text_gives_a_column_or_our_own_error(text):
    try:
        found = parse(text).evaluate(FRAME)
    except SemicensError as error:
        assert "\n" in str(error)
    else:
        assert isinstance(found, Labels) or (found.shape == (4,) and not np.isinf(found).any())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("10.4 - 10.1", 0.3),
        ("10.4 - 10.1 == 0.3", 1),
        ("10.4 - 10.1 > 0.3", 0),
        ("(1000 + 1 / 3) - 1000 == 1 / 3", 1),
        ("floor(4.35 * 100)", 435),
        ("0.3 // 0.1 + 0.3 % 0.1", 3),
        ("sqrt(0.3 - 0.1 - 0.2)", 0),
        ("where(0.1 + 0.2 - 0.3, 1, 2)", 2),
        ("log10(0.001) * 1.1", -3.3),
        ("('2024-03-01' - '2023-03-01') * 365.25", 366),
        # What differs as it was typed, or by more than rounding, stays different.
        ("0.30000000000000004 == 0.3", 0),
        ("1 + 1e-14 > 1", 1),
        ("9007199254740991 - 9007199254740990", 1),
        ("1 / 3", 1 / 3),
    ],
)
def test_rounding_does_not_show(text, expected):
    assert parse(text).evaluate(FRAME).tolist() == [expected] * 4


def test_inf_is_a_column_where_infinity_would_make_no_sense():
    assert parse("where(x > 0, inf, -inf)").evaluate(FRAME)[:3].tolist() == [-math.inf, -math.inf, math.inf]
    assert [parse(text).columns for text in ("min(x, inf)", "x < Inf", "inf")] == [("x",), ("x",), ()]
    assert {parse(text).columns for text in ("2 * inf", "inf > 5", "max(-inf, 0)", "`inf`")} == {("inf",)}


def test_chains_inside_chains_are_refused_before_they_multiply():
    assert parse("0 < (0 < (0 < x < 9) < 9) < 9").evaluate(FRAME)[:3].tolist() == [0, 0, 1]
    with pytest.raises(SpecError, match="too many chains"):
        parse("0<(" * 20 + "x" + ")<1" * 20)

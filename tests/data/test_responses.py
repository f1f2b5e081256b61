"""Each form of response, against intervals worked out by hand."""

from math import inf, log

import pytest

from semicens.errors import DataError, SemicensError


def coded(codes, **keys):
    return {"column": "y", "censoring": {"column": "c", "codes": codes}, **keys}


def table(rows):
    return "y,c\n" + "\n".join(rows.split()) + "\n"


@pytest.mark.parametrize(
    ("rows", "response", "intervals"),
    [
        ("1,0 <2,0 ≥3,0 4..5,0 NA,0", "y", [(1, 1), (-inf, 2), (3, inf), (4, 5)]),
        ("-1,0 0,0 1,0 9,0", {"column": "y", "left_limit": 0, "right_limit": 5}, [(-inf, 0)] * 2 + [(1, 1), (5, inf)]),
        ("1,2 3,2 3,", {"column": "y", "left_limit": "c"}, [(-inf, 2), (3, 3), (3, 3)]),
        ("ND,2 1,2 <LOD,<3 4,", {"column": "y", "limit": "c"}, [(-inf, 2), (1, 1), (-inf, 3), (4, 4)]),
        ("1,1 2,0 3,TRUE", coded("event"), [(1, 1), (2, inf), (3, 3)]),
        ("1,0 2,1 3,2", coded("adam"), [(1, 1), (2, inf), (3, inf)]),
        ("1,-1 2,0 3,1.0", coded("signed"), [(-inf, 1), (2, 2), (3, inf)]),
        ("1,-1 2,0 3,1", coded("nonmem"), [(1, inf), (2, 2), (-inf, 3)]),
        ("1,< 2, 3,> 4,E", coded("remark"), [(-inf, 1), (2, 2), (3, inf), (4, 4)]),
        ("1,U 2,J 3,R", coded({"left": "U", "missing": "R", "exact": "other"}), [(-inf, 1), (2, 2)]),
        ("0,1 ,1 2,0", coded("nonmem", limit=0.5), [(-inf, 0.5), (-inf, 0.5), (2, 2)]),
        ("1,1 1,2 ,2 1,Inf NA,NA", {"lower": "y", "upper": "c"}, [(1, 1), (1, 2), (-inf, 2), (1, inf)]),
        ("0,1 1,2", {"lower": "y", "upper": "c", "transform": "log"}, [(-inf, 0), (0, log(2))]),
        ("2,5 0,5 5,0 0,0", {"pair": ["y", "c"], "left_limit": 1}, [(3, 3), (4, inf), (-inf, -4)]),
    ],
)
def test_intervals(load, rows, response, intervals):
    dataset = load(table(rows), response=response)
    found = dataset.response.modelled
    assert list(zip(found.lower.tolist(), found.upper.tolist(), strict=True)) == intervals
    assert dataset.missing == len(rows.split()) - len(intervals)


@pytest.mark.parametrize(
    ("rows", "response", "message"),
    [
        ("1,0 0.5x,0 2x,0", "y", r'row 2, column "y": cannot read "0.5x" as a number \(1 more row like it: 3\)'),
        ("1,0 ND,0", "y", "gives no limit.*\n.*response.limit"),
        ("1,1 ND,", {"column": "y", "limit": "c"}, 'row 2, column "c": .* needs a limit'),
        ("1,1 2,2", coded("event"), 'row 2, column "c": the code "2" is not among'),
        ("1,1 2,2 3,2", coded(None), r"Found: 1 \(1 row\), 2 \(2 rows\)"),
        ("<1,1 2,0", coded("event"), "contradicts the code"),
        ("1,2 3,2", {"lower": "y", "upper": "c"}, "row 2.*above the upper bound"),
        ("1,0 0,0", {"column": "y", "transform": "log"}, "row 2.*has no log"),
        ("1,0 5,0", {"column": "y", "truncation": {"lower": 2}}, "row 1.*outside its truncation bounds"),
        ("1,0 inf,0", "y", "row 2.*not finite"),
    ],
)
def test_refusals(load, rows, response, message):
    with pytest.raises(DataError, match=message):
        load(table(rows), response=response)


@pytest.mark.parametrize(
    ("values", "response", "expected"),
    [
        ([0] * 10 + list(range(1, 20)), "y", ["pile-up"]),
        ([0] * 10 + list(range(1, 20)), {"column": "y", "left_limit": 0}, []),
        (list(range(20)) + [20] * 10, {"column": "y", "left_limit": 3}, ["pile-up"]),
        (range(30), {"column": "y", "left_limit": -1}, ["none-censored"]),
        (range(30), "y", []),
    ],
)
def test_censoring_that_looks_wrongly_declared(load, values, response, expected):
    dataset = load(table(" ".join(f"{value},0" for value in values)), response=response)
    assert [notice.code for notice in dataset.notices] == expected


def test_a_filter_comes_before_faults_and_keeps_row_numbers(load):
    dataset = load(table("1,0 bad,0 2,1 3, 4,4"), filter="c > 0", derive={"z": "log(c)"}, location=["z"])
    assert dataset.frame.rows.tolist() == [3, 5] and (dataset.filtered, dataset.missing) == (2, 1)
    assert dataset.frame.numbers("z").tolist() == [0, log(4)]


def test_weights(load):
    sampling = load(table("1,1 2,3 3,0"), weights={"column": "c", "kind": "sampling"})
    assert sampling.weights == pytest.approx([0.5, 1.5])
    assert load(table("1,1 2,3"), weights={"column": "c", "kind": "frequency"}).size == 4
    with pytest.raises(DataError, match=r"row 2.*not a whole number"):
        load(table("1,1 2,1.5"), weights={"column": "c", "kind": "frequency"})


def spans(dataset):
    found = dataset.response.values
    return list(zip(found.lower.tolist(), found.upper.tolist(), strict=True))


@pytest.mark.parametrize(
    ("rows", "response", "intervals"),
    [
        ("1,0 1,1 0.5,1 0.5,0", coded("nonmem", left_limit=1), [(1, 1), (-inf, 1), (-inf, 1), (-inf, 1)]),
        ("1, 1,<", coded("remark", left_limit=1), [(1, 1), (-inf, 1)]),
        ("1,1 5,1 5,0", coded("event", left_limit=1, right_limit=5), [(-inf, 1), (5, 5), (5, inf)]),
        ("1, 0, <1, 5, 6,", {"left_limit": 1, "right_limit": 5, "at_limit": "exact"},
         [(1, 1), (-inf, 1), (-inf, 1), (5, 5), (5, inf)]),
        ("n.d., NA, 30,", {"right_limit": 40, "words": {"right": ["ND", "NA"]}}, [(40, inf), (40, inf), (30, 30)]),
        ("-1, 2, -1.0,", {"limit": 0.5, "words": {"left": -1}}, [(-inf, 0.5), (2, 2), (-inf, 0.5)]),
        ("9,0.001 <5,0.001 2..4,10 ND,", {"multiplier": "c", "limit": 3},
         [(0.009, 0.009), (-inf, 0.005), (20, 40), (-inf, 3)]),
        ("9, 10,", {"multiplier": 0.001, "left_limit": 0.009}, [(-inf, 0.009), (0.01, 0.01)]),
        ("4, <=1, >8, ==2,", {"dilution": 2}, [(2, 4), (-inf, 1), (8, inf), (1, 2)]),
        ("1, 2, 8,", {"dilution": 2, "left_limit": 1, "right_limit": 8}, [(-inf, 1), (1, 2), (4, inf)]),
        ("0.1, 0.2, <0.1,", {"rounded": 0.1}, [(0.05, 0.15), (0.15, 0.25), (-inf, 0.1)]),
        ("0, 1, 9,", {"rounded": 1, "left_limit": 0, "right_limit": 9}, [(-inf, 0.5), (0.5, 1.5), (8.5, inf)]),
        ("0,1 7,0", {"rounded": "c", "transform": "log"}, [(-inf, 0.5), (7, 7)]),
    ],
)  # fmt: skip
def test_ties_words_units_and_steps(load, rows, response, intervals):
    assert spans(load(table(rows), response={"column": "y", **response})) == intervals


@pytest.mark.parametrize(
    ("cell", "interval"),
    [
        ("25000-50000", (25000, 50000)),
        ("$25,000 – $49,999", (25000, 49999)),
        ("-5 to -2", (-5, -2)),
        ("0,5-1,5", (0.5, 1.5)),
        ("10-20%", (0.1, 0.2)),
        ("75000+", (75000, inf)),
        ("€75000 or more", (75000, inf)),
        ("Less than £10,000", (-inf, 10000)),
        ("under 18", (-inf, 18)),
        ("Target Not Detected", (-inf, 7)),
        ("< LDL", (-inf, 7)),
        ("below the limit of quantitation", (-inf, 7)),
    ],
)
def test_brackets_and_phrases(load, cell, interval):
    assert spans(load(f'y,c\n"{cell}",1\n', response={"column": "y", "limit": 7})) == [interval]


def test_neighbouring_brackets_share_no_end(load):
    response = load("y\n5 or less\n5-10\n10-20\n20+\n").response
    assert response.upper_closed[:3].tolist() == [True, False, False]
    assert response.lower_closed[1:].tolist() == [False, True, True]


def test_brackets_in_a_covariate_are_levels(load):
    dataset = load(table("1,0 2,1-2 3,3+ 4,1-2"), location=["c"])
    assert dataset.frame.labels("c").levels == ("0", "1-2", "3+")


@pytest.mark.parametrize(
    ("rows", "response", "message"),
    [
        ("1, 0.5U,", {}, r"(?s)qualifier.*exact: \[J\]"),
        ("1, >2U,", {"words": {"left": "U"}}, 'cannot read ">2U"'),
        ("1, J,", {"words": {"exact": "J"}}, 'cannot read "J"'),
        ("1, Undetermined,", {}, "(?s)response.words.*data.missing"),
        ("1, 50-20,", {}, "cannot read"),
        ("1,1 2,", {"multiplier": "c"}, "row 2.*no multiplier"),
        ("1,1 2,0", {"multiplier": "c"}, "row 2.*not a finite number above 0"),
        ("1, 0,", {"dilution": 2}, "row 2.*no step of a dilution"),
        ("1,", {"at_limit": "exact"}, "give one of those"),
        ("1,", {"dilution": 2, "rounded": 1}, "cannot go with"),
        ("1,", {"words": {"left": "a", "right": "A"}}, "both"),
    ],
)
def test_refusals_of_words_units_and_steps(load, rows, response, message):
    with pytest.raises(SemicensError, match=message):
        load(table(rows), response={"column": "y", **response})


@pytest.mark.parametrize(
    ("rows", "response", "expected"),
    [
        ("0.25,1 2,0", coded("nonmem", limit=0.5), ["limit-unused"]),
        ("0.5,1 0,1 2,0 9,-1", coded("nonmem", limit=0.5), []),
        ("1,1 2,0", coded("nonmem", left_limit=1, at_limit="censored"), ["unused-key"]),
        ("21, 25, 28, 33, ND, ND, ND,", {"limit": 40}, ["limit-beyond-values"]),
        ("21, 25, 28, 33, ND, ND, ND,", {"limit": 40, "words": {"right": "ND"}}, []),
        ("21, 25, 28, 33, >2, >3, >4,", {}, ["limit-beyond-values"]),
        ("-999, 0, 3000, 5000,", {"left_limit": 0}, ["missing-value-code"]),
        ("-999, -99, 1, 2,", {"left_limit": 0.5, "transform": "log"}, ["missing-value-code"]),
        ("999, 1, 2,", {"right_limit": 999}, []),
        ("0.06, " * 10 + "0.07, " * 30 + " ".join(f"{at}," for at in range(1, 41)), {}, ["pile-up"]),
        ("0, " * 30 + "1, " * 20 + "2, " * 6 + "3, 4,", {}, []),
        ("0,3 2,3 4,4", {"column": None, "pair": ["y", "c"], "left_limit": 1}, []),
    ],
    ids=range(12),
)
def test_warnings_about_the_response(load, rows, response, expected):
    dataset = load(table(rows), response={"column": "y", **response})
    assert [notice.code for notice in dataset.notices] == expected


@pytest.mark.parametrize(
    ("name", "cells", "keys", "warned"),
    [
        ("Unit", ("mg/L", "µg/L"), {}, True),
        ("ResultMeasure/MeasureUnitCode", ("ppm", "ppb"), {}, True),
        ("y_units", ("copies/mL", "IU/mL"), {}, True),
        ("unit", ("ug/l", "µg/L"), {}, False),
        ("unit", ("ICU", "Ward"), {}, False),
        ("unit", ("mg/L", "ug/L"), {"filter": "y > 1"}, False),
        ("unit", ("mg/L", "ug/L"), {"response": {"column": "y", "multiplier": "y"}}, False),
    ],
)
def test_a_unit_column_that_varies(load, name, cells, keys, warned):
    dataset = load(f"y,{name}\n1,{cells[0]}\n2,{cells[1]}\n", **keys)
    assert [notice.code for notice in dataset.notices] == ["mixed-units"] * warned


@pytest.mark.parametrize(
    ("cells", "response", "intervals"),
    [
        (["0.5 U", "1uj", "<2 U", "U 3"], {"words": {"left": ["U", "UJ"]}}, [(-inf, n) for n in (0.5, 1, 2, 3)]),
        (["1.2 J", "3e2 (J)", "9 E"], {"words": {"exact": "J", "right": "E"}}, [(1.2, 1.2), (300, 300), (9, inf)]),
        (["<20 seen", "30"], {"limit": 10, "words": {"left": "<20 seen"}}, [(-inf, 20), (30, 30)]),
        (["<20 detected", "Detected (<15)"], {}, [(-inf, 20), (-inf, 15)]),
        (
            ["<20 detected", "<LLOQ detected", "Target not detected", "<20"],
            {"detection_limit": 10, "quantification_limit": 20},
            [(10, 20), (10, 20), (-inf, 10), (-inf, 20)],
        ),
    ],
)
def test_a_number_beside_a_word_is_the_value_or_the_limit(load, cells, response, intervals):
    values = load(
        "y,c\n" + "".join(f"{cell},\n" for cell in cells), response={"column": "y", **response}
    ).response.values
    assert list(zip(values.lower, values.upper, strict=True)) == intervals

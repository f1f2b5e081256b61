"""Each form of response, against intervals worked out by hand."""

from math import inf, log

import pytest

from semicens.errors import DataError


def coded(codes, **keys):
    return {"column": "y", "censoring": {"column": "c", "codes": codes}, **keys}


def table(rows):
    return "y,c\n" + "\n".join(rows.split()) + "\n"


@pytest.mark.parametrize(
    ("rows", "response", "intervals"),
    [
        ("1,0 <2,0 ≥3,0 4..5,0 NA,0", "y", [(1, 1), (-inf, 2), (3, inf), (4, 5)]),
        ("-1,0 0,0 1,0 9,0", {"column": "y", "left_limit": 0, "right_limit": 5}, [(-inf, 0)] * 2 + [(1, 1), (5, inf)]),
        ("1,2 3,2 3,", {"column": "y", "left_limit": "c"}, [(-inf, 2), (3, 3)]),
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

"""Each way of writing a result gives the interval that it means, worked out by hand."""

import numpy as np
import pandas as pd
import pytest

from data.saving import WRITERS
from semicens.errors import DataError, SpecError

inf = np.inf
TWO = {"detection_limit": 1, "quantification_limit": 2.5}
KINDS = {"column": "k", "codes": {"left": "L", "right": "R", "interval": "I", "exact": "E", "missing": "M"}}
SIGNS = {"column": "k", "codes": {"left": ["<", "<="], "right": [">", ">="], "exact": "="}}


def bounds(dataset):
    return list(zip(dataset.response.values.lower.tolist(), dataset.response.values.upper.tolist(), strict=True))


def codes(dataset):
    return [notice.code for notice in dataset.notices]


@pytest.mark.parametrize(
    ("keys", "cells"),
    [
        (TWO, {"ND": (-inf, 1), "<LOD": (-inf, 1), "<LOQ": (1, 2.5), "BLQ": (1, 2.5), "<RL": (-inf, 2.5), "3": (3, 3)}),
        (TWO, {"Detected, not quantified": (1, 2.5), "<LOQ (4)": (1, 4), "<2": (-inf, 2), "0.5": (0.5, 0.5)}),
        ({"quantification_limit": 2.5}, {"ND": (-inf, 2.5), "BLQ": (-inf, 2.5)}),
        ({"titre": 2}, {"1:40": (40, 80), "1/40": (40, 80), "40": (40, 80), "<1:10": (-inf, 10), "≤1:10": (-inf, 20)}),
        ({"titre": 2}, {"1:10": (10, 20), "1:08": (8, 16), ">=1:640": (640, inf), "1:1,280": (1280, 2560)}),
        ({"dilution": 2}, {">=8": (4, inf), ">8": (8, inf), "4/2": (2, 4), "<=0.12/2.38": (-inf, 0.12)}),
        ({"negative": "left"}, {"-2": (-inf, 2), "3": (3, 3)}),
        ({"negative": "right", "multiplier": 10}, {"-2": (20, inf), "3": (30, 30)}),
        ({}, {"[4-6]": (4, 6), "(4, 6]": (4, 6), "[4,6)": (4, 6), "(6,Inf)": (6, inf), "(-Inf, 2]": (-inf, 2)}),
        ({}, {"'<'0.5": (-inf, 0.5), "Lt $1000": (-inf, 1000), "*2.81": (2.81, 2.81)}),
        ({}, {"<40 copies/mL": (-inf, 40), "1.2e3 Copies/ml": (1200, 1200), "7": (7, 7), "5-9 copies/mL": (5, 9)}),
    ],
)
def test_a_cell_means_its_interval(load, keys, cells):
    dataset = load(pd.DataFrame({"y": list(cells), "x": 1}).to_csv(index=False), response={"column": "y", **keys})
    assert bounds(dataset) == list(cells.values()) and "two-limits" not in codes(dataset)


def test_brackets_keep_their_open_ends(load):
    response = load('y,x\n"(4, 6]",1\n"[6, 8)",1\n"[8, 9]",1\n').response
    assert response.lower_closed.tolist() == [False, True, True]
    assert response.upper_closed.tolist() == [True, False, True]


@pytest.mark.parametrize(
    ("text", "keys", "meant"),
    [
        ("y,k\n8,>=\n8,'>'\n8,=\n1,<=\n", {"dilution": 2, "censoring": SIGNS}, [(4, inf), (8, inf), (4, 8), (-inf, 1)]),
        ("y,k\n8,>=\n8,<\n8,=\n8,<=\n", {"titre": 2, "censoring": SIGNS}, [(8, inf), (-inf, 8), (8, 16), (-inf, 16)]),
        ("y,k\n,L\n1.7,I\n,I\n3,E\n", TWO | {"censoring": KINDS}, [(-inf, 1), (1, 2.5), (1, 2.5), (3, 3)]),
        (
            "y,a,b\n<LOQ,1,2\nND,3,\n5,,\n",
            {"detection_limit": "a", "quantification_limit": "b"},
            [(1, 2), (-inf, 3), (5, 5)],
        ),
    ],
)
def test_codes_and_limits_in_other_columns(load, text, keys, meant):
    assert bounds(load(text, response={"column": "y", **keys})) == meant


def test_a_kind_beside_two_bounds(load):
    text = "a,b,k\n1,1,L\n0.5,2,L\n5,5,R\n5,0,R\n1,2,I\n3,,E\n,4,E\n1,2,M\n"
    dataset = load(text, response={"lower": "a", "upper": "b", "censoring": KINDS})
    assert bounds(dataset) == [(-inf, 1), (-inf, 2), (5, inf), (5, inf), (1, 2), (3, 3), (4, 4)]


@pytest.mark.parametrize(
    ("text", "response", "says"),
    [
        ("a,b,k\n1,,L\n", {"lower": "a", "upper": "b", "censoring": KINDS}, '"b" holds no bound'),
        ("a,b,k\n1,2,E\n", {"lower": "a", "upper": "b", "censoring": KINDS}, "the bounds differ"),
        ("y\n<LOQ\n", {"column": "y", "detection_limit": 1}, "quantification_limit"),
        ("y,a\n<LOQ,3\n", {"column": "y", **TWO, "detection_limit": "a"}, "is not below"),
        ("y\n5 mg/L\n<2 ug/L\n", "y", 'row 2.*"<2 ug/L" is in another unit'),
        ("y\n5\n0.5 DL\n", "y", "cannot read"),
        ('y,x\n5.5,1\n"(4,6)",1\n', "y", "cannot read"),
        # What a spreadsheet makes of 1:40.
        ("y\n01:40:00\n01:20:00\n", {"column": "y", "titre": 2}, "cannot read"),
        ("y\n1\n", {"column": "y", **TWO, "limit": 1}, "take its place"),
        ("y\n1\n", {"column": "y", "titre": 2, "dilution": 2}, "`titre` cannot go with `dilution`"),
        ("y,k\n1,E\n", {"column": "y", "censoring": KINDS}, "a code for `interval` needs"),
    ],
)
def test_what_has_no_one_meaning_is_refused(load, text, response, says):
    with pytest.raises((DataError, SpecError), match=says):
        load(text, response=response)


@pytest.mark.parametrize(("other", "stops"), [("<LOQ", True), ("BLQ", True), ("<LOD", False), ("<RL", False)])
def test_words_for_two_limits_and_one_limit(load, other, stops):
    assert ("two-limits" in codes(load(f"y\nND\n{other}\n3\n", response={"column": "y", "limit": 1}))) == stops


@pytest.mark.parametrize("kind", ["csv", "xlsx", "parquet", "feather", "dta"])
def test_a_column_of_units_is_known_by_its_cells(load, kind):
    frame = pd.DataFrame({"y": [1.5, 2500.0], "zq": ["ug/l", "ng/l"]})
    assert codes(load(WRITERS[kind](frame))) == ["mixed-units"]


@pytest.mark.parametrize(
    ("header", "cells", "stops"),
    [
        ("LBSTRESN,LBORRES,LBSTRESU", ["mmol/L", "mg/dL"], True),
        ("LBSTRESN,LBORRES,LBORRESU", ["mmol/L", "mg/dL"], False),
        ("y,dose,dose_unit", ["mg", "ug"], False),
        ("y,x,munit", ["nM", "µM"], True),
        ("y,x,munit", ["µg/L", "ng/mL"], False),
        ("y,x,size", ["M", "L"], False),
        ("y,x,genotype", ["G/G", "A/G"], False),
        ("y,x,unit", ["ICU", "ward"], False),
    ],
)
def test_only_the_responses_own_units_stop_a_run(load, header, cells, stops):
    text = f"{header}\n1,2,{cells[0]}\n3,4,{cells[1]}\n"
    assert ("mixed-units" in codes(load(text, response=header.split(",")[0]))) == stops

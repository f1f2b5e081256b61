"""A table means the same in every format, and what a format adds means what it does there."""

import io
import re
import struct
import tracemalloc
import zipfile
from datetime import date, time, timedelta
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from data.saving import WRITERS, ods, ods_cell, package, xls, xlsx
from semicens.data.load import load_dataset
from semicens.data.readers.workbooks.shown import shown
from semicens.errors import DataError
from semicens.spec.load import load_spec

inf = np.inf
TABLE = pd.DataFrame({"y": np.arange(300) * 0.37, "x": np.arange(300.0) % 7, "g": ["a", "bb", "c"] * 100})
NUMBER = st.builds(lambda digits, power: float(f"{digits}e{power}"), st.integers(-99999, 99999), st.integers(-7, 3))
ROW = st.tuples(
    st.builds("{}{}".format, st.sampled_from(["", "", "<", ">="]), NUMBER),
    st.one_of(NUMBER, st.just(np.nan)),
    st.sampled_from(["sand", "Löss", "clay loam", None]),
    st.sampled_from([1, 2, 10]),
    st.dates(date(1950, 1, 1), date(2050, 1, 1)),
)


def bounds(dataset):
    return list(zip(dataset.response.values.lower.tolist(), dataset.response.values.upper.tolist(), strict=True))


def codes(dataset):
    return [notice.code for notice in dataset.notices]


@settings(max_examples=12, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(st.lists(ROW, min_size=1, max_size=6))
def test_one_table_gives_the_same_rows_in_every_format(load, rows):
    frame = pd.DataFrame([("1.5", 2.5, "sand", 1, date(2000, 1, 1)), *rows], columns=["y", "x", "g", "k", "day"])
    terms = ["x", "g", {"factor": "k"}, "day"]

    def meaning(dataset):
        columns = dataset.frame.columns
        levels = [columns[name].text().tolist() for name in "gk"]
        return dataset.row_counts(), bounds(dataset), columns["x"].tolist(), levels, columns["day"].round(9).tolist()

    expected = meaning(load_dataset(load_spec({"response": "y", "location": terms}), frame))
    for kind, write in WRITERS.items():
        assert meaning(load(write(frame), location=terms)) == expected, kind


@pytest.mark.parametrize("kind", list(WRITERS)[1:])
@pytest.mark.parametrize("kept", [0.02, 0.5, 0.9])
def test_a_file_that_is_cut_short_is_refused(load, kind, kept):
    content = WRITERS[kind](TABLE)
    with pytest.raises(DataError, match=r"data.csv .*damaged or cut short.*\n.*again"):
        load(content[: int(kept * len(content))])


def test_a_name_that_promises_another_format(tmp_path):
    spec, path = load_spec({"response": "y"}), tmp_path / "lab.xpt"
    path.write_bytes(WRITERS["dta"](TABLE))
    assert codes(load_dataset(spec, path)) == ["misnamed-file"]
    for text, cause in (("Not found\n", "named like a SAS transport file"), ("<!DOCTYPE html>\n<p>", "a web page")):
        path.write_text(text)
        with pytest.raises(DataError, match=cause):
            load_dataset(spec, path)


def test_a_package_file_in_another_encoding_asks_for_it(load):
    content = WRITERS["xpt"](pd.DataFrame({"y": [1.0, 2.0], "g": ["Laess", "sand"]})).replace(b"Laess", b"L\xf6ss ")
    with pytest.raises(DataError, match=r"Set `data\.encoding`"):
        load(content, location=["g"])
    assert load(content, {"encoding": "cp1252"}, location=["g"]).frame.labels("g").levels == ("Löss", "sand")


def test_parquet_decodes_only_the_columns_that_are_used(load):
    content = TABLE.assign(g="spoil me").to_parquet(compression=None, use_dictionary=["g"])
    spoilt = content.replace(b"\x08\0\0\0spoil me", b"\xff\xff\xff\x7fspoil me")
    assert len(load(spoilt, location=["x"])) == 300
    with pytest.raises(DataError, match="damaged"):
        load(spoilt, location=["g"])


def test_four_byte_numbers_meet_their_limit(load):
    frame = pd.DataFrame({"y": np.float32([0.1, 0.3, 1234.567, 1e-12])})
    stata = io.BytesIO()
    frame.to_stata(stata)
    keys = {"response": {"column": "y", "left_limit": 0.1}}
    sources = [load(stata.getvalue(), **keys), load(frame.to_parquet(), **keys)]
    for dataset in (*sources, *(load_dataset(load_spec(keys), each) for each in (frame, frame.astype("Float32")))):
        assert bounds(dataset) == [(-inf, 0.1), (0.3, 0.3), (1234.567, 1234.567), (-inf, 0.1)]


def test_numbers_that_sas_has_cut_to_four_bytes(load):
    values = [0.1, -0.07, 12.3, 5.0, 0.0] * 4
    whole = package(pyreadstat.write_xport, pd.DataFrame({"y": values}), file_format_version=5)
    head, rows = whole[:-160], whole[-160:]
    head = head.replace(struct.pack(">4h", 1, 0, 8, 1), struct.pack(">4h", 1, 0, 4, 1))
    cut = head + b"".join(rows[at : at + 4] for at in range(0, 160, 8))
    assert load(cut).response.values.lower.tolist() == values


@pytest.mark.parametrize(
    ("write", "refused", "below", "missing"),
    [
        (pyreadstat.write_dta, "a", "b", {"missing_user_values": {"y": ["a", "b"], "g": ["a"]}}),
        (pyreadstat.write_sav, 98, 99, {"missing_ranges": {"y": [{"lo": 98, "hi": 99}], "g": [98]}}),
    ],
)
def test_value_labels_and_declared_missing_values(load, write, refused, below, missing):
    frame = pd.DataFrame({"y": [1.5, refused, below, 2.5, 3.5], "g": [1, 2, 2, refused, 1], "n": [0, 1, 2, 3, 9]})
    labels = {"y": {refused: "Refused", below: "Below LOD"}, "g": {1: "Town", 2: "Farm", refused: "Refused"}}
    content = package(write, frame, variable_value_labels=labels | {"n": {9: "9 or more"}}, **missing)
    dataset = load(content, response={"column": "y", "limit": 0.5}, location=["g", "n"])
    assert bounds(dataset) == [(1.5, 1.5), (-inf, 0.5), (3.5, 3.5)] and "value-labels" in codes(dataset)
    assert dataset.frame.labels("g").text().tolist() == ["Town", "Farm", "Town"]
    assert dataset.frame.numbers("n").tolist() == [0, 2, 9]
    for condition in ("g == 1", 'g == "Town"'):
        assert load(content, response="n", filter=condition).frame.rows.tolist() == [1, 5]


def test_pandas_types_keep_their_meaning(load):
    frame = pd.DataFrame({"y": [Decimal("1.234"), Decimal(2)], "k": pd.Categorical([1, 4]), "id": [2**60, 2**60 + 1]})
    frame["t"] = pd.to_timedelta([36, 6], "h")
    keys = {"response": "y", "location": ["k", "t", {"factor": "id"}]}
    for dataset in (load_dataset(load_spec(keys), frame), load(WRITERS["feather"](frame), **keys)):
        assert dataset.frame.labels("k").levels == ("1", "4") and len(dataset.frame.labels("id").levels) == 2
        assert dataset.frame.numbers("t").tolist() == [1.5, 0.25] and bounds(dataset) == [(1.234, 1.234), (2, 2)]


@pytest.mark.parametrize(
    ("code", "value", "text"),
    [
        ('"<"0.00;@', 0.5, "<0.5"),
        ('[Red]"<"0.00', 0.5, "<0.5"),
        ('"ND <"0.00', 0.5, "<0.5"),
        ("\\<\\ General", 0.5, "<0.5"),
        ('_("≥"* #,##0_)', 5, "≥5"),
        ('[<=0.5]"<"0.00;0.00', 0.5, "<0.5"),
        ('[<=0.5]"<"0.00;0.00', 0.6, "0.6"),
        ("[<=0.5]0.00;0.0", 0.5, "0.5"),
        ('[<1]"<1";[>9]">9";0', 0.2, "<1"),
        ('[<1]"<1";[>9]">9";0', 12, ">9"),
        ('[<1]"<1";[>9]">9";0', 5, "5"),
        ('0.00;"<"0.00', -0.5, "<0.5"),
        ('0.00;"<"0.00', 0.5, "0.5"),
        ('"<"0.00', -0.5, "<-0.5"),
        ('0.00;-0.00;"ND"', 0, "ND"),
        ('0.00;-0.00;"ND"', -2, "-2"),
        ('0.0%;(0.0%);"-"', -0.07, "-7%"),
        ('0.0" U"', 0.5, "0.5 U"),
        ('0.0" mg/L"', 0.5, "0.5"),
        ('0.0"%"', 5, "5"),
        ('"<"0%', 0.07, "<7%"),
    ],
)
def test_the_section_of_a_number_format_that_applies(code, value, text):
    assert shown(value, code) == text


@pytest.mark.parametrize("kind", ["xlsx", "xls", "ods"])
def test_formats_merged_cells_and_times_in_each_workbook(load, kind):
    rows = [["q", "y", "t"], ["<", 1, time(6)], [None, 2, time(12)], [None, 3, time(18)], [None, 4, time(3)]]
    if kind == "ods":
        for row in rows[1:]:
            row[2] = f'<table:table-cell office:value-type="time" office:time-value="PT{row[2].hour}H00M00S"/>'
        rows[1][0], rows[2][0] = ods_cell("<", more='table:number-rows-spanned="2"'), "<table:covered-table-cell/>"
        rows[3][1] = ods_cell(3, "> 3,00")
        content = ods(rows)
    else:
        formats = {(3, 1): '">"0.00;@'} | {(row, 2): "h:mm" for row in range(1, 5)}
        content = {"xlsx": xlsx, "xls": xls}[kind](rows, formats, [(1, 2, 0, 0)])
    dataset = load(content, response={"column": "y", "censoring": {"column": "q", "codes": "remark"}}, location=["t"])
    assert bounds(dataset) == [(-inf, 1), (-inf, 2), (3, inf), (4, 4)]
    assert dataset.frame.numbers("t").tolist() == [0.25, 0.5, 0.75, 0.125]
    assert codes(dataset) == ["merged-cells", "times"]


def test_durations_beyond_a_day(load):
    dataset = load(xlsx([["y"], [timedelta(hours=36)], [timedelta(hours=6)]]))
    assert dataset.response.values.lower.tolist() == [1.5, 0.25]


@pytest.mark.parametrize(("cell", "message"), [("=A2*2", "saved without its value"), ("#REF!", "formula that failed")])
def test_formulas_that_give_nothing_are_refused(load, cell, message):
    with pytest.raises(DataError, match=f"row 2.*{message}"):
        load(xlsx([["y", "g"], [1, "a"], [2, cell], [3, "b"]]), location=["g"])


def test_formulas_that_are_all_saved_as_zero_are_refused(load):
    source, out = zipfile.ZipFile(io.BytesIO(xlsx([["x", "y"], [1, "=A2*2"], [2, 5]]))), io.BytesIO()
    with zipfile.ZipFile(out, "w") as copy:
        for name in source.namelist():
            copy.writestr(name, re.sub(b"</f>(<v ?/>|<v></v>)", b"</f><v>0</v>", source.read(name)))
    assert b"<v>0</v>" in out.getvalue()
    with pytest.raises(DataError, match="saved without its value"):
        load(out.getvalue())


@pytest.mark.parametrize("stray", [" ", "a note"])
def test_memory_follows_the_cells_that_are_used(load, stray):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in (["y", "x"], [1, 2], [3, 4]):
        book.active.append(row)
    book.active["XFD2"] = book.active["XFD50000"] = stray
    book.save(saved)
    blank = '<table:table-row table:number-rows-repeated="50000">{}</table:table-row>'
    wide = ods_cell(None, more='table:number-columns-repeated="16383"')
    other = ods([["y", "x"], [1, 2], [3, 4], blank.format(wide), [wide, stray]])
    tracemalloc.start()
    sizes = [len(load(content, location=["x"])) for content in (saved.getvalue(), other)]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert sizes == [2, 2] and peak < 30e6

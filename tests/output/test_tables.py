"""CSV as other programs read it."""

import csv
import io
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from semicens.errors import DataError
from semicens.frame import Labels
from semicens.output import tables
from semicens.output.tables import read_csv, write_csv


def cells(table):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tables, "_CHUNK", 3)
        write_csv(table, file := io.BytesIO())
    return list(csv.reader(io.StringIO(file.getvalue().decode(), newline="")))


def test_each_kind_of_cell():
    table = {
        "row": np.arange(1, 5),
        "x": np.array([-1.5, np.nan, np.inf, -np.inf]),
        "flag": np.array([True, False, True, False]),
        "kind": Labels(np.array([1, 0, -1, 1]), ("+ve", "left")),
        "=name": ["=1+1", "@a", "-5", 'a,"b"\nc'],
        "mixed": [None, -2.5, np.True_, "-x"],
        "same": np.broadcast_to(2.0, 4),
    }
    assert cells(table) == [
        ["row", "x", "flag", "kind", "'=name", "mixed", "same"],
        ["1", "-1.5", "true", "left", "'=1+1", "", "2"],
        ["2", "", "false", "'+ve", "'@a", "-2.5", "2"],
        ["3", "inf", "true", "", "-5", "true", "2"],
        ["4", "-inf", "false", "left", 'a,"b"\nc', "'-x", "2"],
    ]


@given(st.lists(st.floats(allow_nan=False), min_size=1, max_size=8))
def test_numbers_keep_every_bit(values):
    rows = cells({"x": np.array(values), "blank": [None] * len(values)})[1:]
    assert [(float(x), blank) for x, blank in rows] == [(value, "") for value in values]


@pytest.mark.parametrize("rows", [1, 30_000])
@pytest.mark.parametrize(("number", "spelled"), [(1e-7, "1e-7"), (2.0, "2"), (394812076543201.0, "394812076543201")])
def test_a_number_has_one_spelling_in_any_table(number, spelled, rows):
    table = {"array": np.full(rows, number), "list": [number] * rows, "among": [number, *["a"] * (rows - 1)]}
    write_csv(table, file := io.BytesIO())
    assert file.getvalue().decode().split()[1] == ",".join([spelled] * 3)


def test_a_table_reads_back(tmp_path):
    table = {"-x": [0.1, np.nan], "name": ["=a", "'=b"], "flag": [True, False], "note": [None, "é\r"]}
    with (tmp_path / "a.csv").open("wb") as file:
        write_csv(table, file)
    found = read_csv(tmp_path / "a.csv")
    np.testing.assert_equal({name: column.tolist() for name, column in found.items()}, table)


def test_a_blank_in_a_lone_column_is_still_a_row():
    assert cells({"x": [1.0, None]}) == [["x"], ["1"], [""]]


@pytest.mark.parametrize("content", [b"", b"a,b\n1,2\n3", b"a\n\xff"])
def test_a_damaged_table_is_refused(tmp_path, content):
    (tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(DataError, match="damaged"):
        read_csv(tmp_path / "a.csv")


@pytest.mark.parametrize("rows", [1, 30_000])
@pytest.mark.parametrize("text", ["a;=1+1;", "a\t@b", 'a;"=1', "a\n+b", "a; -b", "a;'=1"])
def test_no_piece_of_a_cell_is_a_formula_under_another_separator(tmp_path, text, rows):
    with (path := tmp_path / "t.csv").open("wb") as file:
        write_csv({"row": np.arange(rows), "id": [text] * rows}, file)
    pieces = re.split("[,;\t\n]", path.read_text())
    assert not [piece for piece in pieces if piece.lstrip(' "').startswith(tuple("=+-@"))]
    assert set(read_csv(path)["id"]) == {text}

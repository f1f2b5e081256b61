"""What a format stores beside a number, such as a display format or a rule, means what it does in its own program."""

import io
import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyreadstat
import pytest
from openpyxl.formatting.rule import Rule
from openpyxl.styles.differential import DifferentialStyle
from openpyxl.styles.numbers import NumberFormat

from data.saving import ods, ods_cell, package, xlsx
from semicens.data.load import load_dataset
from semicens.errors import DataError
from semicens.spec.load import load_spec
from semicens.text import in_years

inf = np.inf
DAY = datetime(2020, 7, 1)
SINCE_1960 = (DAY - datetime(1960, 1, 1)).days
SINCE_1582 = (DAY - datetime(1582, 10, 14)).total_seconds()


def bounds(dataset):
    return list(zip(dataset.response.values.lower.tolist(), dataset.response.values.upper.tolist(), strict=True))


def rewritten(content, changes):
    source, out = zipfile.ZipFile(io.BytesIO(content)), io.BytesIO()
    with zipfile.ZipFile(out, "w") as copy:
        for name in source.namelist():
            part = source.read(name)
            for old, new in changes.items():
                part = part.replace(old, new)
            copy.writestr(name, part)
    return out.getvalue()


@pytest.mark.parametrize(
    ("write", "display", "stored", "meant"),
    [
        *((pyreadstat.write_dta, each, SINCE_1960, in_years(DAY)) for each in ("%tdnn/dd/CCYY", "%d", "%-tdMon_YY")),
        (pyreadstat.write_dta, "%tcDDmonCCYY_HH:MM", SINCE_1960 * 864e5, in_years(DAY)),
        (pyreadstat.write_dta, "%tm", 60 * 12 + 6, in_years(DAY)),
        (pyreadstat.write_dta, "%tq", 60 * 4 + 2, in_years(DAY)),
        (pyreadstat.write_dta, "%th", 60 * 2 + 1, in_years(DAY)),
        (pyreadstat.write_dta, "%tw", 60 * 52 + 26, in_years(DAY)),
        (pyreadstat.write_dta, "%tcHH:MM", 216e5, 0.25),
        *((pyreadstat.write_xport, each, SINCE_1960, in_years(DAY)) for each in ("MONYY7.", "YYQ6.", "E8601DA10.")),
        (pyreadstat.write_xport, "DTDATE9.", SINCE_1960 * 86400, in_years(DAY)),
        (pyreadstat.write_xport, "HHMM5.", 36 * 3600, 1.5),
        (pyreadstat.write_xport, "MONEY8.", 12, 12),
        *((pyreadstat.write_sav, each, SINCE_1582, in_years(DAY)) for each in ("MOYR8", "QYR8", "ADATE10")),
        (pyreadstat.write_sav, "TIME10", 36 * 3600, 1.5),
    ],
)
def test_a_date_is_told_by_the_class_of_its_format(load, write, display, stored, meant):
    frame = pd.DataFrame({"y": [1.0, 2.0], "t": [float(stored), np.nan]})
    dataset = load(package(write, frame, variable_format={"t": display}), location=["t"])
    assert dataset.frame.numbers("t").tolist() == pytest.approx([meant], rel=1e-14)


def test_a_missing_range_on_a_date(load):
    never = (datetime(9999, 1, 1) - datetime(1582, 10, 14)).total_seconds()
    frame = pd.DataFrame({"y": [1.0, 2.0], "t": [SINCE_1582, never]})
    keys = {"variable_format": {"t": "DATE11"}, "missing_ranges": {"t": [{"lo": never - 1, "hi": never + 1}]}}
    assert load(package(pyreadstat.write_sav, frame, **keys), location=["t"]).missing == 1


def test_an_encoding_may_have_any_of_pythons_names(load):
    content = package(pyreadstat.write_dta, pd.DataFrame({"y": [1.0], "g": ["Lxss"]})).replace(b"Lxss", b"L\xf6ss")
    assert load(content, {"encoding": "latin-1"}, location=["g"]).frame.labels("g").levels == ("Löss",)


@pytest.mark.parametrize("levels", [[1, 2, 10], ["1", "2", "10"]])
def test_categories_that_look_like_numbers_are_a_factor(load, levels):
    frame = pd.DataFrame({"y": [1.5, 2.5, 3.5], "k": pd.Categorical(levels)})
    keys = {"response": "y", "location": ["k"]}
    for dataset in (load(frame.to_parquet(), **keys), load_dataset(load_spec(keys), frame)):
        assert dataset.frame.labels("k").text().tolist() == ["1", "2", "10"]


def test_categories_as_polars_stores_them(load):
    column = pa.DictionaryArray.from_arrays(pa.array([0, 1], pa.uint32()), pa.array(["a", "b"], pa.large_string()))
    pyarrow.feather.write_feather(pa.table({"y": [1.0, 2.0], "g": column}), saved := io.BytesIO())
    assert load(saved.getvalue(), location=["g"]).frame.labels("g").levels == ("a", "b")


def test_a_folder_of_parquet_files(tmp_path):
    pd.DataFrame({"y": [1.0, 2.0, 3.0], "g": ["a", "b", "b"]}).to_parquet(tmp_path / "lab", partition_cols=["g"])
    dataset = load_dataset(load_spec({"response": "y", "location": ["g"]}), tmp_path / "lab")
    assert dataset.frame.labels("g").text().tolist() == ["a", "b", "b"] and len(dataset.sha256) == 64


def test_a_zip_file_made_on_a_mac(load):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name in ("lab/.DS_Store", "lab/data.csv", "__MACOSX/lab/._data.csv"):
            archive.writestr(name, "y\n1\n2\n")
    assert len(load(packed.getvalue())) == 2


def test_a_censored_cell_of_a_spreadsheet_has_its_stored_value(load):
    content = ods([["y"], [ods_cell(1000, "<1.000")], [ods_cell(0.125, "<0,13")], [ods_cell(0.2, "<1")]])
    space = b'xmlns:n="urn:oasis:names:tc:opendocument:xmlns:datastyle:1.0"'
    styled = rewritten(content, {b"<office:body>": b"<n:text %s>&lt;1</n:text><office:body>" % space})
    assert bounds(load(styled)) == [(-inf, 1000), (-inf, 0.125), (-inf, 1)]


def test_escapes_regional_dates_and_the_strict_form_of_a_workbook(load):
    content = xlsx([["y", "g", "t"], [1, "sand", DAY], [2, "sandX", DAY]], {(row, 2): "mm-dd-yy" for row in (1, 2)})
    changes = {b"sandX": b"sand_x000D_", b'numFmtId="14"': b'numFmtId="31"'}
    changes[b"schemas.openxmlformats.org/spreadsheetml/2006/"] = b"purl.oclc.org/ooxml/spreadsheetml/"
    changes[b"schemas.openxmlformats.org/officeDocument/2006/"] = b"purl.oclc.org/ooxml/officeDocument/"
    frame = load(rewritten(content, changes), location=["g", "t"]).frame
    assert frame.labels("g").levels == ("sand",) and frame.numbers("t").tolist() == [in_years(DAY)] * 2


@pytest.mark.parametrize(
    "rule",
    [
        {"type": "cellIs", "operator": "lessThanOrEqual", "formula": ["0.5"]},
        {"type": "cellIs", "operator": "equal", "formula": ["$C$2"]},
        {"type": "expression", "formula": ['$B2="u"']},
        {"type": "expression", "formula": ["ISODD(ROW())"]},
    ],
)
def test_a_sign_from_a_conditional_format(load, rule):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in (["y", "q", "limit"], [2, None, 0.5], [0.5, "U", 0.5], [3, None, 0.5]):
        book.active.append(row)
    style = DifferentialStyle(numFmt=NumberFormat(164, '"<"0.0'))
    book.active.conditional_formatting.add("A2:A1048576", Rule(dxf=style, **rule))
    book.save(saved)
    if "ROW" in rule["formula"][0]:
        with pytest.raises(DataError, match="under a conditional format"):
            load(saved.getvalue())
    else:
        assert bounds(load(saved.getvalue())) == [(2, 2), (-inf, 0.5), (3, 3)]

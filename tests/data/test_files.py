"""However a table is saved, it gives the clean file's rows or an error that names the cause."""

import bz2
import gzip
import hashlib
import io
import lzma
import tracemalloc
import zipfile
from datetime import date
from unittest import mock

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from semicens.data.load import load_dataset, read_for
from semicens.data.readers import source
from semicens.data.readers.text import delimited, large
from semicens.errors import DataError
from semicens.spec.load import load_spec

HEADER = "y,x,Größe\n"
BODY = "1.5,10.25,é\n<0.5,2000.5,b\n2.25,-3,é\n>8,4,b\n3,5.5,b\n4,6,é\n"
CLEAN = HEADER + BODY
CONTINENTAL = CLEAN.replace(",", ";").replace(".", ",")


def zipped(text):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("data.csv", text)
    return packed.getvalue()


def workbook(**sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(saved)
    return saved.getvalue()


CELLS = [["y", "x", "Größe"], [1.5, 10.25, "é"], ["<0.5", 2000.5, "b"], [2.25, -3, "é"], [">8", 4, "b"]]
CELLS += [[3, "5.5", "b"], [4, 6, "é"]]
SAVED = {
    **{name: CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "  "),
    "stray spaces": CLEAN.replace(",", " , "),
    "decimal commas": CONTINENTAL,
    "thousands": CLEAN.replace("2000.5", '"2,000.5"'),
    "continental thousands": CONTINENTAL.replace("2000,5", "2.000,5"),
    "declared separator": "sep=;\n" + CONTINENTAL,
    "quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "titles": "Results, 2024\nLaboratory:,North\n\n" + CLEAN,
    "comments": '# A note, with "one quote\n#\n' * 500 + "# Last, but, one\n# Last, of, all\n" + CLEAN,
    "rdb": "#\n" * 14 + (HEADER + "12s,8n,1s\n" + BODY).replace(",", "\t"),
    "carriage returns": "\r" * 200_000 + CLEAN,
    "a very long cell": CLEAN.replace("\n", ",\n").replace("-3,é,", "-3,é," + "z" * 140_000),
    "units": HEADER + "mg/L,m,\n" + BODY,
    "footers": CLEAN + "\nTotal,2023.25,\nEnd of report\n",
    "total": CLEAN + "Total,2023.25,\n",
    "blank rows": CLEAN.replace("\n2.25", "\n\n,,\n2.25") + ",,\n\n",
    "empty lines": CLEAN.replace("\n", "\n\n"),
    "blank columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "repeated header": CLEAN.replace("\n2.25", f"\n{HEADER}2.25"),
    "header's case": " Y ,X,GRÖSSE\n" + BODY,
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
    "xlsx": workbook(Notes=[["Read me"]], Results=[["A title"], [], CELLS[0], ["mg/L", "m"], *CELLS[1:]]),
}


@pytest.fixture(params=["small", "large"])
def either_reader(request, monkeypatch):
    if request.param == "large":
        monkeypatch.setattr(delimited, "SMALL_FILE", 0)
        monkeypatch.setattr(large, "BLOCK_BYTES", 200)


def codes(dataset):
    return [notice.code for notice in dataset.notices]


@pytest.mark.usefixtures("either_reader")
@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_gives_the_same_rows(load, way):
    dataset = load(SAVED[way], location=["x", "Größe"])
    assert dataset.response.values.lower.tolist() == [1.5, -np.inf, 2.25, 8, 3, 4]
    assert dataset.response.values.upper.tolist() == [1.5, 0.5, 2.25, np.inf, 3, 4]
    assert dataset.frame.numbers("x").tolist() == [10.25, 2000.5, -3, 4, 5.5, 6]
    assert "".join(dataset.frame.labels("Größe").text()) == "ébébbé"
    assert dataset.frame.rows.tolist() == [1, 2, 3, 4, 5, 6]
    assert ("skipped-lines" in codes(dataset)) == (way in ("units", "footers", "total", "repeated header", "xlsx"))
    assert ("blank-rows" in codes(dataset)) == (way == "blank rows")


@pytest.mark.usefixtures("either_reader")
@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("y,x\n", "no rows of data"),
        ("y,x,x\n1,2,3\n", 'duplicate name, "x", in columns 2, 3'),
        ("y,X,ｘ\n1,2,3\n", "could mean any of the columns"),
        ("y,xx\n1,2\n", 'no column "x". Did you mean "xx"'),
        ("y,x\n1,2\n1,5,3\n2,4\n3,5\n", "row 2: found 3 cells where the header has 2"),
        ('y,x,g\n1,2,a\n2,3,"b\n3,4,c\n4,5,d\n', "line 3: a double quote"),
        ('y,x\n1,2\n3,4\n5,"6', "line 4: a double quote"),
        ("y;x\n1;1.234\n2;12\n", 'row 1, column "x": "1.234" is ambiguous.*\n.*data.decimal'),
        ("y,x\n1,01/02/2024\n2,03/04/2024\n", "ambiguous.*\n.*data.date_order"),
        ("y,x\n1,2\n2,#DIV/0!\n3,4\n", 'row 2, column "x": cannot read "#DIV/0!"'),
        ("id,y,x\nW1,lost,lost\nW2,1,2\nW3,2,3\nW4,3,5\n", 'row 1, column "x": cannot read "lost"'),
        ("y,x\n1,2\n2,\0 3\n", "line 3 holds a zero byte"),
        (gzip.compress(b"y,x\n1,2\n" * 50, mtime=0)[:-9], "damaged or cut short"),
        (b"\xd0\xcf\x11\xe0 old", "begins like an .xls workbook, but is damaged"),
    ],
)
def test_what_cannot_be_read_is_explained(load, content, message):
    with pytest.raises(DataError, match=message):
        load(content, location=["x"])


@pytest.mark.parametrize("encoding", ["cp1250", "cp1251", "mac_roman", "utf-16-le", "utf-32", "gbk"])
def test_any_other_encoding_gets_a_message_that_names_the_key(load, encoding):
    level = {"cp1250": "Łódź", "cp1251": "Москва", "gbk": "北京"}.get(encoding, "Größe")
    content = f"y,g\n1,{level}\n2,a\n".encode(encoding)
    try:
        said = " ".join(notice.message for notice in load(content, location=["g"]).notices)
    except DataError as error:
        said = str(error)
    assert "`data.encoding`" in said
    assert load(content, {"encoding": encoding}, location=["g"]).frame.labels("g").text()[0] == level


def test_utf8_with_many_signs_is_not_taken_for_a_code_page(load):
    signs = ["≥", "≤5", "±", "Ø", "½", "µg/L", "é"]
    rng = np.random.default_rng(1)
    for _ in range(60):
        cells = rng.choice(rng.choice(signs, 2), size=(rng.choice([3, 30]), 2)).tolist()
        text = "y,g,h\n" + "".join(f"{rng.random():.2f},{g},{h}\n" for g, h in cells)
        assert load(text, location=[{"factor": "g"}]).frame.labels("g").text().tolist() == [g for g, _ in cells]


@pytest.mark.parametrize(
    ("content", "data", "expected"),
    [
        ("y;x\n1;1.234\n2;12\n", {"decimal": ","}, [1234, 12]),
        ("y;x\n1;1.234\n2;12\n", {"decimal": "."}, [1.234, 12]),
        ("y,x\n1,-99.0\n2,lost\n3,7\n", {"missing": [-99, "LOST"]}, [7]),
        ("y,x\n1,01/02/2000\n", {"date_order": "dmy"}, [2000 + 31 / 365.25]),
        ("y,x\n1,01/02/2000\n2,01/13/2000\n", {}, [2000 + 1 / 365.25, 2000 + 12 / 365.25]),
        ("y,x\n5,5\ny,x\n1,2\n", {"header_row": 3}, [2]),
        (workbook(A=[["y", "x"], [1, 2]], B=[["y", "x"], [1, date(2000, 1, 1)]]), {"sheet": "b"}, [2000]),
    ],
    ids=range(7),
)
def test_data_keys_settle_what_is_ambiguous(load, content, data, expected):
    assert load(content, data, location=["x"]).frame.numbers("x").tolist() == expected


@pytest.mark.usefixtures("either_reader")
@pytest.mark.parametrize("content", [BODY, "# A note\n" + BODY.replace(",", "\t"), workbook(A=CELLS[1:])], ids=range(3))
def test_a_file_without_a_header(load, content):
    dataset = load(content, {"header_row": "none"}, response="column_1", location=["column_2"])
    assert dataset.frame.numbers("column_2").tolist() == [10.25, 2000.5, -3, 4, 5.5, 6]


@pytest.mark.usefixtures("either_reader")
def test_ditto_marks_that_swallow_rows(load):
    assert codes(load('y,g,x\n1,a,1\n2,",2\n3,b,3\n4,",4\n5,b,5\n')) == ["swallowed-rows"]
    assert codes(load('y,g,x\n1,a,1\n2,"two\nlines",2\n5,b,5\n')) == []


LATE = [
    ' "a"',
    "-nan",
    "nan(1)",
    "1e999",
    "inf",
    "+.5",
    "1_0",
    "0x10",
    " 2 ",
    '"3"',
    "",
    "<1",
    "ND",
    "1,5",
    "5%",
    "NAN",
    "2..5",
    "10-20",
    "-.5",
    "--1",
]


@settings(max_examples=60, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
@given(st.lists(st.tuples(*[st.sampled_from(LATE + ["1.5"] * 12)] * 3), min_size=1, max_size=3), st.sampled_from(",;"))
def test_large_and_small_files_are_read_alike(load, late, separator):
    rows = [("y", "x", "g"), *[(f"{row}.5", "2.5", "a") for row in range(6)], *late, ("1", "2", "b")]
    text = "".join(separator.join(row) + "\n" for row in rows)

    def outcome(small_file):
        with mock.patch.multiple(delimited, SMALL_FILE=small_file, SAMPLE_ROWS=5):
            try:
                dataset = load(text, response={"column": "y", "limit": 0.1}, location=["x", "g"])
            except DataError as error:
                return str(error).partition(":")[0]
        columns, values = dataset.frame.columns, dataset.response.values
        return [each.tolist() for each in (values.lower, values.upper, columns["x"], columns["g"].text())]

    assert outcome(0) == outcome(10**9)


def test_a_packed_file_is_measured_before_it_is_kept(load, monkeypatch):
    packed = gzip.compress(b"y\n" + b"1.5\n" * 2_000_000)
    for name, size in {"_PIECE": 1000, "_UNCOUNTED": 2500}.items():
        monkeypatch.setattr(source, name, size)
    assert load(gzip.compress(HEADER.encode() + BODY.encode() * 100)).read == 600
    monkeypatch.setattr(source, "MOST_UNPACKED", 7_000_000)
    tracemalloc.start()
    with pytest.raises(DataError, match="unpacks to"):
        load(packed)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1_000_000


def test_a_packed_file_is_refused_as_soon_as_its_start_shows_its_size(load):
    # How soon depends on how far gzip reads ahead, which differs between versions of Python.
    with pytest.raises(DataError, match=r"judging by its first \d{2,3} MiB"):
        load(gzip.compress(b"1,2\n" * (1 << 20)) * 2500)


@pytest.mark.parametrize("decimal", ".,")
def test_numbers_among_limits_are_read_alike_in_a_large_file(load, monkeypatch, decimal):
    cells = [f"{value:.4f}" for value in np.random.default_rng(1).normal(size=400)]
    cells[::3], cells[200:205] = ["<0.5"] * 134, ["2..5", "10-20", "ND", "-999", " 1e-2"]
    text = "y;x\n" + "".join(f"{cell};{row}\n" for row, cell in enumerate(cells))
    text = text.replace(".", decimal).replace(",,", "..")
    spec = {"response": {"column": "y", "limit": 0.1}, "location": ["x"], "filter": "x != 7", "id": "x"}
    small = load(text, **spec).response.values
    monkeypatch.setattr(delimited, "SMALL_FILE", 0)
    monkeypatch.setattr(delimited, "_all_rows", None)
    monkeypatch.setattr(large, "BLOCK_BYTES", 500)
    found = load(text, **spec).response.values
    np.testing.assert_array_equal([found.lower, found.upper], [small.lower, small.upper])


def test_two_fitting_sheets_need_a_choice(load):
    with pytest.raises(DataError, match="several sheets: A, B"):
        load(workbook(A=CELLS, B=CELLS))


def test_a_large_file_keeps_its_rows_in_place(load, monkeypatch):
    monkeypatch.setattr(large, "BLOCK_BYTES", 50_000)
    monkeypatch.setattr(delimited, "_all_rows", None)  # The careful reader must not be needed.
    x = np.random.default_rng(1).normal(size=30_000)
    lines = [f"{value!r},{value!r},g{row % 7}" for row, value in enumerate(x.tolist())]
    lines[25_000], lines[26_000], lines[27_000] = "<9,1,g0", "1,NA,g0", "\n" + lines[27_000]
    text = "y,x,g\nmg/L,m,\n" + "\n".join(lines) + "\nTotal,1,\n"
    dataset = load(text, location=["x", "g"])
    x[25_000] = 1
    np.testing.assert_array_equal(dataset.frame.numbers("x"), np.delete(x, 26_000))
    assert dataset.frame.rows[dataset.response.values.kind == 1].tolist() == [25_001]
    assert dataset.frame.labels("g").text()[-1] == f"g{29_999 % 7}"
    assert dataset.sha256 == hashlib.sha256(text.encode()).hexdigest()


@pytest.mark.parametrize(
    ("cells", "code"),
    [
        (["sand", "clay", "Sand"], "similar-levels"),
        (["sand", "clay", "sand."], "similar-levels"),
        (["sand", "clay", "ｓａｎｄ"], "similar-levels"),
        ([45000, 45100, 45300], "day-numbers"),
        ([1, 2, -999], "missing-value-code"),
        (["5%", "10%", "20%"], "percentages"),
        ([1, 2, ""], "missing-rows"),
    ],
)
def test_doubtful_columns_get_a_warning(load, cells, code):
    text = "y,date\n" + "".join(f"{row},{cell}\n" for row, cell in enumerate(cells))
    assert codes(load(text, location=["date"])) == [code]


def test_a_dataframe_is_read_as_its_file_is(load):
    frame = pd.DataFrame({"y": [1.5, "<2", None], "t": pd.to_datetime(["2020-01-01", "2021-06-30", "2022-01-01"])})
    frame["g"] = pd.Categorical(["b", "a", "b"])
    ours = load_dataset(load_spec({"response": "y", "location": ["t", "g"]}), frame)
    theirs = load(frame.to_csv(index=False), location=["t", "g"])
    assert ours.row_counts() == theirs.row_counts() and ours.missing == 1
    np.testing.assert_allclose(ours.frame.numbers("t"), theirs.frame.numbers("t"), rtol=1e-15)
    assert ours.frame.labels("g").text().tolist() == ["b", "a"]


@pytest.mark.parametrize("whole", [False, True])
def test_many_models_share_one_read(tmp_path, whole):
    path = tmp_path / "data.csv"
    path.write_text("A,B,x,note,note\n1,<2,1,,\n2,3,2,,\n<1,4,4,,\n")
    specs = [load_spec({"data": str(path), "response": name, "location": ["X"]}) for name in "ab"]
    table = read_for(specs[:1] if whole else specs, whole=whole)
    path.unlink()
    first, second = (load_dataset(spec, table.take(np.array([0, 2]))) for spec in specs)
    assert first.response.values.kind.tolist() == [0, 1] and second.response.values.upper.tolist() == [2, 4]
    assert second.frame.rows.tolist() == [1, 3] and second.frame.numbers("X").tolist() == [1, 4]
    with pytest.raises(DataError, match="duplicate name"):
        load_dataset(load_spec({"response": "a", "location": ["note"]}), table)


def test_gzip_through_standard_input(run_cli, samples):
    spec = samples.parent / "configs/affairs.yaml"
    piped = run_cli("fit", spec, "--data", "-", stdin=gzip.compress((samples / "affairs.csv").read_bytes()))
    assert piped.code == 0 and "-705.58" in piped.out  # The log-likelihood of R's AER::tobit.


def test_a_very_wide_file_is_judged_by_few_rows_but_read_in_full(tmp_path):
    rows = [["y", "x", *(f"c{index}" for index in range(3000))]]
    rows += [
        ["<0,5" if row == 55 else str(row), f"{row},5" if row > 45 else str(row), *["1"] * 3000] for row in range(60)
    ]
    (path := tmp_path / "wide.csv").write_text("\n".join(map(";".join, rows)))
    dataset = load_dataset(load_spec({"response": "y", "location": ["x"]}), path)
    assert (len(dataset), dataset.response.values.upper[55], dataset.frame.numbers("x")[59]) == (60, 0.5, 59.5)
